"""Deepgram's query parameters, as Earwise's options."""

import re

from earwise.base.errors import OptionError
from earwise.whisper.languages import AUTO
from earwise_service.protocols.query_reader import QueryReader, TranslatedOptions, read_language

_RAW = {"linear16": "s16le", "linear32": "f32le", "mulaw": "mulaw", "alaw": "alaw"}
_CONTAINED = ("", "flac", "opus", "ogg-opus", "speex", "amr-nb", "amr-wb")
_HARMLESS = ("model", "version", "extra", "no_delay", "mip_opt_out")
# To ignore these would leak what was to be hidden, or leave a caller waiting.
_REFUSED = ("redact", "callback")
# Clients ask for pauses of a few milliseconds, which would cut every word off from the next.
_LEAST_PAUSE_MS, _MOST_PAUSE_MS = 500, 20_000
_SPEAKER_TAG = "speaker:"
RATE_IS_NEEDED = "sample_rate: it is needed with a raw encoding"


def translate(reader: QueryReader, *, is_file: bool = False) -> TranslatedOptions:
    for name in _REFUSED:
        if any(value.lower() not in ("", "false") for value in reader.all(name)):
            raise OptionError(f"{name}: not supported")
    named = [tag for tag in reader.all("tag") if tag.startswith(_SPEAKER_TAG)]
    keywords = [keyword.partition(":") for keyword in reader.all("keywords")]
    favoured = [word for word, _, weight in keywords if not weight.startswith("-")]
    if len(favoured) < len(keywords):
        reader.warnings.append("keywords: words cannot be suppressed")
    smart = reader.flag("smart_format")
    punctuate = reader.flag("punctuate") or smart
    return TranslatedOptions.read(
        reader,
        _HARMLESS,
        language=_language(reader),
        fillers=reader.choice("filler_words"),
        speaker=named[-1].removeprefix(_SPEAKER_TAG) if named else None,
        boost=reader.boosts(reader.all("keyterm") + favoured),
        diarize=reader.one("diarize_model").lower() not in ("", "false"),
        endpoint_ms=_pause(reader),
        punctuate=punctuate,
        capitalize=punctuate,
        digits=reader.flag("numerals") or smart,
        **_audio(reader, is_file),
    )


def is_raw_without_rate(reader: QueryReader) -> bool:
    return reader.peek("encoding") in _RAW and not reader.peek("sample_rate")


def _language(reader: QueryReader) -> str | None:
    """`detect_language` is a switch, or else names the languages to choose among."""
    language = read_language(reader.all("language"))
    choices = [text for text in reader.all("detect_language") if text.lower() != "false"]
    return read_language(AUTO if c.lower() == "true" else c for c in choices) or language


def _audio(reader: QueryReader, is_file: bool) -> dict[str, object]:
    encoding = reader.one("encoding")
    rate, channels = reader.number("sample_rate"), reader.number("channels")
    # The SDK can name a file's encoding, but has no way to give its rate.
    if encoding in _CONTAINED or (encoding in _RAW and is_file and rate is None):
        return {"encoding": "auto"}
    if encoding not in _RAW:
        raise OptionError(f"encoding: expected one of {', '.join(_RAW)}, or none for a container")
    if rate is None:
        raise OptionError(RATE_IS_NEEDED)
    return {"encoding": _RAW[encoding], "sample_rate": rate, "channels": channels}


def _pause(reader: QueryReader) -> int | None:
    requested = reader.one("endpointing").lower()
    if requested in ("", "true", "false"):  # with false, finals still come, but end no turn
        return None
    if not re.fullmatch("[0-9]{1,9}", requested):
        raise OptionError("endpointing: expected milliseconds, or false")
    if (pause := min(max(int(requested), _LEAST_PAUSE_MS), _MOST_PAUSE_MS)) != int(requested):
        reader.warnings.append(f"endpointing: {pause} ms is used instead")
    return pause
