"""What a speaker keeps when the model's id changes, on SQLite and on a real Redis server."""

import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from earwise.diarisation.voiceprint import Voiceprint
from earwise.profile.encoding import decode_export, decode_voice, encode_voice
from earwise.profile.history import HistoryEntry
from earwise.profile.voice import CachedSegment, Delta, SpeakerStats, SupervisedUpdate
from earwise_service.profiles.manager import Profiles
from earwise_service.stores import open_store
from support import ROOT, WRITTEN

OLD = "eff9f5639309"
SAVED = (ROOT / "tests" / "stored" / f"export-format-1-{OLD}").read_bytes()


@pytest.fixture
def profiles(store_url):
    with closing(open_store(store_url)) as store:
        yield Profiles(store, cached_segment_seconds=600)


def segment(name, text=None, words=1, direction=(1, 0)):
    entry = HistoryEntry(name, text or name, " ".join(["word"] * words))
    moments, heard = np.ones((1, 3), np.float32), Voiceprint("id", np.float32([1, *direction]))
    stats = SpeakerStats(np.array([5], np.int32), moments, (entry,), voiceprint=heard)
    return CachedSegment(name, np.ones((4, 1), np.float32), Delta(name, 1.0, 1.0, stats))


def correct(speaker, cached, text):
    speaker.apply_update(cached, SupervisedUpdate(segment(cached.id, text).delta, ()))


def history(speaker):
    return [entry.text for entry in speaker.load().voice.total().history]


def test_a_released_profile_carries_its_wording_and_words_and_no_more(profiles):
    profiles.import_("ada", SAVED)
    old, new = (profiles.open("ada", model).load() for model in (OLD, "new"))
    total = new.voice.total()
    assert [e.text for e in total.history] == [WRITTEN["meeting"].replace("project", "Prawjekt")]
    assert [term.entry.text for term in new.words.terms()] == ["Kubernetes", "Prawjekt"]
    assert len(total.gaussians) == 0
    (recording,) = old.voice.recordings
    assert new.reason_not_to_adapt(recording) is None

    shown = profiles.details("ada", "new")
    assert (shown.segments, shown.undoable, shown.words, list(shown.models)) == (0, 0, 2, [OLD])
    profiles.open("ada", "new").commit([segment("later")])
    assert decode_export(SAVED).items() < decode_export(profiles.export("ada")).items()


def test_racing_first_commits_inherit_once_and_lose_nothing(profiles):
    profiles.open("ada", "old").commit([segment("old", direction=(0, 1))])
    names = [f"stream{number}-0" for number in range(8)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: profiles.open("ada", "new").commit([segment(name)]), names))
    total = profiles.open("ada", "new").load().voice.total()
    first, *rest = (entry.text for entry in total.history)
    assert (first, sorted(rest), total.voiceprint.sums.tolist()) == ("old", names, [9, 8, 1])
    assert total.moments.tolist() == [[8, 8, 8]]


def test_of_several_models_the_latest_to_start_is_nearest_and_old_text_gives_way(profiles):
    def learn(model, segments, started):
        (speaker := profiles.open("ada", model)).commit(segments)
        profiles.store.update(
            speaker.key,
            speaker.part,
            lambda stored: encode_voice(replace(decode_voice(stored), started=started)),
        )

    learn("a", [segment("third", words=1000)], 2000)
    learn("b", [segment("first", words=1000), segment("first too", words=1000)], None)
    learn("c", [segment("second", words=1000)], 1000)
    new = profiles.open("ada", "new")
    assert history(new) == ["first", "first too", "second", "third"]
    new.commit([segment("own", words=3000)])
    assert history(new) == ["second", "third", "own"]
    assert history(profiles.open("ada", "b")) == ["own", "first", "first too"]


def test_a_segment_is_corrected_only_under_its_own_model_and_its_text_follows(profiles):
    old, new = profiles.open("ada", "old"), profiles.open("ada", "new")
    old.commit([segment("said", "wrong")])
    assert new.find_segment("said") is None
    correct(new, replace(segment("enrolment-1"), delta=None), "read")
    assert history(new) == ["wrong", "read"]
    correct(old, old.find_segment("said"), "right")
    assert history(new) == ["right", "read"]


def test_text_that_is_rolled_back_or_reset_is_gone_under_both_models(profiles):
    old, new = profiles.open("ada", "old"), profiles.open("ada", "new")
    old.commit([segment("kept-0"), segment("secret-0")])
    new.commit([segment("own-0"), segment("private-0")])
    before = profiles.store.read(old.key, old.part)
    profiles.roll_back("ada", "new", 1)
    assert profiles.store.read(old.key, old.part) == before
    profiles.roll_back("ada", "old", 1)
    assert (history(old), history(new)) == (["own-0", "kept-0"], ["kept-0", "own-0"])
    profiles.reset("ada")
    assert history(old) == history(new) == []
    assert new.load().voice.total().voiceprint.seconds == 0


def test_a_file_that_both_models_learnt_does_not_come_back_after_a_roll_back(profiles):
    old, new = profiles.open("ada", "old"), profiles.open("ada", "new")
    settling = [segment(f"enrolment-{number}") for number in range(31)]
    old.commit([segment("file-0", "secret one"), *settling, segment("file-1", "secret two")])
    new.commit([segment("enrolment-new"), segment("file-0", "secret one and two")])
    kept = [each.id for each in settling]
    assert history(new) == [*kept, "enrolment-new", "secret one and two"]
    profiles.roll_back("ada", "new", 2)
    assert history(new) == kept
    assert b"secret" not in profiles.export("ada")
    assert (old.find_segment("file-1"), bool(old.find_segment("enrolment-30"))) == (None, True)


@pytest.mark.parametrize("fault", [b"torn", b"EARWISE\0" + struct.pack("<III", 2, 0, 0)])
def test_an_unreadable_part_of_another_model_is_passed_over_and_left(profiles, fault):
    profiles.open("ada", "old").commit([segment("old")])
    new = profiles.open("ada", "new")
    profiles.store.update(new.key, "voice:other", lambda _: fault)
    assert (history(new), new.load().warnings) == (["old"], ())
    assert profiles.store.read(new.key, "voice:other") == fault
