"""Demuxes one container with FFmpeg: chooses the track, follows its clock and detects losses."""

import math
from collections.abc import Iterator, Mapping
from typing import IO, cast

import av
from av.container import InputContainer
from av.stream import Disposition

from earwise.audio.inputs import Input
from earwise.audio.packets import Packet, PacketDecoder
from earwise.audio.raw import header_kind
from earwise.audio.timeline import DRIFT, LONGEST_GAP, Report, Timeline
from earwise.base.errors import AudioError, TrackError
from earwise.base.units import Samples, Seconds

# Demuxers that hold their own audio. Playlists and the like would open other files and addresses.
_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,nistsphere,"
    "ogg,w64,wav,wv"
)
# These record each packet's time. A recorder may pause in the first kind, and not in the second.
_PAUSING = {"avi", "flv", "matroska", "mov"}
_UNBROKEN = {"asf", "flac", "mpeg", "mpegts", "ogg", "wv"}
# The others' clocks may start anywhere, and a player counts from their first packet.
_START_AT_ZERO = {"matroska", "mov"}
# These demuxers skip damage silently. More bytes than this between packets reveal it.
_MOST_FRAMING = {"aac": 0, "flv": 64, "matroska": 64}
# For so many packets after a sign of damage, any gap beyond the rounding of times is a loss.
_SUSPECT_PACKETS, _JITTER = 32, 0.015
_MOST_RETRIES = 5000  # with no packet given and no byte read
_LOOK_BYTES = 2**16
# Live damage is reported when it ends, or has lasted so long.
_LONGEST_UNREPORTED_DAMAGE = 5.0


def open_container(source: Input, start: bytes, options: Mapping[str, str] = {}) -> InputContainer:
    """`start` holds the first bytes, which are used to explain a failure."""
    try:
        return av.open(
            cast(IO[bytes], source),
            "r",
            container_options={"format_whitelist": _FORMATS, **options},
            metadata_errors="ignore",  # a tag in a legacy encoding is no reason to refuse audio
        )
    except (av.FFmpegError, OSError) as error:
        if kind := header_kind(start):
            raise AudioError(
                f"this {kind} file is cut short or damaged: its header or index cannot be read"
            ) from error
        raise AudioError(
            "this is not audio in a known format (WAV, FLAC, MP3, M4A, Ogg, WebM and others)"
        ) from error


def choose_track(container: InputContainer, asked: int | None, report: Report) -> av.AudioStream:
    """Choose the track asked for, or else the first default track that can be decoded."""
    if not (tracks := container.streams.audio):
        raise AudioError(f"this {container.format.name} file has no audio track")
    check_track(asked, len(tracks))
    ranks = [(not t.codec_context, not t.disposition & Disposition.default) for t in tracks]
    report.track = ranks.index(min(ranks)) if asked is None else asked
    if not tracks[report.track].codec_context:
        raise AudioError(f"audio track {report.track} is in a codec that cannot be decoded")
    notice = f"track: of the audio tracks 0 to {len(tracks) - 1}, only {report.track} is heard"
    if asked is None and len(tracks) > 1 and notice not in report.warnings:
        report.warnings.append(notice)
    return tracks[report.track]


def check_track(asked: int | None, count: int) -> None:
    if asked is not None and asked >= count:
        known = f"its audio tracks are 0 to {count - 1}" if count > 1 else "its only one is 0"
        raise TrackError(f"track: the file has no audio track {asked}; {known}")


class Demuxer:
    def __init__(
        self,
        container: InputContainer,
        source: Input,
        track: av.AudioStream,
        timeline: Timeline,
        *,
        live: bool,
    ) -> None:
        self._container, self._source, self._track = container, source, track
        self._timeline, self._live = timeline, live
        self._kind = container.format.name.split(",")[0]
        self.has_clock = self._kind in _PAUSING | _UNBROKEN
        self.decoder = PacketDecoder(track.codec_context, timeline, has_clock=self.has_clock)
        self._reaches: dict[int, int] = {}  # by stream, in its own ticks
        self._end: int | None = None  # of the bytes that packets account for
        self._earliest = math.inf  # of any track, which a live container's header does not tell
        self._suspect_packets = 0

    def reach(self, *, any_track: bool) -> Seconds:
        """Where the packets have ended on the container's clock, whether or not they decode."""
        streams = self._container.streams if any_track else [self._track]
        return float(max(self._reaches.get(s.index, 0) * (s.time_base or 0) for s in streams))

    def blocks(self) -> Iterator[Samples]:
        has_started = False
        for packet in self._packets():
            self._account_for(packet)
            if packet.stream_index != self._track.index:
                continue
            if not has_started:
                self._timeline.start(self._origin(packet))
                has_started = True
            yield from self.decoder.decode(packet, least_loss=self._least_loss)
            self._suspect_packets -= 1
            if self._live and self.decoder.unread_seconds > _LONGEST_UNREPORTED_DAMAGE:
                yield from self.decoder.give_up()
        yield from self.decoder.drain()
        yield from self._timeline.release()
        if self._live and self._kind == "mov" and not self._timeline.seconds:
            raise AudioError("an MP4 file whose index comes last cannot be streamed; upload it")
        self.decoder.check()

    def _origin(self, first: Packet) -> Seconds | None:
        """What the container's clock reads when a player shows zero, if the track starts later."""
        if not self.has_clock or first.pts is None:
            return None
        start = self._container.start_time
        origin = self._earliest if start is None else start / av.time_base
        if self._kind in _START_AT_ZERO and origin < LONGEST_GAP and not self._live:
            origin = 0.0
        return origin if first.pts * first.time_base - origin > DRIFT else None

    def _packets(self) -> Iterator[Packet]:
        """Yield the packets of every track. Most demuxers resynchronise after an error."""
        failures, position = 0, self._source.tell()
        while failures < _MOST_RETRIES:
            try:
                for packet in self._container.demux():
                    if packet.size:
                        failures = 0
                        yield packet
            except av.FFmpegError as error:
                failures = failures + 1 if position == self._source.tell() else 1
                position, cause = self._source.tell(), error.strerror
                self._suspect_packets = _SUSPECT_PACKETS
            except IndexError:  # PyAV's way to end, if a track began after the header
                return
            else:
                return
        if self._source.read(1):
            raise AudioError(f"the audio is damaged at {self._timeline.seconds:.1f} s: {cause}")
        self.decoder.skip(b"" if self._end is None else self._source.look(self._end, 64), 1)

    def _account_for(self, packet: Packet) -> None:
        if packet.pts is not None:
            index, end = packet.stream_index, packet.pts + (packet.duration or 0)
            if index not in self._reaches:
                self._earliest = min(self._earliest, float(packet.pts * packet.time_base))
            self._reaches[index] = max(end, self._reaches.get(index, 0))
        if packet.is_corrupt:
            self._suspect_packets = _SUSPECT_PACKETS
        if packet.pos is None:
            return
        skipped = 0 if self._end is None else packet.pos - self._end
        if skipped > _MOST_FRAMING.get(self._kind, math.inf):
            self._suspect_packets = _SUSPECT_PACKETS
            if not self.has_clock:
                start = self._source.look(packet.pos - skipped, min(skipped, _LOOK_BYTES))
                self.decoder.skip(start, skipped)
        # Packets that share a block all give the block's position.
        self._end = max(packet.pos, self._end or 0) + packet.size

    @property
    def _least_loss(self) -> Seconds:
        if self._suspect_packets > 0 or self._kind == "flac":
            return _JITTER
        return DRIFT if self._kind in _UNBROKEN else math.inf
