"""The formats in which `earwise listen` prints its results."""

import json
import re
import shutil
import sys
from collections.abc import Callable
from dataclasses import asdict
from typing import Literal

from earwise_common.labels import label_of, labelled
from earwise_common.results import Partial, Segment
from earwise_common.spacing import separator

LiveFormat = Literal["text", "json", "typing"]

_CLEAR_LINE = "\r\x1b[K"
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]+")  # all but the line feed


def printer(format_: LiveFormat) -> Callable[[Partial | Segment], None]:
    if format_ == "typing":
        return _TypingPrinter()
    return _print_json if format_ == "json" else _print_text


def _print_json(result: Partial | Segment) -> None:
    kind = "final" if isinstance(result, Segment) else "partial"
    print(json.dumps({"type": kind, **asdict(result)}), flush=True)


def _print_text(result: Partial | Segment) -> None:
    """Finals go to standard output, and partials to the terminal."""
    if sys.stderr.isatty():
        columns = shutil.get_terminal_size().columns
        tail = result.text[1 - columns :] if isinstance(result, Partial) else ""
        print(_CLEAR_LINE + tail, end="", file=sys.stderr, flush=True)
    if isinstance(result, Segment) and result.text:
        print(labelled(label_of(result), result.text), flush=True)


class _TypingPrinter:
    """Prints only what should be typed. A space comes with the final that follows it, because
    that final may turn out to begin with a comma."""

    def __init__(self) -> None:
        self._typed = ""

    def __call__(self, result: Partial | Segment) -> None:
        if isinstance(result, Segment):
            # A control character would be typed as a key, such as Tab or Escape.
            text = _CONTROLS.sub(" ", result.text)
            text = separator(self._typed, text) + text
            print(text, end="", flush=True)
            self._typed += text
