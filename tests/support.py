"""Audio and small helpers for all tests."""

import io
import socket
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import av
import numpy as np
import soxr
from av.stream import Disposition

from earwise.audio.containers import read_file
from earwise.corpus.manifests import read_manifest
from earwise.interface.options import Checkpoint, StreamOptions
from earwise.interface.results import Final
from earwise.online.decoder import OnlineDecoder

ROOT = Path(__file__).parent.parent
CLIPS = ROOT / "tests" / "clips"
TEXTS = {clip.audio.stem: clip.text for clip in read_manifest(CLIPS / "clips.jsonl")}
WRITTEN = {name: f"{text.capitalize()}." for name, text in TEXTS.items()}


def clip(name):
    return _decoded(name).copy()


@cache
def _decoded(name):
    return read_file(CLIPS / f"{name}.flac")


def silence(seconds):
    return np.zeros(round(seconds * 16_000), np.float32)


def conversation():
    """The three clips, with pauses long enough to end a segment."""
    return np.concatenate([part for name in TEXTS for part in (silence(1.5), clip(name))])


def pcm(samples):
    return np.round(np.clip(samples * 2**15, -(2**15), 2**15 - 1)).astype("<i2").tobytes()


def encode(samples, container, codec, rate=16_000, layout="mono", options=None, **settings):
    file = io.BytesIO()
    with av.open(file, "w", format=container, options=options) as output:
        track = output.add_stream(codec, rate=rate, layout=layout, **settings)
        mono = soxr.resample(samples, 16_000, rate)
        planes = np.stack([mono] * len(track.layout.channels))
        frame = av.AudioFrame.from_ndarray(planes, format="fltp", layout=layout)
        frame.sample_rate, frame.pts = rate, 0
        output.mux([*track.encode(frame), *track.encode(None)])
    return file.getvalue()


def mux(container, *tracks, pictures=0, default=None, options=None):
    """A track is a codec and {time: samples}. `pictures` is the seconds of a video beside them."""
    file, packets = io.BytesIO(), []
    with av.open(file, "w", format=container, options=options) as output:
        if pictures:
            codec = {"webm": "libvpx", "flv": "flv"}.get(container, "mpeg4")
            video = output.add_stream(codec, rate=5, width=16, height=16)
        streams = [output.add_stream(codec, rate=48_000, layout="mono") for codec, _ in tracks]
        for number in range(5 * pictures):
            frame = av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8), format="rgb24")
            frame.pts = number
            packets += video.encode(frame)
        packets += video.encode(None) if pictures else []
        for number, (stream, (_, parts)) in enumerate(zip(streams, tracks, strict=True)):
            stream.disposition = Disposition.default if number == default else 0
            packets += _timed_packets(stream, parts)
        output.mux(sorted(packets, key=lambda packet: packet.pts * packet.time_base))
    return file.getvalue()


def _timed_packets(stream, parts):
    """An encoder closes gaps up, so the packets are moved afterwards."""
    sound = soxr.resample(np.concatenate(list(parts.values())), 16_000, 48_000)
    frame = av.AudioFrame.from_ndarray(sound[None], format="fltp", layout="mono")
    frame.sample_rate, frame.pts = 48_000, 0
    starts = 3 * np.cumsum([0, *map(len, parts.values())])[:-1]
    for packet in [*stream.encode(frame), *stream.encode(None)]:
        part = max(np.searchsorted(starts, packet.pts, "right") - 1, 0)
        packet.pts = packet.dts = packet.pts + round(list(parts)[part] * 48_000 - starts[part])
        yield packet


def scratched(data, size=600):
    """With zeros in place of so many bytes in the middle."""
    middle = len(data) // 2
    return data[:middle] + bytes(size) + data[middle + size :]


def pieces(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


def finals(results):
    return [result for result in results if isinstance(result, Final)]


def recognise(model, parts, **options):
    stream = OnlineDecoder(model, StreamOptions(**options), resume=Checkpoint("test"))
    results = [result for part in parts for result in stream.feed(part)] + stream.flush()
    return [final.segment for final in finals(results)]


def with_endpoints(model, **changes):
    return model.with_settings(endpoints=replace(model.config.endpoints, **changes))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, ignoring=(), seconds=300):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if result := condition():
                return result
        except ignoring:
            pass
        time.sleep(0.05)
    raise TimeoutError(f"{condition} did not come true")
