"""Deepgram's query parameters, as Earwise's options."""

import re

from earwise.errors import OptionError
from earwise_service.protocols.asking import Asking, TranslatedOptions, check_language

_RAW = {"linear16": "s16le", "linear32": "f32le", "mulaw": "mulaw", "alaw": "alaw"}
_CONTAINED = ("", "flac", "opus", "ogg-opus", "speex", "amr-nb", "amr-wb")
_HARMLESS = ("model", "version", "extra", "no_delay", "mip_opt_out", "filler_words")
# To ignore these would leak what was to be hidden, or leave a caller waiting.
_REFUSED = ("redact", "callback")
# Clients ask for pauses of a few milliseconds, which would cut every word off from the next.
_LEAST_PAUSE_MS, _MOST_PAUSE_MS = 500, 20_000
_SPEAKER_TAG = "speaker:"


def translate(asking: Asking) -> TranslatedOptions:
    check_language(asking.all("language"))
    for name in _REFUSED:
        if any(value.lower() not in ("", "false") for value in asking.all(name)):
            raise OptionError(f"{name}: not supported")
    named = [tag for tag in asking.all("tag") if tag.startswith(_SPEAKER_TAG)]
    keywords = [keyword.partition(":") for keyword in asking.all("keywords")]
    favoured = [word for word, _, weight in keywords if not weight.startswith("-")]
    if len(favoured) < len(keywords):
        asking.warnings.append("keywords: words cannot be suppressed")
    smart = asking.flag("smart_format")
    punctuate = asking.flag("punctuate") or smart
    return TranslatedOptions.translate(
        asking,
        _HARMLESS,
        speaker=named[-1].removeprefix(_SPEAKER_TAG) if named else None,
        boost=asking.boosts(asking.all("keyterm") + favoured),
        endpoint_ms=_pause(asking),
        punctuate=punctuate,
        capitalize=punctuate,
        digits=asking.flag("numerals") or smart,
        **_audio(asking),
    )


def _audio(asking: Asking) -> dict[str, object]:
    encoding = asking.one("encoding")
    rate, channels = asking.number("sample_rate"), asking.number("channels")
    if encoding in _CONTAINED:
        return {"encoding": "auto"}
    if encoding not in _RAW:
        raise OptionError(f"encoding: expected one of {', '.join(_RAW)}, or none for a container")
    if rate is None:
        raise OptionError("sample_rate: it is needed with a raw encoding")
    return {"encoding": _RAW[encoding], "sample_rate": rate, "channels": channels}


def _pause(asking: Asking) -> int | None:
    asked = asking.one("endpointing").lower()
    if asked in ("", "true"):
        return None
    if asked == "false":
        return _MOST_PAUSE_MS
    if not re.fullmatch("[0-9]{1,9}", asked):
        raise OptionError("endpointing: expected milliseconds, or false")
    if (pause := min(max(int(asked), _LEAST_PAUSE_MS), _MOST_PAUSE_MS)) != int(asked):
        asking.warnings.append(f"endpointing: {pause} ms is used instead")
    return pause
