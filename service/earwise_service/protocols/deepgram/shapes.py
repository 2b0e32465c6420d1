"""The parts that Deepgram's live and prerecorded replies share."""

import uuid
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from earwise.base.units import Seconds
from earwise.whisper.languages import ENGLISH
from earwise_common.results import Segment
from earwise_common.spacing import join
from earwise_service.engines.protocol import ModelInfo
from earwise_service.protocols.segments import bare_word, languages

Json = dict[str, Any]

_VERSION = version("earwise")


class Speakers:
    """Deepgram numbers a request's voices from 0. Earwise's own label goes beside the number."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def fields(self, segment: Segment) -> Json:
        if segment.speaker is None:
            return {}
        number = self._numbers.setdefault(segment.speaker, len(self._numbers))
        return {"speaker": number, "speaker_label": segment.speaker}


def alternative(segments: Sequence[Segment], speakers: Speakers) -> Json:
    words: list[Json] = [
        vars(word)
        | {"word": bare_word(word, segment).lower(), "punctuated_word": word.word}
        | ({} if segment.language == ENGLISH else {"language": segment.language})
        | speakers.fields(segment)
        for segment in segments
        for word in segment.words
    ]
    return {
        "transcript": join(segment.text for segment in segments),
        "confidence": round(sum(word["confidence"] for word in words) / max(len(words), 1), 3),
        "words": words,
        **({"languages": languages(segments)} if segments else {}),
    }


def model_uuid(model: ModelInfo) -> str:
    return str(uuid.uuid5(uuid.NAMESPACE_OID, f"{model.name} {model.id}"))


def model_info(model: ModelInfo) -> Json:
    return {"name": model.name, "version": _VERSION, "arch": "earwise"}


def summary(
    request_id: str, sha256: str, duration: Seconds, channels: int, warnings: Sequence[str]
) -> Json:
    reported = [
        {"parameter": warning.partition(":")[0], "type": "unsupported", "message": warning}
        for warning in warnings
    ]
    return {
        "transaction_key": "deprecated",
        "request_id": request_id,
        "sha256": sha256,
        "created": datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        "duration": duration,
        "channels": channels,
        **({"warnings": reported} if reported else {}),
    }
