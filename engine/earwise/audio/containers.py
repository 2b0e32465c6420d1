"""Audio files and streams of any kind, decoded by their content as a player would play them."""

import logging
import math
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import numpy as np
from av.container import InputContainer

from earwise.audio.channels import concatenated
from earwise.audio.demuxing import Demuxer, check_track, choose_track, open_container
from earwise.audio.framing import decode_flac, decode_wav, wav_header
from earwise.audio.inputs import FileInput, Input, OggLink, StreamInput
from earwise.audio.lengths import (
    Stated,
    check_size,
    cut_short,
    lacks_bytes,
    stated_span,
    wav_length_is_wrong,
)
from earwise.audio.raw import HEADER_BYTES, header_kind
from earwise.audio.timeline import Report, Timeline
from earwise.base.errors import AudioError, TooLargeError, TrackError
from earwise.base.units import SAMPLE_RATE, Samples, Seconds
from earwise_common.sources import naming

# Decode a live stream from its first packets, instead of probing seconds of it first.
_LIVE_OPTIONS = {"formatprobesize": "32768", "probesize": "32", "analyzeduration": "1"}
# A whole file may decode to a little less than its header states.
_LEAST_SHARE, _CODEC_DELAY = 0.98, 0.3
_NOTABLE_SHORTFALL = 1.0
_LARGEST_TRAILER = 2**16  # an index or tags

logger = logging.getLogger(__name__)


def decode_container(
    file: IO[bytes],
    report: Report | None = None,
    longest: Seconds = math.inf,
    track: int | None = None,
    multichannel: bool = False,
) -> Iterator[Samples]:
    """Yield a track of a seekable file as blocks at the engine's rate, by default in mono.

    Raises:
        AudioError: The file is not audio, has no such track, cannot be decoded or is cut short.
        TooLargeError: It says that it lasts longer than `longest`.
    """
    check_size(file)
    timeline, is_small = Timeline(report or Report(), multichannel), lacks_bytes(file)
    options = {"ignore_length": "1"} if wav_length_is_wrong(file) else {}
    file.seek(0)
    source = FileInput(file)
    if header_kind(start := source.look(0, HEADER_BYTES)) == "Ogg":
        yield from decode_stream(StreamInput(file.read), timeline, track, live=False)
        return
    with _open_file(source, start, options) as container:
        chosen = choose_track(container, track, timeline.report)
        stated = stated_span(container, chosen, file)
        check_length(stated.seconds if stated and not stated.of_all_tracks else 0, longest)
        demuxer = Demuxer(container, source, chosen, timeline, live=False)
        yield from demuxer.blocks()
        _check_ending(demuxer, timeline, stated, is_small)
    yield from timeline.finish()


def decode_stream(
    source: StreamInput, timeline: Timeline, track: int | None, *, live: bool
) -> Iterator[Samples]:
    """Like `decode_container`, without seeking. Ogg, WAV or FLAC files may be concatenated."""
    while start := source.peek(HEADER_BYTES):
        kind = header_kind(start)
        if kind in ("WAV", "FLAC"):
            check_track(track, 1)
        if kind == "FLAC":
            yield from decode_flac(source, timeline)
        elif kind == "WAV" and (header := wav_header(source)):
            yield from decode_wav(source, *header, timeline)
        elif kind == "Ogg":
            yield from _decode_link(OggLink(source), start, timeline, track, live=live)
        else:
            yield from _demux(source, start, timeline, track, live=live)
            source.skip(_LARGEST_TRAILER)
            if source.peek(1):
                timeline.warn(f"the container ends at {timeline.seconds:.1f} s; the rest is unread")
                source.skip(sys.maxsize)
    yield from timeline.finish()


def joined(blocks: Iterable[Samples]) -> Iterator[Samples]:
    """Join blocks up to about a second, as a codec's frames are too short to handle one by one."""
    waiting, count = [], 0
    try:
        for block in blocks:
            waiting.append(block)
            if (count := count + len(block)) >= SAMPLE_RATE:
                yield concatenated(waiting)
                waiting, count = [], 0
    except AudioError:
        if count:  # the audio before a fault is still recognised
            yield concatenated(waiting)
        raise
    if count:
        yield concatenated(waiting)


def check_length(seconds: Seconds, longest: Seconds) -> None:
    if seconds > longest:
        raise TooLargeError(f"the audio lasts over {longest / 60:g} minutes; send it in parts")


def read_file(path: Path) -> Samples:
    """Read a file's default track, and log any warnings."""
    report = Report()
    with naming(path), path.open("rb") as source:
        samples = np.concatenate([np.zeros(0, np.float32), *decode_container(source, report)])
    for warning in report.warnings:
        logger.warning("%r: %s", str(path), warning)
    return samples


def _open_file(source: FileInput, start: bytes, options: dict[str, str]) -> InputContainer:
    container = open_container(source, start, options)
    if container.format.name != "aac":
        return container
    # The parser would renumber the packets' positions, which alone show that bytes were skipped.
    container.close()
    source.seek(0)
    return open_container(source, start, {"fflags": "noparse"})


def _decode_link(
    link: OggLink, start: bytes, timeline: Timeline, track: int | None, *, live: bool
) -> Iterator[Samples]:
    """Decode one link of an Ogg chain. Once there is audio, an unreadable link is skipped."""
    try:
        yield from _demux(link, start, timeline, track, live=live)
    except AudioError as error:
        if not timeline.seconds or isinstance(error, TrackError):
            raise
        timeline.warn(f"a part at {timeline.seconds:.1f} s is left out, as {error}")
    while link.read(2**16):
        pass


def _demux(
    source: Input, start: bytes, timeline: Timeline, track: int | None, *, live: bool
) -> Iterator[Samples]:
    with open_container(source, start, _LIVE_OPTIONS if live else {}) as container:
        chosen = choose_track(container, track, timeline.report)
        demuxer = Demuxer(container, source, chosen, timeline, live=live)
        yield from demuxer.blocks()
        _check_ending(demuxer, timeline)


def _check_ending(
    demuxer: Demuxer, timeline: Timeline, stated: Stated | None = None, is_small: bool | None = None
) -> None:
    """Refuse a file that is surely cut short, and warn of any other whose end is missing.

    `is_small` is whether it has fewer bytes than it states, if it states any.
    """
    ends_badly = demuxer.decoder.ends_badly
    if stated:
        found = timeline.seconds
        if demuxer.has_clock:
            found = max(demuxer.reach(any_track=stated.of_all_tracks) - stated.start, 0)
        shortfall = stated.seconds - found
        if is_small is not None:
            is_cut = is_small and shortfall > _CODEC_DELAY
        elif stated.of_all_tracks or (timeline.lost and not demuxer.has_clock):
            is_cut = False  # another track, or the damage on the way, may be what is short
        else:
            share = 1 if ends_badly else _LEAST_SHARE
            is_cut = found < share * stated.seconds - _CODEC_DELAY
        if is_cut:
            raise cut_short(
                f"it has {found:.1f} of the {stated.seconds:.1f} s that its header states"
            )
        if shortfall > _NOTABLE_SHORTFALL:
            timeline.warn(
                f"damaged or cut short: it lacks {shortfall:.1f} s that its header states"
            )
            return
    if ends_badly:
        timeline.warn(f"damaged or cut short at {timeline.seconds:.1f} s, where it ends")
