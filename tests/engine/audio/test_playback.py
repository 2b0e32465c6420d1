"""Files and streams decode as a player plays them: on time, on the right track and past damage."""

import io
import logging
from contextlib import closing, suppress
from functools import cache

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from earwise.audio.containers import read_file
from earwise.audio.live import ContainerDecoder
from earwise.audio.recordings import Recording
from earwise.audio.timeline import Frame, Report, Timeline
from earwise.base.errors import AudioError
from earwise.session.options import RequestOptions
from support import clip, encode, mux, pieces, recognise, scratched, silence

FIRST, SECOND = (np.concatenate([clip(name), silence(0.2)]) for name in ("kitchen", "weather"))
# Sound throughout, so that a variable bit rate is steady and any byte is likely to matter.
LONG = np.concatenate([FIRST, FIRST, FIRST, SECOND])
LONG += np.random.default_rng(0).normal(0, 0.003, len(LONG)).astype(np.float32)
KINDS = {
    "MP3": ("mp3", "mp3", 44_100),
    "bare MP3": ("mp3", "mp3", 48_000, "mono", {"write_xing": "0"}),
    "ADTS": ("adts", "aac"),
    "AC-3": ("ac3", "ac3", 48_000),
    "FLAC": ("flac", "flac"),
    "M4A": ("ipod", "aac"),
    "Ogg": ("ogg", "libopus"),
    "WebM": ("webm", "libopus", 48_000, "mono", {"cluster_time_limit": "500"}),
    "MPEG-TS": ("mpegts", "mp2", 48_000),
    "FLV": ("flv", "aac"),
}


@cache
def file_of(kind):
    return encode(LONG, *KINDS[kind])


def recorded(data, **options):
    return Recording(io.BytesIO(data), RequestOptions(**options).file_decoder())


def streamed(data, size=1000, track=None):
    with closing(ContainerDecoder(track)) as decoder:
        blocks = [block for piece in pieces(data, size) for block in decoder.push(piece)]
        return np.concatenate([silence(0), *blocks, *decoder.finish()]), decoder.warnings


def start_of(part, samples):
    """The time at which the samples are most like the part, which must be there."""
    size = 2 ** len(samples).bit_length()
    overlaps = np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(part, size).conj())
    assert overlaps.max() > 0.7 * part @ part
    return overlaps.argmax() / 16_000


def near(seconds):
    """Up to a codec's delay."""
    return pytest.approx(seconds, abs=0.1)


@pytest.mark.parametrize(
    ("name", "seconds", "warned"),
    [
        ("zero-padded.mp3", 8, None),
        ("scratched.mp3", 8, "damaged or missing at 4.0 s"),
        ("lost-packet.ts", 8, "damaged or missing at 4.0 s"),
        ("cut.aac", 4, "cut short at 4.0 s"),
        ("silence-frames.amr", 4, None),
        ("chained.ogg", 16, None),
        ("eight-channels.m4a", 2, None),
    ],
)
def test_a_sample_signal_has_its_whole_length(inputs, name, seconds, warned):
    recording = recorded((inputs / name).read_bytes())
    assert recording.seconds == pytest.approx(seconds, abs=0.05)
    assert warned in recording.warnings[0] if warned else not recording.warnings


@pytest.mark.parametrize(
    ("name", "starts"),
    [
        ("audio-starts-at-5s.mp4", [5.2]),
        ("gap-of-6s-video.mkv", [0.2, 8.7]),
        ("gap-of-6s.webm", [0.2, 8.7]),
        ("second-track-default.mkv", [0.2]),
    ],
)
def test_sample_speech_is_timed_as_a_player_plays_it(inputs, default, name, starts):
    segments = recognise(default, [read_file(inputs / name)], adapt=False)
    assert [segment.start for segment in segments] == pytest.approx(starts, abs=0.2)
    assert segments[0].spoken == "the next train leaves from platform four"


@pytest.mark.parametrize(
    ("container", "codec", "pictures"),
    [
        ("mp4", "aac", 25),
        ("mov", "alac", 0),
        ("matroska", "flac", 25),
        ("matroska", "aac", 0),
        ("webm", "libopus", 25),
        ("mpegts", "mp2", 25),
        ("flv", "aac", 25),
    ],
)
def test_a_late_start_and_a_gap_keep_their_length(container, codec, pictures):
    recording = recorded(mux(container, (codec, {3: FIRST, 20: SECOND}), pictures=pictures))
    assert [start_of(part, recording.samples()) for part in (FIRST, SECOND)] == near([3, 20])
    assert bool(recording.warnings) == (container == "mpegts")  # which never pauses


def test_a_live_stream_keeps_its_gaps_and_starts_where_it_is_joined():
    samples, warnings = streamed(mux("webm", ("libopus", {600: FIRST, 609: SECOND})))
    assert ([start_of(part, samples) for part in (FIRST, SECOND)], warnings) == (near([0, 9]), [])


def test_a_live_stream_counts_from_the_first_packet_of_any_track():
    samples, _ = streamed(mux("matroska", ("aac", {3: FIRST}), pictures=6))
    assert start_of(FIRST, samples) == near(3)


def test_a_clock_that_starts_at_the_time_of_day_is_counted_from_there():
    recording = recorded(mux("webm", ("libopus", {50_000: FIRST})))
    assert (start_of(FIRST, recording.samples()), recording.warnings) == (near(0), [])


def test_a_gap_of_days_is_shortened_with_a_warning():
    data = mux("webm", ("libopus", {0: FIRST, 300_000: SECOND}))
    recording = recorded(data)
    for samples, (warning,) in (recording.samples(), recording.warnings), streamed(data):
        assert start_of(SECOND, samples) == near(len(FIRST) / 16_000 + 2)
        assert "too long to keep" in warning


def played(times):
    """The samples of sound, all samples and the warnings, for frames of 20 ms at these times."""
    timeline, sound, count = Timeline(Report()), 0, 0
    frames = (Frame(np.ones(320, np.float32), 16_000, time) for time in times)
    for step in [*map(timeline.add, frames), timeline.finish()]:
        for block in step:
            sound, count = sound + 320 * (len(block) == 320 and block[0] == 1), count + len(block)
    return sound, count, timeline.report.warnings


milliseconds = st.integers(-(10**15), 10**15) | st.integers(0, 5 * 10**6)


@given(st.lists(st.none() | milliseconds.map(lambda count: count / 1000), max_size=40))
def test_no_timestamps_drop_sound_or_make_much_more_than_an_hour_of_silence(times):
    sound, count, warnings = played(times)
    assert sound == 320 * len(times)
    assert count <= 3600 * 16_000 + 101 * sound + len(times)
    assert len(warnings) <= 6


@pytest.mark.parametrize("error", [-30, -0.5, 0.05, 0.5, 30, 1e6])
def test_one_wrong_timestamp_moves_nothing(error):
    assert played([0.02 * n + error * (n == 5) for n in range(10)]) == (3200, 3200, [])


def test_a_clock_that_starts_again_still_has_gaps():
    assert played([70, 70.02, 0, 0.02, 1.04, 1.06]) == (1920, 1920 + 16_000, [])


@pytest.mark.parametrize("container", ["matroska", "mp4"])
def test_the_default_track_is_decoded_unless_another_is_chosen(container):
    data = mux(container, ("aac", {0: FIRST}), ("aac", {1: SECOND}), pictures=5, default=1)
    usual, first, second = recorded(data), recorded(data, track=0), recorded(data, track=1)
    assert [start_of(FIRST, first.samples()), start_of(SECOND, usual.samples())] == near([0, 1])
    assert usual.id == second.id != first.id == first.sha256[:32]
    assert "only 1 is heard" in usual.warnings[0]
    assert first.warnings == second.warnings == []


@pytest.mark.parametrize("kind", [("wav", "pcm_s16le"), ("flac", "flac"), ("ogg", "libopus")])
@pytest.mark.parametrize("read", [recorded, streamed])
def test_a_track_that_is_not_there_is_refused(kind, read):
    with pytest.raises(AudioError, match="no audio track 1; its only one is 0") as refusal:
        read(encode(FIRST, *kind), track=1)
    assert refusal.value.code == "bad_option"


@pytest.mark.parametrize("kind", KINDS)
def test_what_follows_damage_is_decoded_on_time_with_a_warning(kind):
    whole = recorded(file_of(kind))
    damaged = recorded(scratched(file_of(kind), len(file_of(kind)) // 20))
    assert start_of(SECOND, damaged.samples()) == near(start_of(SECOND, whole.samples()))
    assert "damaged or missing" in damaged.warnings[0]
    assert not whole.warnings


@pytest.mark.parametrize("kind", ["ADTS", "FLAC", "Ogg", "WebM"])
def test_a_live_stream_goes_on_past_damage(kind):
    samples, warnings = streamed(scratched(file_of(kind), 2000))
    assert start_of(SECOND, samples) == near(start_of(SECOND, streamed(file_of(kind))[0]))
    assert "damaged or missing" in warnings[0]


@pytest.mark.parametrize("kind", sorted(KINDS.keys() - {"AC-3"}))
def test_padding_is_not_reported_as_damage(kind):
    padded = recorded(file_of(kind) + bytes(100_000))
    assert (padded.seconds, padded.warnings) == (near(recorded(file_of(kind)).seconds), [])


@pytest.mark.parametrize("kind", ["MP3", "ADTS", "MPEG-TS", "Ogg", "WebM"])
def test_concatenated_files_are_decoded_in_turn(kind):
    tag = b"ID3\4\0\0\0\0\0\x20" + bytes(32) if kind == "ADTS" else b""
    joined = recorded(file_of(kind) + tag + file_of(kind))
    assert (joined.seconds, joined.warnings) == (near(2 * recorded(file_of(kind)).seconds), [])


@pytest.mark.parametrize("size", [5, 1000, 10**6])
def test_the_links_of_an_ogg_chain_may_differ_in_everything(size):
    data = encode(FIRST, "ogg", "libopus", 8000, bit_rate=16_000)
    data += encode(SECOND, "ogg", "libopus", 48_000, "stereo", bit_rate=32_000)
    data += encode(silence(1), "ogg", "flac", 22_050)
    samples, warnings = streamed(data, size)
    assert np.array_equal(samples, recorded(data).samples())
    assert (len(samples), warnings) == (near(len(FIRST) + len(SECOND) + 16_000), [])


def test_the_pauses_of_amr_are_silence_in_any_container(inputs):
    with (
        av.open(inputs / "silence-frames.amr") as source,
        av.open(file := io.BytesIO(), "w", "3gp") as copy,
    ):
        track = copy.add_stream_from_template(source.streams[0], opaque=True)
        for packet in source.demux():
            packet.stream = track
            copy.mux([packet] if packet.size else [])
    recording = recorded(file.getvalue())
    assert (recording.seconds, recording.warnings) == (4, [])


@pytest.mark.parametrize("kind", ["MP3", "FLAC", "Ogg", "WebM"])
def test_a_cut_is_refused_where_damage_is_not(kind):
    with pytest.raises(AudioError, match="cut short"):
        recorded(file_of(kind)[: len(file_of(kind)) * 9 // 10])


@pytest.mark.parametrize("kind", ["ADTS", "FLV"])
def test_a_cut_that_cannot_be_proved_is_a_warning(kind):
    assert "cut short" in recorded(file_of(kind)[: len(file_of(kind)) // 2]).warnings[0]


def test_many_faults_are_summed_up():
    data = bytearray(file_of("FLAC"))
    data[10_000::6000] = bytes(byte ^ 1 for byte in data[10_000::6000])
    *first, last = recorded(bytes(data)).warnings
    assert (len(first), "more places" in last) == (5, True)


def test_floats_on_the_scale_of_integers_are_refused_rather_than_called_damage():
    with pytest.raises(AudioError, match="between -1 and 1"):
        recorded(encode(FIRST * 2**15, "wav", "pcm_f32le"))


def test_read_file_logs_what_it_cannot_return(tmp_path, caplog):
    (tmp_path / "a.flac").write_bytes(scratched(file_of("FLAC")))
    with caplog.at_level(logging.WARNING):
        assert len(read_file(tmp_path / "a.flac")) == len(LONG)
    assert "a.flac': audio: damaged" in caplog.text


@settings(max_examples=60)
@given(
    st.sampled_from([*KINDS, "WAV"]),
    st.dictionaries(st.integers(4, 200) | st.integers(4, 5999), st.integers(0, 255), max_size=9),
)
def test_any_damage_gives_audio_or_an_error_of_ours(kind, changes):
    data = bytearray((file_of(kind) if kind in KINDS else encode(FIRST, "wav", "pcm_f32le"))[:6000])
    for place, byte in changes.items():
        data[place] = byte
    with suppress(AudioError):
        assert np.isfinite(streamed(bytes(data))[0]).all()
    with suppress(AudioError):
        assert np.isfinite(recorded(bytes(data)).samples()).all()
