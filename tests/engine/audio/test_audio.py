import io
import threading
from contextlib import closing

import av
import numpy as np
import pytest
import soxr
from hypothesis import given
from hypothesis import strategies as st

from earwise.audio.containers import decode_container
from earwise.audio.live import ContainerDecoder
from earwise.audio.raw import RawDecoder
from earwise.base.errors import AudioError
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


@pytest.mark.parametrize(
    "kind",
    [
        ("wav", "pcm_s16le"),
        ("wav", "pcm_s24le", 44_100, "stereo"),
        ("wav", "pcm_mulaw", 8000),
        ("wav", "adpcm_ima_wav"),
        ("flac", "flac"),
        ("flac", "flac", 48_000, "stereo"),
    ],
    ids=str,
)
def test_a_flush_releases_every_packet_of_a_wav_or_flac(kind):
    data = encode(SPEECH, *kind)
    with av.open(io.BytesIO(data)) as file:
        packets = [
            (p.pos + p.size, sum(f.samples for f in p.decode())) for p in file.demux() if p.size
        ]
        rate = file.streams.audio[0].rate
    sent = due = decoded = 0
    with closing(ContainerDecoder()) as decoder:
        for end, samples in packets:
            decoded += sum(map(len, [*decoder.push(data[sent:end]), *decoder.flush()]))
            sent, due = end, due + samples * 16_000 / rate
            assert decoded == pytest.approx(due, abs=len(packets) / 2)  # each flush may round
        assert (sum(map(len, decoder.finish())), decoder.warnings) == (0, [])


@given(st.integers(7, 60) | st.integers(7, 9000), st.sampled_from(["wav", "flac"]))
def test_concatenated_files_decode_exactly_however_they_are_chunked(size, kind):
    data = encode(SPEECH[5000:9000], kind, "pcm_s16le" if kind == "wav" else kind)
    data += b"LIST\5\0\0\0INFO.\0" if kind == "wav" else b""
    decoder = ContainerDecoder()
    assert np.array_equal(decode_live(decoder, 2 * data, size), np.tile(SPEECH[5000:9000], 2))
    assert not decoder.warnings


@pytest.mark.parametrize("stated", [0, 3200, 2**31, 2**32 - 1])
def test_a_live_wav_goes_on_whatever_length_it_states(stated):
    data = encode(SPEECH, "wav", "pcm_s16le")
    place = data.index(b"data") + 4
    data = data[:place] + stated.to_bytes(4, "little") + data[place + 4 :]
    assert np.array_equal(decode_live(ContainerDecoder(), data, 999), SPEECH)


@pytest.mark.parametrize("kind", [("wav", "pcm_s16le"), ("flac", "flac")], ids=str)
@pytest.mark.parametrize("tag", [b"TAG" + b"a" * 125, b"ID3\4\0\0\0\0\0\x20" + bytes(32)], ids=len)
def test_a_tag_at_the_end_of_a_live_file_is_neither_sound_nor_damage(kind, tag):
    decoder = ContainerDecoder()
    assert np.array_equal(decode_live(decoder, encode(SPEECH, *kind) + tag, 999), SPEECH)
    assert not decoder.warnings
