"""Each test runs on SQLite and on a real Redis server."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import redis

from earwise.base.errors import ProfileError
from earwise.profile.encoding import decode_export, encode_export
from earwise.profile.terms import Term
from earwise.profile.voice import CachedSegment, Delta, SpeakerStats
from earwise_common.entries import Entry
from earwise_service.base.errors import BadImportError, UnknownSpeakerError
from earwise_service.profiles.manager import Profiles
from earwise_service.stores import open_store
from earwise_service.stores.base import MOST_CACHED_SEGMENTS
from support import ROOT, wait_until


@pytest.fixture
def profiles(store_url):
    with closing(open_store(store_url)) as store:
        yield Profiles(store, cached_segment_seconds=600)


def segment(name, retention=1.0):
    stats = SpeakerStats(np.array([5], np.int32), np.ones((1, 3), np.float32))
    return CachedSegment(name, np.ones((2, 1), np.float32), Delta(name, 1.0, retention, stats))


def holds(store_url, text):
    """For Redis, whether it holds anything at all."""
    if store_url.startswith("redis"):
        with redis.from_url(store_url) as client:
            return client.dbsize() > 0
    return text in Path(store_url.removeprefix("sqlite:///")).read_bytes()


def count(voice):
    return voice.load().voice.total().moments[0, 0]


def test_a_commit_decays_the_total_and_adds_the_delta_once(profiles):
    voice = profiles.open("ada", "model")
    assert voice.load().voice.segments == 0
    voice.commit([segment("first")])
    for _ in range(2):
        voice.commit([segment("first"), segment("second", retention=0.5)])
    assert count(profiles.open("ada", "model")) == 1.5


def test_replicas_that_learn_one_speaker_lose_no_update(profiles, store_url):
    def replica(number):
        with closing(open_store(store_url)) as store:
            voice = Profiles(store).open("ada", "model")
            for index in range(15):
                voice.commit([segment(f"{number}-{index}")])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(replica, range(4)))
    assert count(profiles.open("ada", "model")) == 60


def test_speakers_models_and_tenants_are_kept_apart(profiles):
    profiles.open("ada", "old").commit([segment("a")])
    profiles.open("ada", "new").commit([segment("b"), segment("c")])
    profiles.open("Ada", "old")
    assert profiles.speakers() == ["Ada", "ada"]
    assert {model: v.segments for model, v in profiles.details("ada", "").models.items()} == {
        "old": 1,
        "new": 2,
    }
    assert profiles.details("Ada", "").models == {}

    other = Profiles(profiles.store, tenant="other")
    assert other.speakers() == []
    with pytest.raises(UnknownSpeakerError):
        other.erase("ada")
    assert other.open("ada", "old").load().voice.segments == 0


def test_erasing_leaves_nothing_even_with_a_stream_still_open(profiles, store_url):
    still_open = profiles.open("secret-name", "model")
    still_open.commit([segment("secret-segment")])
    profiles.erase("secret-name")
    still_open.commit([segment("secret-late")])
    assert not holds(store_url, b"secret")

    returned = profiles.open("secret-name", "model")
    still_open.commit([segment("later still")])
    assert returned.load().voice.segments == 0


@pytest.mark.parametrize("part", ["speaker", "words", "voice:model"])
def test_a_damaged_part_is_set_aside_whatever_meets_it(profiles, part):
    voice = profiles.open("ada", "model")
    profiles.store.update(voice.key, part, lambda _: b"torn")
    voice.commit([segment("a")])
    shown = profiles.details("ada", "model")
    assert [profiles.store.read(voice.key, name) for name in shown.damaged] == [b"torn"]
    assert (shown.frozen, shown.segments) == ((True, 0) if part == "speaker" else (False, 1))
    profiles.import_("grace", profiles.export("ada"))
    assert profiles.details("grace", "model").damaged == shown.damaged


def test_a_later_releases_part_is_refused_and_left_where_it_is(profiles):
    voice = profiles.open("ada", "model")
    later = b"EARWISE\0\x09" + bytes(99)
    profiles.store.update(voice.key, voice.part, lambda _: later)
    for action in (voice.load, lambda: voice.commit([segment("a")])):
        with pytest.raises(ProfileError, match="upgrade"):
            action()
    assert profiles.store.read(voice.key, voice.part) == later


def test_only_the_last_features_are_kept_for_their_time_and_only_if_asked(profiles, store_url):
    voice = profiles.open("ada", "model")
    voice.commit([segment(str(number)) for number in range(MOST_CACHED_SEGMENTS + 1)])
    assert voice.find_segment("0") is None
    assert voice.find_segment("1").delta.stats.gaussians.tolist() == [5]
    assert profiles.open("ada", "other model").find_segment("1") is None

    replace(voice, cached_segment_seconds=0).commit([segment("never")])
    assert voice.find_segment("never") is None
    profiles.store.transact(voice.key, lambda profile: profile.cache("brief", b"short-lived", 0.05))
    assert wait_until(lambda: profiles.store.read_cached(voice.key, "brief") is None)
    profiles.store.expire()
    assert store_url.startswith("redis") or not holds(store_url, b"short-lived")
    profiles.erase("ada")
    assert not holds(store_url, b"EARWISE")


def test_an_import_replaces_everything_and_shuts_out_open_streams(profiles):
    profiles.open("ada", "old").commit([segment("a")])
    profiles.open("ada", "new").commit([segment("b"), segment("c")])
    profiles.set_words("ada", [Term(Entry("Zoë", ("zo ee",)), "zoe", ((38, 25, 18),))], None)
    profiles.freeze("ada", True)
    still_open = profiles.open("grace", "third")
    still_open.commit([segment("d")])

    profiles.import_("grace", profiles.export("ada"))
    still_open.commit([segment("late")])
    assert profiles.export("grace") == profiles.export("ada")
    assert profiles.words("grace") == profiles.words("ada")
    assert still_open.find_segment("d") is None


@pytest.mark.parametrize(
    ("changes", "named"),
    [({"voice:model": b"x"}, "damaged"), ({"speaker": b""}, "damaged"), ({"x": b""}, "upgrade")],
)
def test_a_faulty_export_imports_nothing(profiles, changes, named):
    profiles.open("ada", "model").commit([segment("a")])
    sound = profiles.export("ada")
    with pytest.raises(BadImportError, match=named):
        profiles.import_("ada", encode_export(decode_export(sound) | changes))
    assert profiles.export("ada") == sound


def test_an_export_of_format_1_still_opens(profiles):
    """This file must never be written again: it stands for what users have exported."""
    profiles.import_("ada", (ROOT / "tests" / "stored" / "export-format-1").read_bytes())
    shown, words = profiles.details("ada", "model"), profiles.words("ada")
    assert (shown.segments, shown.speech_seconds, shown.frozen) == (2, 3.5, True)
    assert words.listed[0].entry == Entry("Zoë", ("zo ee",))
    assert [term.pronunciations for term in words.terms()] == [((38, 25, 18),), ((13, 9, 3),)]
