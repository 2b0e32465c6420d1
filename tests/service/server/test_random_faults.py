"""A short run of `benchmarks.random_faults`."""

from dataclasses import replace

from benchmarks.random_faults.__main__ import run
from benchmarks.random_faults.deployment import deployed
from benchmarks.random_faults.ledger import Ledger
from earwise.profile.history import HistoryEntry
from earwise.profile.voice import NO_STATS, Delta, Voice
from servers import program


def test_nothing_is_lost_or_doubled_and_everyone_is_answered(tmp_path):
    with deployed(tmp_path, program("redis-server")) as deployment:
        counts, violations = run(deployment, rounds=1, seed=0, calm_seconds=1.5)
    assert violations == []
    assert counts["finals stored"] + counts["finals spooled"] >= 3


def test_the_ledger_notices_each_kind_of_violation():
    def delta(name):
        return Delta(name, 1, 1, replace(NO_STATS, history=(HistoryEntry(name, "Hi.", "hi"),)))

    voice = Voice(recent=tuple(map(delta, "aabcx")), segments=5)
    ledger = Ledger({"a": set(), "b": {"Hi!"}, "c": set(), "d": set()}, {"a", "b", "d"}, {"c"})
    assert sorted(ledger.violations(voice)) == [
        "5 segments are counted, and 4 are there",
        "a is there 2 times",
        "c was rolled back",
        "d is lost",
        "the correction of b is lost",
        "x was never said",
    ]
