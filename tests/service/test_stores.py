"""Each test runs on SQLite and on a real Redis server."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import redis

from earwise.adaptation.voice import Delta, Evidence
from earwise.errors import ProfileError
from earwise_service.errors import UnknownSpeakerError
from earwise_service.profiles import Profiles
from earwise_service.stores import open_store


@pytest.fixture
def profiles(store_url):
    with closing(open_store(store_url)) as store:
        yield Profiles(store)


def delta(name, retention=1.0):
    return Delta(
        name, 1.0, retention, Evidence(np.array([5], np.int32), np.ones((1, 3), np.float32))
    )


def count(voice):
    return voice.load().total().moments[0, 0]


def test_a_commit_decays_the_total_and_adds_the_delta_once(profiles):
    voice = profiles.open("ada", "model")
    assert voice.load().segments == 0
    voice.commit([delta("first")])
    for _ in range(2):
        voice.commit([delta("first"), delta("second", retention=0.5)])
    assert count(profiles.open("ada", "model")) == 1.5


def test_replicas_that_learn_one_speaker_lose_no_update(profiles, store_url):
    def replica(number):
        with closing(open_store(store_url)) as store:
            voice = Profiles(store).open("ada", "model")
            for index in range(15):
                voice.commit([delta(f"{number}-{index}")])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(replica, range(4)))
    assert count(profiles.open("ada", "model")) == 60


def test_speakers_models_and_tenants_are_kept_apart(profiles):
    profiles.open("ada", "old").commit([delta("a")])
    profiles.open("ada", "new").commit([delta("b"), delta("c")])
    profiles.open("Ada", "old")
    assert profiles.speakers() == ["Ada", "ada"]
    assert {model: v.segments for model, v in profiles.read("ada")[1].items()} == {
        "old": 1,
        "new": 2,
    }
    assert profiles.read("Ada")[1] == {}

    other = Profiles(profiles.store, tenant="other")
    assert other.speakers() == []
    with pytest.raises(UnknownSpeakerError):
        other.erase("ada")
    assert other.open("ada", "old").load().segments == 0


def test_erasing_leaves_nothing_even_with_a_stream_still_open(profiles, store_url):
    still_open = profiles.open("secret-name", "model")
    still_open.commit([delta("secret-segment")])
    profiles.erase("secret-name")
    still_open.commit([delta("secret-late")])
    if store_url.startswith("redis"):
        with redis.from_url(store_url) as client:
            assert client.dbsize() == 0
    else:
        assert b"secret" not in Path(store_url.removeprefix("sqlite:///")).read_bytes()

    returned = profiles.open("secret-name", "model")
    still_open.commit([delta("later still")])
    assert returned.load().segments == 0


def test_a_damaged_profile_is_reported_and_not_overwritten(profiles):
    voice = profiles.open("ada", "model")
    profiles.store.update(voice.key, voice.part, lambda _: b"damaged")
    for action in (voice.load, lambda: voice.commit([delta("a")])):
        with pytest.raises(ProfileError, match="damaged"):
            action()
    assert profiles.store.read(voice.key, voice.part) == b"damaged"
