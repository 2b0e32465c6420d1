"""Audio files in the formats and conditions in which users have them."""

import io
import os
import socket
import struct
import threading
from functools import cache

import av
import numpy as np
import pytest
import soxr
from hypothesis import given
from hypothesis import strategies as st

from earwise.audio.channels import Mixer
from earwise.audio.recordings import Recording, open_recording
from earwise.base.errors import AudioError, TooLargeError
from support import TEXTS, clip, encode, recognise, silence

SPEECH = clip("kitchen")
WAV = encode(SPEECH, "wav", "pcm_s16le")
DATA = WAV.index(b"data") + 4


def wav(samples, codec="pcm_s16le"):
    return encode(np.asarray(samples, np.float32), "wav", codec)


def stereo(left, right):
    form = b"WAVEfmt " + struct.pack("<IHHIIHH", 16, 3, 2, 16_000, 128_000, 8, 32)
    return (
        b"RIFF\0\0\0\0"
        + form
        + b"data\0\0\0\0"
        + np.column_stack([left, right]).astype("<f4").tobytes()
    )


def with_lengths(riff, data):
    return (
        WAV[:4] + struct.pack("<I", riff) + WAV[8:DATA] + struct.pack("<I", data) + WAV[DATA + 4 :]
    )


def with_pictures(container, audio_codec, picture_codec, pixels, count):
    file = io.BytesIO()
    with av.open(file, "w", format=container) as output:
        output.metadata["title"] = "Küche 東京"
        pictures = output.add_stream(picture_codec, rate=5, width=64, height=64, pix_fmt=pixels)
        track = output.add_stream(audio_codec, rate=48_000, layout="mono")
        for number in range(count):
            frame = av.VideoFrame.from_ndarray(np.zeros((64, 64, 3), np.uint8), format="rgb24")
            frame.pts = number
            output.mux(pictures.encode(frame))
        sound = soxr.resample(SPEECH, 16_000, 48_000)[None]
        frame = av.AudioFrame.from_ndarray(sound, format="fltp", layout="mono")
        frame.sample_rate, frame.pts = 48_000, 0
        output.mux([*pictures.encode(None), *track.encode(frame), *track.encode(None)])
    return file.getvalue()


def m4a_with_its_index_last():
    data = encode(SPEECH, "ipod", "aac", 44_100, "stereo")
    assert data.index(b"moov") > data.index(b"mdat")
    return data


def kind(*arguments, **options):
    return lambda: encode(SPEECH, *arguments, **options)


FILES = {
    "8 bits": kind("wav", "pcm_u8"),
    "24 bits at 96 kHz": kind("wav", "pcm_s24le", 96_000, "stereo"),
    "32 bits": kind("wav", "pcm_s32le", 22_050),
    "doubles": kind("wav", "pcm_f64le"),
    "RF64": kind("wav", "pcm_s16le", options={"rf64": "always"}),
    "IMA ADPCM": kind("wav", "adpcm_ima_wav"),
    "Microsoft ADPCM": kind("wav", "adpcm_ms", 11_025),
    "A-law at 8 kHz": kind("wav", "pcm_alaw", 8000),
    "lengths of zero": lambda: with_lengths(0, 0),
    "lengths unknown": lambda: with_lengths(2**32 - 1, 2**32 - 1),
    "a recorder's placeholder": lambda: with_lengths(2**31 + 70, 2**31),
    "length too small": lambda: with_lengths(9070, 9000),
    "length too large": lambda: with_lengths(len(WAV) - 8, 2 * len(WAV)),
    "a tag after floats": lambda: wav(SPEECH, "pcm_f32le") + b"LIST\x08\0\0\0INFOzzzz",
    "FLAC": kind("flac", "flac", 44_100, "5.1"),
    "MP3 with tags and cover art": lambda: with_pictures("mp3", "mp3", "png", "rgb24", 1),
    "MP3s joined": lambda: encode(silence(0.5), "mp3", "mp3") + encode(SPEECH, "mp3", "mp3"),
    "M4A with its index last": m4a_with_its_index_last,
    "Ogg": kind("ogg", "libopus", 48_000),
    "WebM": kind("webm", "libopus", 48_000),
    "AIFF": kind("aiff", "pcm_s16be", 32_000),
    "CAF": kind("caf", "pcm_s24be", 48_000),
    "WMA": kind("asf", "wmav2", 44_100, bit_rate=64_000),
    "MP4 video": lambda: with_pictures("mp4", "aac", "mpeg4", "yuv420p", 30),
    "Matroska video": lambda: with_pictures("matroska", "libopus", "mpeg4", "yuv420p", 30),
    "very quiet": lambda: wav(SPEECH / 10_000, "pcm_f32le"),
    "clipped": lambda: wav(np.clip(8 * SPEECH, -1, 1)),
    "offset": lambda: wav(SPEECH / 200 + 0.6),
    "one channel only": lambda: stereo(0 * SPEECH, SPEECH),
    "opposite phase": lambda: stereo(SPEECH, -SPEECH),
}


@cache
def file_of(name):
    return FILES[name]()


@pytest.mark.parametrize("name", FILES)
def test_each_gives_the_words_of_the_clean_file(name, default, tmp_path):
    (tmp_path / "wrong.txt").write_bytes(file_of(name))
    with open_recording(tmp_path / "wrong.txt") as recording:
        segments = recognise(default, recording.blocks(), passes=1, adapt=False)
    assert [segment.spoken for segment in segments] == [TEXTS["kitchen"]]


@pytest.mark.parametrize(
    "name",
    [
        *("8 bits", "FLAC", "MP3 with tags and cover art", "M4A with its index last", "Ogg"),
        *("WebM", "AIFF", "CAF", "WMA", "RF64", "Matroska video"),
    ],
)
def test_a_file_that_is_cut_short_is_refused_as_that(name):
    with pytest.raises(AudioError, match="cut short"):
        Recording(io.BytesIO(file_of(name)[: len(file_of(name)) * 6 // 10]))


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (b"", "empty"),
        (WAV[:30], "cut short"),
        (with_lengths(70, 0)[: DATA + 4], "no audio"),
        (b"%PDF-1.7\n" + bytes(999), "not audio"),
        (WAV[:24] + struct.pack("<I", 1) + WAV[28:], "1 Hz"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_holds_no_usable_audio_is_refused_with_the_cause(data, named):
    with pytest.raises(AudioError, match=named):
        Recording(io.BytesIO(data))


@pytest.mark.parametrize("name", ["FLAC", "lengths of zero"])
def test_too_long_a_file_is_refused_whether_or_not_it_says_so(name):
    with pytest.raises(TooLargeError, match="lasts over"):
        Recording(io.BytesIO(file_of(name)), longest=1)


def test_no_playlist_path_or_address_in_a_file_is_followed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.wav").write_bytes(WAV)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        for target in ("other.wav", f"http://127.0.0.1:{listener.getsockname()[1]}/other.wav"):
            for playlist in (
                f"ffconcat version 1.0\nfile {target}\n",
                f"#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXTINF:3,\n{target}\n#EXT-X-ENDLIST\n",
            ):
                with pytest.raises(AudioError, match="not audio"):
                    Recording(io.BytesIO(playlist.encode()))
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_usual_audio_is_left_as_it_is_even_from_a_pipe():
    reading, writing = os.pipe()

    def write():
        with os.fdopen(writing, "wb") as pipe:
            pipe.write(WAV)

    threading.Thread(target=write).start()
    with os.fdopen(reading, "rb") as pipe, open_recording(pipe) as recording:
        assert np.array_equal(recording.samples(), SPEECH)


@given(st.integers(1, 5000))
def test_channels_mix_alike_however_they_are_cut(size):
    noise = np.random.default_rng(0).normal(0, 0.01, 6000).astype(np.float32)
    channels, mixer = np.stack([SPEECH[:6000], noise - SPEECH[:6000], noise]), Mixer()
    mixed = [mixer.mix(channels[:, start : start + size]) for start in range(0, 6000, size)]
    assert np.array_equal(np.concatenate(mixed), Mixer().mix(channels))
