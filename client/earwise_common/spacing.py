"""Where a space belongs between two texts, and how wide a text is on a screen."""

import re
import unicodedata
from collections.abc import Iterable

CJK = (
    "\u2e80-\u312f\u3190-\u9fff\uf900-\ufaff\ufe30-\ufe4f\uff00-\uff9f\U00020000-\U000323af"
    "\u0f00-\u0fff"  # Tibetan, which is spaced alike
)
"""The characters of scripts with no spaces at all, as the inside of a pattern's set."""
SOUTHEAST_ASIAN = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff"
"""Thai, Lao, Burmese and Khmer, which have spaces between sentences but not between words."""

_TAKES_NONE_AFTER = re.compile(rf'([\s(\[{CJK}]|(?<![^\s(])")\Z')
_TAKES_NONE_BEFORE = re.compile(rf'[\s)\],;:!?{CJK}]|[."](?!\w)')
_UNSPACED = re.compile(f"[{CJK}{SOUTHEAST_ASIAN}]")


def separator(before: str, after: str) -> str:
    """What goes between the texts of two finals: a space, or nothing."""
    is_closed_up = _TAKES_NONE_AFTER.search(before[-2:]) or _TAKES_NONE_BEFORE.match(after)
    return " " if before and after and not is_closed_up else ""


def join(texts: Iterable[str]) -> str:
    joined: list[str] = []
    for text in filter(None, texts):
        joined.append(separator("".join(joined[-2:]), text) + text)
    return "".join(joined)


def is_unspaced(character: str) -> bool:
    return bool(_UNSPACED.match(character))


def width(text: str) -> int:
    """In columns. A Chinese character takes two, and a mark above or below a letter none."""
    if text.isascii():
        return len(text)
    shown = (c for c in text if unicodedata.category(c) not in ("Mn", "Cf"))
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in shown)
