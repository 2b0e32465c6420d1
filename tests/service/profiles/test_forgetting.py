"""What a roll-back or a reset leaves in the raw store, on SQLite and on a real Redis server."""

import asyncio
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import redis

from earwise.base.errors import OptionError, UnknownSegmentError
from earwise.profile.encoding import (
    SpeakerRecord,
    decode_export,
    encode_cached_segment,
    encode_speaker,
)
from earwise.profile.history import HistoryEntry
from earwise.profile.voice import CachedSegment, Delta, SpeakerStats, SupervisedUpdate
from earwise_service.profiles.manager import Profiles
from earwise_service.profiles.writer import Backlog, ProfileWriter
from earwise_service.stores import open_store
from support import ROOT, TEXTS, clip, pcm


@pytest.fixture
def profiles(store_url):
    with closing(open_store(store_url)) as store:
        yield Profiles(store, cached_segment_seconds=600)


@pytest.fixture
def left(store_url):
    """Which of these segments have any text, features or statistics in the store's bytes."""

    def left(*names):
        stored = raw(store_url)
        return [name for name in names if any(t in stored for t in traces(segment(name)))]

    return left


def segment(name):
    random = np.random.default_rng(list(name.encode()))
    history_entry = HistoryEntry(name, f"Said {name}.", f"said {name}.")
    moments = random.random((1, 9), np.float32)
    stats = SpeakerStats(np.array([5], np.int32), moments, (history_entry,))
    return CachedSegment(name, random.random((100, 64), np.float32), Delta(name, 1.0, 1.0, stats))


def traces(cached_segment):
    """Short pieces, as SQLite cuts a long value into pages."""
    (history_entry,), moments = (
        cached_segment.delta.stats.history,
        cached_segment.delta.stats.moments,
    )
    pieces = [row[:4].tobytes() for row in (*cached_segment.frames[::10], moments[0, 1:])]
    return [history_entry.text.encode(), history_entry.spoken.encode(), *pieces]


def raw(store_url):
    if store_url.startswith("sqlite"):
        path = Path(store_url.removeprefix("sqlite:///"))
        return b"".join(file.read_bytes() for file in path.parent.glob(f"{path.name}*"))
    with redis.from_url(store_url) as client:
        client.config_set("rdbcompression", "no")
        return b"".join(key + client.dump(key) for key in client.scan_iter())


def test_a_roll_back_erases_its_segments_and_no_others(profiles, left):
    ada = profiles.open("ada", "model")
    ada.commit([segment(name) for name in ("first", "second", "third")])
    profiles.open("ada", "other").commit([segment("other")])
    profiles.open("grace", "model").commit([segment("hers")])
    with pytest.raises(OptionError):
        profiles.roll_back("ada", "model", 4)
    assert left("second", "third") == ["second", "third"]

    profiles.roll_back("ada", "model", 2)
    assert left("first", "second", "third") == ["first"]
    assert ada.find_segment("first")
    assert profiles.open("ada", "other").find_segment("other")
    profiles.reset("ada")
    assert left("first", "other", "hers") == ["hers"]
    assert profiles.open("grace", "model").find_segment("hers")


def test_a_roll_back_erases_a_correction_and_features_that_were_not_learnt(profiles, left):
    ada = profiles.open("ada", "model")
    ada.commit([segment("final"), replace(segment("other voice"), delta=None)])
    ada.apply_update(
        ada.find_segment("final"), SupervisedUpdate(replace(segment("truth").delta, id="final"), ())
    )
    assert left("final", "other voice", "truth") == ["final", "other voice", "truth"]
    profiles.roll_back("ada", "model", 1)
    assert left("final", "other voice", "truth") == []


def test_a_profile_of_format_1_loses_the_segments_that_earlier_roll_backs_left(profiles, left):
    exported = (ROOT / "tests" / "stored" / "export-format-1").read_bytes()
    profiles.import_("ada", exported)
    key = profiles.store.find("default", "ada")
    encoded = encode_cached_segment(segment("left"))
    profiles.store.transact(key, lambda profile: profile.cache("voice:model left", encoded, 600))
    assert left("left") == ["left"]
    profiles.roll_back("ada", "model", 1)
    assert (left("left"), profiles.details("ada", "model").segments) == ([], 1)
    assert decode_export(profiles.export("ada"))["speaker"] == decode_export(exported)["speaker"]


@pytest.mark.parametrize("rolls_back", [True, False])
def test_what_was_under_way_is_not_stored_afterwards_and_later_speech_is(
    profiles, left, rolls_back
):
    ada = profiles.open("ada", "model")
    ada.commit([retried := segment("retried")])
    waiting, cached = segment("waiting"), ada.find_segment("retried")
    if rolls_back:
        profiles.roll_back("ada", "model", 1)
    else:
        profiles.reset("ada")

    ada.commit([retried, waiting, segment("later")], "file")
    with pytest.raises(UnknownSegmentError):
        ada.apply_update(cached, SupervisedUpdate(retried.delta, ()))
    assert left("retried", "waiting", "later") == ["later"]
    assert ada.load().voice.recordings == ()
    profiles.open("ada", "model").commit([segment("retried")], "file")
    assert (left("retried"), ada.load().voice.recordings) == (["retried"], ("file",))


def test_no_commit_slips_past_a_reset_that_it_races(profiles, left):
    ada = profiles.open("ada", "model")
    with ThreadPoolExecutor(3) as pool:
        for turn in range(10):
            names = [f"{turn}-{number}" for number in range(6)]
            segments = [[segment(name)] for name in names]
            commits = pool.map(ada.commit, segments)
            profiles.reset("ada")
            list(commits)
            assert left(*names) == []


def test_a_reset_by_a_clock_far_ahead_does_not_stop_learning(profiles):
    ada = profiles.open("ada", "model")
    record = SpeakerRecord.new().model_copy(update={"last_reset": time.time() + 3600})
    profiles.store.update(ada.key, "speaker", lambda _: encode_speaker(record))
    ada.commit([segment("now")])
    assert ada.load().voice.segments == 1


def test_catching_up_waits_for_a_final_that_was_sent_and_is_not_yet_stored(profiles):
    may_open = threading.Event()

    def open_slowly():
        may_open.wait()
        return profiles.open("ada", "model")

    async def count_after_catching_up():
        ProfileWriter(open_slowly, backlog := Backlog()).add(segment("sent"))
        asyncio.get_running_loop().call_later(0.05, may_open.set)
        await backlog.catch_up()
        return profiles.details("ada", "model").undoable

    assert asyncio.run(count_after_catching_up()) == 1


@pytest.mark.parametrize("journal", ["delete", "wal"])
@pytest.mark.parametrize("store_url", ["sqlite"], indirect=True)
def test_sqlite_keeps_no_copy_in_unused_space_or_its_log(profiles, store_url, left, journal):
    with closing(sqlite3.connect(store_url.removeprefix("sqlite:///"))) as other:
        other.execute(f"PRAGMA journal_mode = {journal}")
        # SQLite itself leaves a stale copy only now and then, when it rebalances pages.
        other.execute("PRAGMA secure_delete = OFF")
        for erase in (lambda name: profiles.roll_back(name, "model", 1), profiles.erase):
            profiles.open("ada", "model").commit([segment("secret")])
            other.executescript("CREATE TABLE copies AS SELECT * FROM memos; DROP TABLE copies")
            erase("ada")
            assert left("secret") == []


@pytest.mark.parametrize("store_url", ["sqlite"], indirect=True)
def test_a_log_that_a_reader_holds_is_reported_and_emptied_later(
    profiles, store_url, left, caplog, monkeypatch
):
    monkeypatch.setattr("earwise_service.stores.sqlite._CHECKPOINT_MILLISECONDS", 1)
    with closing(sqlite3.connect(store_url.removeprefix("sqlite:///"))) as reader:
        reader.execute("PRAGMA journal_mode = wal")
        profiles.open("ada", "model").commit([segment("secret")])
        reader.executescript("BEGIN; SELECT * FROM memos")
        profiles.reset("ada")
        assert "traces of erased data" in caplog.text
        reader.rollback()
        profiles.store.expire()
        assert left("secret") == []


def test_speech_that_is_rolled_back_over_http_leaves_the_store(service):
    url, path = service.process.args[service.process.args.index("--store") + 1], "/v1/speakers/gone"
    with service.connect(speaker="gone", passes=1) as client, closing(open_store(url)) as store:
        # No other test's speaker has these features or this text.
        client.send_audio(pcm(0.71 * clip("meeting")))
        client.send("flush")
        name, text = client.until("final")["id"], f"{TEXTS['meeting']}!?!"
        service.http.post(f"{path}/corrections", json={"id": name, "text": text}).raise_for_status()
        (model_id,) = service.profile("gone")["models"]
        text, _, *features = traces(Profiles(store).open("gone", model_id).find_segment(name))

        client.send_audio(pcm(clip("kitchen")))
        client.send("flush")
        last = client.until("final")["id"].encode()
        assert service.http.post(f"{path}/reset?segments=1").json()["segments"] == 1
        client.end()
    stored = raw(url)
    assert (last in stored, text in stored, any(f in stored for f in features)) == (
        False,
        True,
        True,
    )
    service.http.post(f"{path}/reset?segments=1")
    stored = raw(url)
    assert not any(trace in stored for trace in (text, *features))
    service.http.delete(path)
