"""A voice that is stored as a base and a journal, against one that is kept whole in memory."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from earwise.profile.encoding import decode_export, decode_voice, encode_export, encode_voice
from earwise.profile.history import HistoryEntry
from earwise.profile.parts import Parts
from earwise.profile.voice import CachedSegment, Delta, SpeakerStats, SupervisedUpdate, Voice
from earwise_service.profiles.manager import Profiles
from earwise_service.stores import open_store
from tunings import example

PART = "voice:model"


@pytest.fixture
def store(store_url):
    with closing(open_store(store_url)) as opened:
        yield opened


def segment(name, gaussians=3, among=40, width=5, text="Said."):
    random = np.random.default_rng(list(f"{name}{text}".encode()))
    chosen = np.sort(random.choice(among, gaussians, replace=False)).astype(np.int32)
    entry = HistoryEntry(name, text, text.lower())
    stats = SpeakerStats(chosen, random.random((gaussians, width), np.float32), (entry,))
    return CachedSegment(name, np.ones((2, 1), np.float32), Delta(name, 0.5, 0.99, stats))


def facts(voice):
    total, recent = voice.total(), [delta.id for delta in voice.recent]
    counts = voice.segments, voice.speech_seconds, sorted(voice.learnt_ids), voice.recordings
    return total.gaussians.tolist(), total.moments.tobytes(), total.history, recent, counts


def test_two_replicas_and_an_export_agree_with_a_voice_in_memory(store, monkeypatch):
    monkeypatch.setattr("earwise_service.profiles.voices._MOST_ENTRIES", 7)
    monkeypatch.setattr("earwise.profile.voice._MOST_RECENT", 5)
    replicas = [Profiles(store, cached_segment_seconds=600) for _ in range(2)]
    random, expected = np.random.default_rng(0), Voice()
    for number in range(150):
        profiles, chance = replicas[random.integers(2)], random.random()
        ada = profiles.open("ada", "model")
        if chance < 0.05 and expected.recent:
            profiles.roll_back("ada", "model", 1)
            expected = expected.rolled_back(1)
        elif chance < 0.15 and (old := ada.find_segment(str(number - random.integers(1, 9)))):
            new = segment(old.id, text=f"Corrected {number}.").delta
            ada.apply_update(old, SupervisedUpdate(new, ()))
            expected = expected.corrected(new, old.delta)
        else:
            recording = f"file {number}" if chance > 0.9 else None
            ada.commit(new := [segment(str(number))], recording)
            expected = expected.after(new, recording)
        assert facts(ada.load().voice) == facts(expected)
    (exported,) = (
        part for name, part in decode_export(profiles.export("ada")).items() if PART in name
    )
    assert facts(decode_voice(exported)) == facts(Profiles(store).open("ada", "model").load().voice)
    assert facts(decode_voice(exported)) == facts(expected)
    assert len(store.parts(ada.key)) <= 10


def test_a_commit_sends_little_more_than_its_segment_however_large_the_profile(redis_server):
    def traffic():
        stats = redis_server.ask("INFO")
        return stats["total_net_input_bytes"] + stats["total_net_output_bytes"]

    with closing(open_store(redis_server.url)) as store:
        ada = Profiles(store, "default", 600, True, 600).open("ada", "model", "base")
        ada.commit(
            [
                replace(segment(str(n)), delta=None, example=example(str(n), seconds=1))
                for n in range(400)
            ]
        )
        ada.commit([segment(name, 5500, 5500, 129) for name in ("full", "fuller")])
        new = replace(segment("new", 300, 5500, 129), example=example("new", seconds=1))
        before = traffic()
        ada.commit([new])
        assert traffic() - before < new.delta.stats.size + new.example.spectrum.size + 25_000
        assert (ada.find_segment("new").delta.stats.moments == new.delta.stats.moments).all()


def test_entries_that_a_failover_has_taken_are_noticed(store):
    one, other = (Profiles(store).open("ada", "model") for _ in range(2))
    for name in "abc":
        one.commit([segment(name)])
    store.transact(one.key, lambda profile: profile.delete(f"{PART}+3"))
    other.commit([segment("d")])
    one.commit([segment("c")])
    assert one.load().voice.learnt_ids == other.load().voice.learnt_ids == tuple("abdc")


def as_earlier_release(ada, change, part=PART):
    """It knows only the part itself. `benchmarks.earlier_release` runs the real one."""

    def rewritten(stored):
        return encode_voice(replace(change(decode_voice(stored)), revision=None))

    ada.store.update(ada.key, part, rewritten)


def test_what_an_earlier_release_does_to_the_base_is_kept(store):
    ada = Profiles(store).open("ada", "model")
    for name in "ab":
        ada.commit([segment(name)])
    assert decode_voice(store.read(ada.key, PART)).recent == ()  # so it cannot roll these back
    as_earlier_release(ada, lambda voice: voice.after([segment("c"), segment("x")]).rolled_back(1))
    as_earlier_release(ada, lambda voice: voice.corrected(segment("a", text="True.").delta, None))
    exported = Parts.decode(decode_export(encode_export(store.parts(ada.key))))
    ada.commit([segment("d")])
    history = ada.load().voice.total().history
    assert [(e.id, e.text) for e in history] == [("a", "True."), *((n, "Said.") for n in "bcd")]
    assert exported.voices["model"].total().history == history[:3]

    for part in store.parts(ada.key).keys() - {"speaker"}:  # a reset
        as_earlier_release(ada, lambda _: Voice(), part)
    ada.commit([segment("e")])
    assert ada.load().voice.learnt_ids == ("e",)
