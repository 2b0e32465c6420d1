"""Lost replies, failovers and URLs, on real servers."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import product

import pytest
import redis

from earwise.base.errors import OptionError, StoreError
from earwise_service.profiles.manager import Profiles
from earwise_service.stores import open_store
from servers import redis_cluster, redis_with_sentinel
from support import free_port, wait_until
from tunings import segment

SPEAKERS = [f"speaker {number}" for number in range(12)]


@contextmanager
def losing_replies(port):
    """A relay, which cuts a connection once the server has answered an EXEC, if it is armed."""
    armed = threading.Event()

    def relay(source, target, state, is_request):
        with source, suppress(OSError):
            while data := source.recv(2**16):
                if is_request and b"EXEC\r\n" in data and armed.is_set():
                    armed.clear()
                    state["is_doomed"] = True
                if not is_request and state:
                    break
                target.sendall(data)
            target.shutdown(socket.SHUT_RDWR)

    def accept():
        with suppress(OSError):
            while near := listener.accept()[0]:
                far, state = socket.create_connection(("127.0.0.1", port)), {}
                for ends in ((near, far, state, True), (far, near, state, False)):
                    threading.Thread(target=relay, args=ends, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield f"redis://127.0.0.1:{listener.getsockname()[1]}", armed


def test_a_change_whose_reply_is_lost_is_made_once(redis_server):
    with losing_replies(redis_server.port) as (url, armed), closing(open_store(url)) as store:
        profiles = Profiles(store)
        profiles.open("ada", "model").commit([segment(name) for name in "abc"])
        armed.set()
        profiles.roll_back("ada", "model", 1)
        assert (armed.is_set(), profiles.details("ada", "model").segments) == (False, 2)
        armed.set()
        profiles.erase("ada")
        assert (armed.is_set(), redis_server.ask("DBSIZE")) == (False, 0)


@pytest.mark.parametrize("servers", [redis_cluster, redis_with_sentinel])
def test_no_update_is_lost_or_doubled_when_a_primary_is_killed(tmp_path, servers):
    def learn(replica, killer):
        with closing(open_store(url)) as store:
            profiles = Profiles(store, cached_segment_seconds=600, example_seconds=600)
            opened = [profiles.open(name, "model", "base") for name in SPEAKERS]
            started.wait()
            for number in range(6):
                for place, speaker in enumerate(opened):
                    if killer and (number, place) == (2, 5):
                        primaries[0].process.kill()
                    commit = partial(speaker.commit, [segment(f"{replica}-{number}")])
                    wait_until(lambda c=commit: c() or True, ignoring=StoreError, seconds=90)

    with servers(tmp_path) as (url, primaries), closing(open_store(url)) as store:
        started = threading.Barrier(3, timeout=60)
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(learn, "abc", [True, False, False]))
        profiles = Profiles(store)
        assert profiles.speakers() == profiles.with_examples() == sorted(SPEAKERS)
        for name in SPEAKERS:
            voice = profiles.open(name, "model").load().voice
            assert (voice.segments, voice.total().moments[0, 0]) == (18, 18)
        assert all(primary.ask("DBSIZE") for primary in primaries[1:])


def test_a_write_that_no_replica_has_is_not_acknowledged(tmp_path, monkeypatch):
    monkeypatch.setattr("earwise_service.stores.redis.primaries._REPLICA_MILLISECONDS", 200)
    with redis_with_sentinel(tmp_path) as (url, (primary,)), closing(open_store(url)) as store:
        ada = Profiles(store).open("ada", "model")
        with primary.replica.paused(), pytest.raises(StoreError, match="no replica has confirmed"):
            ada.commit([segment("a")])
        wait_until(lambda: ada.commit([segment("a")]) or True, ignoring=StoreError, seconds=60)
        assert ada.load().voice.segments == 1


def test_profiles_that_are_copied_into_a_cluster_are_found(tmp_path, redis_server):
    with closing(open_store(redis_server.url)) as store:
        Profiles(store).open("ada", "model").commit([segment("a")])
    with redis_cluster(tmp_path, replicated=False) as (url, primaries):
        for key, primary in product(redis_server.ask("KEYS", "*"), primaries):
            with suppress(redis.ResponseError):  # it belongs to another shard
                primary.ask("RESTORE", key, 0, redis_server.ask("DUMP", key))
        with closing(open_store(url)) as store:
            (profiles := Profiles(store)).open("ada", "model").commit([segment("b")])
            for name in ("ada", "grace"):
                profiles.import_(name, profiles.export("ada"))
                assert profiles.details(name, "model").segments == 2
            assert profiles.speakers() == ["ada", "grace"]
            for name in profiles.speakers():
                profiles.erase(name)
        assert [primary.ask("DBSIZE") for primary in primaries] == [0, 0, 0]
        with pytest.raises(StoreError, match=r"a cluster needs redis\+cluster"):
            [open_store(primary.url).speakers("default") for primary in primaries]


def test_a_server_that_allows_no_scripts_still_works(redis_server):
    redis_server.ask("ACL", "SETUSER", "default", "-@scripting")
    with closing(open_store(redis_server.url)) as store:
        ada = Profiles(store, cached_segment_seconds=600).open("ada", "model")
        for name in "ab":
            ada.commit([segment(name)])
        assert (ada.load().voice.segments, ada.find_segment("b").delta.id) == (2, "b")


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("redis://:secret@127.0.0.1:{}/x", "expected /DATABASE"),
        ("redis://:secret@127.0.0.1:{}/0?colour=red", "no parameter 'colour'"),
        ("redis://:secret@127.0.0.1:{}/0?socket_timeout=soon", "socket_timeout"),
        ("redis+cluster://:secret@127.0.0.1:{}/3", "one database"),
        ("redis+cluster://:secret@127.0.0.1:{},", "expected addresses"),
        ("redis+sentinel://:secret@127.0.0.1:{}", "expected /NAME"),
    ],
)
def test_a_bad_url_is_named_without_its_password(url, cause):
    with pytest.raises(OptionError, match=cause) as refused:
        open_store(url.format(free_port()))
    assert "secret" not in str(refused.value)
