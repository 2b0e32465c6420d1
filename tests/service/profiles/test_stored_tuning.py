"""Examples, rounds, leases and adapters, on SQLite and on a real Redis server."""

import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import pytest
import redis

import tunings
from earwise.base.errors import EarwiseError, FrozenError
from earwise.library.runner import LocalRunner, run_now
from earwise.profile.examples import Label
from earwise.profile.history import HistoryEntry
from earwise.session.tuning import tune
from earwise_service.base.errors import TuningBusyError
from earwise_service.profiles import tunable_speaker
from earwise_service.profiles.manager import Profiles
from earwise_service.stores import open_store
from earwise_service.stores.base import Kind
from support import wait_until
from tunings import WON, correct, enrol, example, round_on, segment, value_of, win

NAMES = [f"file-{number}" for number in range(6)]


@pytest.fixture
def profiles(store_url):
    with closing(open_store(store_url)) as store:
        yield Profiles(store, example_seconds=600)


@pytest.fixture
def ada(profiles):
    return profiles.open("ada", "model", "base")


def claim(profiles, proposer="base"):
    return profiles.claim_tuning("ada", "model", proposer)


def texts(profiles):
    speaker = claim(profiles)
    found = {e.id: e.text for e in speaker.examples()}
    speaker.release()
    return found


def tuned(profiles, value, proposer="base"):
    win(speaker := claim(profiles, proposer), value)
    speaker.release()


def raw(store_url):
    if store_url.startswith("sqlite"):
        return Path(store_url.removeprefix("sqlite:///")).read_bytes()
    with redis.from_url(store_url) as client:
        client.config_set("rdbcompression", "no")
        return b"".join(key + (client.dump(key) or b"") for key in client.scan_iter())


def left(store_url, *names):
    """Those whose text or spectrum is anywhere in the store's bytes."""
    stored = raw(store_url)
    traces = {n: [e.text.encode(), *map(bytes, e.spectrum[:3])] for n in names if (e := example(n))}
    return [name for name in names if any(trace in stored for trace in traces[name])]


class Runner(LocalRunner):
    def __init__(self):
        object.__setattr__(self, "jobs", [])

    async def run_job(self, job):
        self.jobs.append(job)
        return tunings.run_job(job)


def test_examples_are_gathered_only_where_they_are_wanted(profiles, ada, store_url):
    assert ada.load().gathers
    assert not profiles.open("ada", "model").load().gathers
    for other in (replace(profiles, example_seconds=0), replace(profiles, keeps_wording=False)):
        (speaker := other.open("ada", "model", "base")).commit([segment(f"off-{id(other)}")])
        enrol(speaker, "read", "Said read/0.")
        assert not speaker.load().gathers
    profiles.freeze("ada", True)
    ada.commit([segment("frozen")])
    assert (ada.load().gathers, profiles.with_examples()) == (False, [])
    assert left(store_url, "frozen", "read/0") == []

    profiles.freeze("ada", False)
    ada.commit([segment("kept")])
    profiles.open("grace", "model", "base")
    assert (profiles.with_examples(), replace(profiles, tenant="x").with_examples()) == (
        ["ada"],
        [],
    )
    assert left(store_url, "kept") == ["kept"]
    assert b"Said" not in profiles.export("ada")


def test_the_oldest_finals_make_room_and_true_texts_stay(profiles, ada, store_url, monkeypatch):
    monkeypatch.setattr("earwise.profile.examples.MOST_SECONDS", 15)
    ada.commit([segment("z"), segment("y"), segment("x")])
    correct(ada, "z", "True.")
    ada.commit([segment("w")])
    assert list(texts(profiles).items()) == [("z", "True."), *((n, example(n).text) for n in "xw")]
    assert left(store_url, "y") == []


def test_nothing_prolongs_an_example_and_a_round_expires_with_it(profiles, ada, store_url):
    def expiry(kind):
        return {name: item.expires for name, item in profiles.store.items(ada.key, kind).items()}

    ada.commit([replace(segment(name), made=time.time() - 100) for name in "ab"])
    before, speaker = expiry(Kind.EXAMPLE), claim(profiles)
    correct(ada, "a", "True.")
    speaker.relabel(example("b", Label.TEACHER, text="Taught."))
    profiles.open("ada", "another model", "base").commit([segment("a")])
    speaker.save_round(round_on("a", "b"))
    assert [e.text for e in speaker.examples()] == ["True.", "Taught."]
    assert (expiry(Kind.EXAMPLE), expiry(Kind.ROUND)) == (before, {"base": before["a"]})
    assert before["a"] < time.time() + 501

    replace(ada, example_seconds=0.1).commit([segment("brief")])
    speaker.save_round(round_on("a", "brief"))
    assert wait_until(lambda: "brief" not in expiry(Kind.EXAMPLE) and not speaker.saved_round())
    open_store(store_url).close()  # as a command does, when there is no service to sweep
    assert wait_until(lambda: left(store_url, "a", "brief") == ["a"], seconds=5)


def test_a_teacher_overrides_no_correction_and_revives_no_example(profiles, ada):
    ada.commit([segment("a")])
    speaker = claim(profiles)
    correct(ada, "a", "True.")
    for name in "ab":
        speaker.relabel(example(name, Label.TEACHER))
    assert [(e.text, e.label) for e in speaker.examples()] == [("True.", Label.TRUE)]


def test_a_teachers_text_enters_the_history_until_a_correction_replaces_it(profiles, ada):
    def history():
        return [entry.text for entry in ada.load().voice.total().history]

    spoken = segment("a")
    stats = replace(spoken.delta.stats, history=(HistoryEntry("a", "Heard.", "heard"),))
    ada.commit([replace(spoken, delta=replace(spoken.delta, stats=stats))])
    speaker = claim(profiles)
    speaker.relabel(example("a", Label.TEACHER, text="Taught 2."))
    assert ada.load().voice.total().history == (("a", "Taught 2.", "taught two", "en"),)
    correct(ada, "a", "True.")
    speaker.relabel(example("a", Label.TEACHER, text="Taught again."))
    assert not any("Taught" in text for text in history())


def test_a_correction_that_may_not_be_kept_takes_the_wrong_example_away(profiles, ada):
    ada.commit([segment("a"), segment("b")])
    correct(replace(ada, example_seconds=0), "a", "Private.")
    assert list(texts(profiles)) == ["b"]


def test_an_enrolment_replaces_its_pieces_and_only_a_new_text_waits_again(profiles, ada):
    enrol(ada, "read", "One.", "Two.", "Three.")
    tuned(profiles, 1)
    enrol(ada, "read", "One.", "Too.")
    assert texts(profiles) == {"read/0": "One.", "read/1": "Too."}
    assert profiles.details("ada", "model", "base").tuning.waiting_seconds == 10


def test_a_round_resumes_after_a_crash_and_its_adapter_serves_only_its_proposer(
    profiles, ada, monkeypatch
):
    async def crash(stage, done):
        if stage == "tuning" and done:
            raise KeyboardInterrupt

    ada.commit(list(map(segment, NAMES)))
    assert not profiles.is_worth_tuning("ada", "base")
    crashed = claim(profiles)
    with pytest.raises(KeyboardInterrupt):
        run_now(tune(Runner(), crashed, has_teacher=True, on_progress=crash))
    assert [profiles.is_worth_tuning("ada", p) for p in ("base", "small")] == [True, False]
    with pytest.raises(TuningBusyError):
        claim(profiles, "small")

    with monkeypatch.context() as patch:
        patch.setattr(tunable_speaker, "LEASE_SECONDS", 0.05)
        crashed.renew()
    heir = wait_until(lambda: claim(profiles), ignoring=TuningBusyError)
    crashed.release()
    with pytest.raises(TuningBusyError, match="stopped"):
        win(crashed, 7)
    report = run_now(tune(runner := Runner(), heir, has_teacher=True))
    resumed = runner.jobs[0]
    assert (resumed.round.done, resumed.round.state["moments"].tolist()) == (2, [2, 2, 2])
    assert resumed.examples[0].text.startswith("SAID")

    shown = profiles.details("ada", "model", "base").tuning
    assert (shown.tuned_seconds, shown.waiting_seconds, shown.last) == (25, 0, report)
    assert (shown.errors_before, shown.errors_after) == (WON.errors_before, WON.errors_after)
    assert (heir.saved_round(), profiles.is_worth_tuning("ada", "base")) == (None, False)
    profiles.import_("grace", profiles.export("ada"))
    assert profiles.export("grace") == profiles.export("ada")
    loaded = [profiles.open("grace", "model", p).load().tuning for p in ("base", "small", None)]
    assert list(map(value_of, loaded)) == [1, None, None]


def test_only_one_of_many_claims_succeeds(profiles, ada):
    def attempt(_):
        with suppress(TuningBusyError):
            return claim(profiles)

    with ThreadPoolExecutor(6) as pool:
        for _ in range(5):
            (holder,) = filter(None, list(pool.map(attempt, range(6))))
            holder.release()


def test_tuning_is_worth_it_for_true_text_unless_the_speaker_is_frozen(profiles, ada, monkeypatch):
    enrol(ada, "read", *["This is one of four equal pieces of a reading."] * 4)
    monkeypatch.setattr(profiles.store, "read_items", None)
    assert [profiles.is_worth_tuning(name, "base") for name in ("ada", "nobody")] == [True, False]
    profiles.freeze("ada", True)
    assert not profiles.is_worth_tuning("ada", "base")
    with pytest.raises(FrozenError):
        claim(profiles)


def test_a_round_that_lost_an_example_does_not_wait(profiles, ada, monkeypatch):
    monkeypatch.setattr("earwise.profile.examples.MOST_EXAMPLES", 1)
    ada.commit([segment("a")])
    claim(profiles).save_round(round_on("a"))
    assert profiles.is_worth_tuning("ada", "base")
    ada.commit([segment("b")])
    assert not profiles.is_worth_tuning("ada", "base")


def thaw(profiles):
    profiles.freeze("ada", True)
    profiles.freeze("ada", False)


ACTIONS = {
    "freeze": lambda profiles: profiles.freeze("ada", True),
    "freeze and unfreeze": thaw,
    "reset": lambda profiles: profiles.reset("ada"),
    "roll back": lambda profiles: profiles.roll_back("ada", "model", 1),
    "erase": lambda profiles: profiles.erase("ada"),
    "import": lambda profiles: profiles.import_("ada", profiles.export("grace")),
}


@pytest.mark.parametrize("action", ACTIONS)
def test_a_round_in_flight_stores_nothing_afterwards(profiles, ada, store_url, action):
    profiles.open("grace", "model")
    ada.commit([segment("a"), segment("b")])
    speaker = claim(profiles)
    ACTIONS[action](profiles)
    for write in (
        speaker.renew,
        lambda: speaker.relabel(example("a", Label.TEACHER, text="Taught.")),
        lambda: speaker.save_round(round_on("a")),
        lambda: win(speaker, 1),
    ):
        with pytest.raises(EarwiseError, match=r"frozen|erased"):
            write()
    speaker.release()
    assert not any(trace in raw(store_url) for trace in (b"Taught", b"schedule", b"adapters:"))


@pytest.mark.parametrize("action", ["reset", "erase", "import"])
def test_forgetting_leaves_no_adapter_example_or_round(profiles, ada, store_url, action):
    traces = (b"adapters:", b"fc1.down", b"schedule", b"secret")
    profiles.open("grace", "model")
    ada.commit([segment("secret")])
    tuned(profiles, 1, "small")
    profiles.store.update(ada.key, "adapters:base", lambda _: b"torn")
    ada.load()
    claim(profiles).save_round(round_on("secret"))
    assert all(trace in raw(store_url) for trace in traces)
    ACTIONS[action](profiles)
    assert [trace for trace in traces if trace in raw(store_url)] == []
    assert left(store_url, "secret") == []


def test_a_roll_back_takes_out_what_its_segments_taught_every_proposer(profiles, ada, store_url):
    ada.commit([segment("first")])
    tuned(profiles, 1)
    enrol(ada, "read", "Said read/0.", "Said read/1.")
    ada.commit([segment("file-0")])
    profiles.open("ada", "old model", "base").commit([segment("file-1")])
    tuned(profiles, 2)
    tuned(profiles, 3, "small")
    claim(profiles).save_round(round_on("first"))

    profiles.roll_back("ada", "model", 2)
    assert left(store_url, "first", "read/0", "read/1", "file-0", "file-1") == ["first"]
    loaded = [profiles.open("ada", "model", p).load().tuning for p in ("base", "small")]
    assert (list(map(value_of, loaded)), claim(profiles).saved_round()) == ([1, None], None)
    ada.commit([segment("file-0")])
    assert profiles.details("ada", "model", "base").tuning.waiting_seconds == 5


def test_damaged_adapters_are_set_aside_and_damaged_material_is_dropped(profiles, ada):
    def damage(profile):
        for kind, name in ((Kind.EXAMPLE, "a"), (Kind.ROUND, "base")):
            profile.put_item(kind, name, profile.items(kind)[name], b"torn")
        note = profile.items(Kind.EXAMPLE)["b"]._replace(note=b"torn")
        profile.put_item(Kind.EXAMPLE, "b", note, b"")
        profile.write("adapters:base", b"torn")

    ada.commit([segment(name) for name in "abc"])
    (speaker := claim(profiles)).save_round(round_on("c"))
    profiles.store.transact(ada.key, damage)
    state = ada.load()
    assert (state.voice.segments, state.tuning.adapter) == (3, None)
    assert "'adapters:base' was set aside" in state.warnings[0]
    assert ([e.id for e in speaker.examples()], speaker.saved_round()) == (["c"], None)
    assert list(profiles.store.items(ada.key, Kind.EXAMPLE)) == ["c"]
    assert not profiles.is_worth_tuning("ada", "base")


@pytest.mark.parametrize("store_url", ["sqlite"], indirect=True)
def test_a_file_from_before_tuning_is_upgraded_in_place(profiles, ada, store_url):
    profiles.open("ada", "model").commit([replace(segment("old"), example=None)])
    before = profiles.export("ada")
    with closing(sqlite3.connect(store_url.removeprefix("sqlite:///"))) as database:
        database.execute("DROP TABLE items")
    upgraded = replace(profiles, store=open_store(store_url))
    assert upgraded.export("ada") == before
    upgraded.open("ada", "model", "base").commit([segment("new")])
    assert list(texts(upgraded)) == ["new"]
