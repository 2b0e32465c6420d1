"""A whole recording's result, and the formats that it can be written in."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from enum import StrEnum
from itertools import groupby

from earwise_common.errors import OptionError
from earwise_common.labels import label_of, labelled
from earwise_common.results import Segment
from earwise_common.spacing import join
from earwise_common.subtitles import cues, subrip, web_vtt


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"
    SRT = "srt"
    VTT = "vtt"


MEDIA_TYPES = {
    Format.TEXT: "text/plain",
    Format.JSON: "application/json",
    Format.SRT: "application/x-subrip",
    Format.VTT: "text/vtt",
}


@dataclass(frozen=True)
class Transcript:
    duration: float
    segments: Sequence[Segment]
    warnings: Sequence[str] = ()

    @property
    def text(self) -> str:
        return join(segment.text for segment in self.segments)

    def render(self, format_: str) -> str:
        """As `text`, `json`, `srt` or `vtt`."""
        match format_:
            case Format.TEXT:
                return "\n".join(self._turns()) + "\n"
            case Format.JSON:
                fields = {"text": self.text, **asdict(self)}
                if not self.warnings:
                    del fields["warnings"]
                return json.dumps(fields) + "\n"
            case Format.SRT:
                return subrip(cues(self.segments, self.duration))
            case Format.VTT:
                return web_vtt(cues(self.segments, self.duration))
        raise OptionError(f"format: expected one of {', '.join(Format)}")

    def _turns(self) -> Iterator[str]:
        for label, segments in groupby((s for s in self.segments if s.text), label_of):
            yield labelled(label, join(segment.text for segment in segments))
