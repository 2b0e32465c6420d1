"""A whole recording's result, and the formats that it can be written in."""

import html
import json
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from earwise.results import Segment, Word

_LINE_CHARACTERS = 42
_CUE_SECONDS = 6.0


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
    segments: Sequence["Segment"]
    warnings: Sequence[str] = ()

    @property
    def text(self) -> str:
        return " ".join(segment.text for segment in self.segments)

    def render(self, format_: Format) -> str:
        match format_:
            case Format.TEXT:
                return self.text + "\n"
            case Format.JSON:
                fields = {"text": self.text, **asdict(self)}
                if not self.warnings:
                    del fields["warnings"]
                return json.dumps(fields) + "\n"
            case Format.SRT:
                cues = enumerate(self._cues(), start=1)
                return "".join(f"{n}\n{_span(cue, ',')}\n{_lines(cue)}\n\n" for n, cue in cues)
            case Format.VTT:
                return "WEBVTT\n\n" + "".join(
                    f"{_span(cue, '.')}\n{html.escape(_lines(cue), quote=False)}\n\n"
                    for cue in self._cues()
                )

    def _cues(self) -> Iterator[list["Word"]]:
        """Split segments into cues of at most two lines."""
        for segment in self.segments:
            cue: list[Word] = []
            for word in segment.words:
                too_long = cue and word.end - cue[0].start > _CUE_SECONDS
                if too_long or (cue and _lines([*cue, word]).count("\n") > 1):
                    yield cue
                    cue = []
                cue.append(word)
            yield cue


def _lines(cue: Sequence["Word"]) -> str:
    return textwrap.fill(" ".join(word.word for word in cue), _LINE_CHARACTERS)


def _span(cue: Sequence["Word"], decimal_mark: str) -> str:
    def clock(time: float) -> str:
        seconds, milliseconds = divmod(round(time * 1000), 1000)
        hours, minutes = divmod(seconds // 60, 60)
        return f"{hours:02}:{minutes:02}:{seconds % 60:02}{decimal_mark}{milliseconds:03}"

    return f"{clock(cue[0].start)} --> {clock(cue[-1].end)}"
