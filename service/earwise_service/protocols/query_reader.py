"""Reading another service's options."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any, Self

from pydantic import PrivateAttr

from earwise.audio.live import HeaderOrRaw, LiveDecoder
from earwise.audio.recordings import IN_PROCESS, Decoders
from earwise.base.errors import OptionError
from earwise.profile.terms import MOST_BOOSTED
from earwise.session.options import RequestOptions
from earwise.whisper.languages import AUTO, language_code

_OWN = (
    *("speaker", "adapt", "passes", "endpoint_ms", "boost", "track", "identify", "max_speakers"),
    "fillers",
)
_OWN_SWITCHES = ("diarize", "multichannel", "translate", "dictation")
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False, "": False}


class QueryReader:
    """Holds options by name. Those that are never read give a warning, not an error."""

    def __init__(self, pairs: Iterable[tuple[str, str]]) -> None:
        self._values: dict[str, list[str]] = {}
        for name, value in pairs:
            self._values.setdefault(name.removesuffix("[]"), []).append(value)
        self.warnings: list[str] = []

    def all(self, name: str) -> list[str]:
        return self._values.pop(name, [])

    def one(self, name: str, default: str = "") -> str:
        return (self.all(name) or [default])[-1]

    def peek(self, name: str) -> str:
        """Like `one`, but the option is left to be read again."""
        return self._values.get(name, [""])[-1]

    def flag(self, name: str) -> bool:
        if (value := _BOOLEANS.get(self.one(name).lower())) is None:
            raise OptionError(f"{name}: expected true or false")
        return value

    def choice(self, name: str) -> bool | None:
        """A flag that may also be left out."""
        return self.flag(name) if name in self._values else None

    def number(self, name: str) -> int | None:
        if (text := self.one(name)) and not re.fullmatch(r"[0-9]{1,9}(\.0*)?", text):
            raise OptionError(f"{name}: expected a whole number")
        return int(float(text)) if text else None

    def boosts(self, texts: Sequence[str]) -> list[str]:
        """Other services take longer lists, so this one is cut rather than refused."""
        if len(texts := list(dict.fromkeys(texts))) > MOST_BOOSTED:
            self.warnings.append(f"boost: only the first {MOST_BOOSTED} words are favoured")
        return texts[:MOST_BOOSTED]

    def rest(self, harmless: Collection[str]) -> tuple[list[tuple[str, str]], list[str]]:
        """Return Earwise's own options, and all warnings. An option that is off needs none."""
        own = [(name, value) for name in _OWN for value in self.all(name)]
        own += [(name, "true") for name in _OWN_SWITCHES if self.flag(name)]
        ignored = [
            f"{name[:40]}: not supported, and ignored"
            for name, values in self._values.items()
            if name not in harmless and any(_BOOLEANS.get(v.lower()) is not False for v in values)
        ]
        return own, self.warnings + ignored


class TranslatedOptions(RequestOptions):
    _warnings: list[str] = PrivateAttr([])

    @classmethod
    def read(cls, reader: QueryReader, harmless: Collection[str] = (), **translated: Any) -> Self:
        """A value of None was not given. Earwise's own `endpoint_ms` wins over a translated one."""
        own, warnings = reader.rest(harmless)
        values = {name: value for name, value in translated.items() if value is not None}
        own += [(name, text) for name in ("boost", "identify") for text in values.pop(name, ())]
        own += [("speaker", values["speaker"])] if "speaker" in values else []
        values |= cls.parse(own).model_dump(exclude_unset=True)
        options = cls.of(values)
        options._warnings = warnings
        return options

    @property
    def warnings(self) -> list[str]:
        return super().warnings + self._warnings

    def open_decoder(self, decoders: Decoders = IN_PROCESS) -> LiveDecoder:
        declared = super().open_decoder(decoders)
        if self.encoding == "auto":
            return declared
        return HeaderOrRaw(declared, lambda: decoders.live(None, self.multichannel))


def read_language(texts: Iterable[str]) -> str | None:
    """Return None if none is named. Among several, the speech decides."""
    codes = {language_code(text) for text in texts if text.strip()}
    return AUTO if len(codes) > 1 else next(iter(codes), None)
