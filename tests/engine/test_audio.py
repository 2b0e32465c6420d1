import io
import threading

import numpy as np
import pytest
import soxr
from hypothesis import given
from hypothesis import strategies as st

from earwise.audio.containers import decode_container
from earwise.audio.live import ContainerDecoder
from earwise.audio.raw import RawDecoder
from earwise.errors import AudioError
from earwise.training.augmentation import narrow_band
from support import clip, encode, pcm, pieces, wait_until

SPEECH = clip("kitchen")


def decode_live(decoder, data, size):
    blocks = [block for piece in pieces(data, size) for block in decoder.push(piece)]
    return np.concatenate([*blocks, *decoder.finish()])


def assert_is_the_speech(samples):
    """In the telephone band, and up to a codec's delay, padding and loss."""
    assert len(samples) == pytest.approx(len(SPEECH), abs=2500)
    band = narrow_band(SPEECH)
    overlaps = np.correlate(np.pad(samples, (0, 5000)), band)
    assert overlaps.max() / (band @ band) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    "data", [b"", b"just some text\n" * 99, np.random.default_rng(0).bytes(9999)]
)
def test_what_is_not_audio_is_refused(data):
    with pytest.raises(AudioError, match="not audio"):
        list(decode_container(io.BytesIO(data)))


@given(st.integers(3, 9000), st.sampled_from([8000, 16_000, 44_100]), st.integers(1, 2))
def test_raw_audio_does_not_depend_on_where_it_is_cut(size, rate, channels):
    data = pcm(np.repeat(soxr.resample(SPEECH[:4000], 16_000, rate), channels))
    whole, cut = (
        decode_live(RawDecoder("s16le", rate, channels), data, n) for n in (len(data), size)
    )
    assert len(whole) == 4000
    assert np.array_equal(whole, cut)


@pytest.mark.parametrize(("encoding", "rate"), [("f32le", 48_000), ("mulaw", 8000), ("alaw", 8000)])
def test_every_raw_encoding_gives_the_speech(encoding, rate):
    data = encode(SPEECH, encoding, f"pcm_{encoding}", rate)
    assert_is_the_speech(decode_live(RawDecoder(encoding, rate, 1), data, 333))


@pytest.mark.parametrize(
    ("name", "kind"), [("WAV", ("wav", "pcm_s16le")), ("WebM", ("webm", "libopus"))]
)
def test_a_header_on_a_raw_stream_is_named(name, kind):
    with pytest.raises(AudioError, match=f"{name} header.*encoding=auto"):
        decode_live(RawDecoder("s16le", 16_000, 1), encode(SPEECH, *kind), 5)


@pytest.mark.parametrize(
    "kind", [("webm", "libopus"), ("ogg", "libopus"), ("wav", "pcm_s16le")], ids=str
)
def test_a_container_is_decoded_while_it_arrives(kind):
    data = encode(np.tile(SPEECH, 3), *kind)
    whole = np.concatenate(list(decode_container(io.BytesIO(data))))
    assert np.array_equal(decode_live(ContainerDecoder(), data, 777), whole)

    decoder = ContainerDecoder()
    assert sum(map(len, decoder.push(data[: len(data) // 2]))) > len(whole) / 4
    decoder.close()
    assert wait_until(lambda: "demuxer" not in [t.name for t in threading.enumerate()], seconds=20)
