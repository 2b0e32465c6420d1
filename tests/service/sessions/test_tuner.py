"""The tuner, with two real engines and a real Redis, and with its waits made short."""

import asyncio
import logging
import os
import signal
from contextlib import asynccontextmanager, closing, suppress
from dataclasses import replace

import pytest
from prometheus_client import REGISTRY

from earwise.base.errors import FrozenError
from earwise.interface.options import Checkpoint, Participant, StreamOptions
from earwise.session.jobs import DecoderSetup
from earwise_service.base.errors import (
    OverloadedError,
    StoppingError,
    TuningBusyError,
    TuningUnavailableError,
)
from earwise_service.base.settings import Settings
from earwise_service.engines.pool import EnginePool
from earwise_service.engines.remote import RemoteStream
from earwise_service.engines.sharing import SharedFile
from earwise_service.profiles.manager import Profiles
from earwise_service.sessions.tuner import Tuner, Who
from earwise_service.sessions.tuning_round import Timing
from earwise_service.stores import open_store
from gathered import ENDLESS, example, leased, leave_round, noise_adapter, segments
from support import WRITTEN, clip, finals, silence

QUICK = Timing(quiet=0.05, tick=0.02, renewal=0.1, retry=0.1)
ADA = Who("default", "ada")


@pytest.fixture(scope="module")
def engines():
    """Returns the pool, and a function that runs a coroutine on the pool's loop."""
    with asyncio.Runner() as runner:
        pool = EnginePool(Settings(workers=2))
        supervising = runner.get_loop().create_task(pool.run())
        runner.run(until(lambda: pool.ready or supervising.done()))
        yield pool, runner.run


@pytest.fixture
def rig(engines, redis_server):
    with closing(open_store(redis_server.url)) as store:
        yield Rig(*engines, Profiles(store, example_seconds=600))


class Rig:
    def __init__(self, pool, run, profiles):
        self.pool, self.run, self.profiles = pool, run, profiles
        self._before = {outcome: rounds(outcome) for outcome in OUTCOMES}

    def rounds(self, *outcomes):
        return sum(rounds(outcome) - self._before[outcome] for outcome in outcomes)

    def leave_round(self, steps=1, who=ADA):
        leave_round(replace(self.profiles, tenant=who.tenant), who.speaker, self.pool.info, steps)

    def is_tuned(self, who=ADA):
        profiles, model = replace(self.profiles, tenant=who.tenant), self.pool.info
        return profiles.details(who.speaker, model.id, model.proposer_id).tuning.last is not None

    def saved_round(self):
        """Raises unless the lease is free."""
        with leased(self.profiles, ADA.speaker, self.pool.info) as speaker:
            return speaker.saved_round()

    def tuning_engine(self):
        return next((engine for engine in self.pool._warm if engine.tuning_jobs), None)

    @asynccontextmanager
    async def tuner(self, timing=QUICK, **settings):
        tuner = Tuner(Settings(**settings), self.pool, self.profiles, ["default", "acme"], timing)
        running = asyncio.create_task(tuner.run())
        try:
            yield tuner
        finally:
            await tuner.close()
            running.cancel()
            with suppress(asyncio.CancelledError):
                await running

    async def stream(self):
        stream = RemoteStream(self.pool, DecoderSetup(StreamOptions(), Checkpoint()), 8)
        assert [result async for result in stream.feed(silence(0.5))] == []
        return stream


OUTCOMES = ("kept", "rejected", "postponed", "busy", "failed")


def rounds(outcome):
    return REGISTRY.get_sample_value("earwise_tuning_rounds_total", {"outcome": outcome}) or 0


async def until(condition):
    async with asyncio.timeout(300):
        while not (result := condition()):
            await asyncio.sleep(0.02)
    return result


async def report_of(current):
    return [event async for event in current.follow()][-1]


def test_a_scan_resumes_every_tenants_rounds_once_their_leases_are_free(rig, caplog):
    async def scenario():
        rig.leave_round()
        rig.leave_round(who=(other := Who("acme", "ada")))
        held = rig.profiles.claim_tuning("ada", rig.pool.info.id, rig.pool.info.proposer_id)
        async with rig.tuner() as tuner:
            await until(lambda: rig.rounds("busy") and rig.is_tuned(other))
            with pytest.raises(TuningBusyError):
                await report_of(tuner.request(ADA))
            held.release()
            await until(lambda: rig.rounds("kept", "rejected") == 2)
        assert (rig.is_tuned(), rig.saved_round()) == (True, None)

    with caplog.at_level(logging.INFO):
        rig.run(scenario())
    logged = str([(r.getMessage(), getattr(r, "fields", None)) for r in caplog.records])
    assert ("acme" in logged, "kitchen" in logged) == (True, False)


def test_a_commit_makes_a_candidate_who_is_tuned_only_if_it_is_worth_it(rig):
    async def scenario():
        model = rig.pool.info
        rig.leave_round(who=(first := Who("acme", "first")))
        async with rig.tuner(replace(QUICK, scan=1e6)) as tuner:
            await until(lambda: rig.is_tuned(first))  # so the only scan is over
            rig.leave_round()
            for who in (Who("default", "brief"), ADA):
                stored = rig.profiles.open(who.speaker, model.id, model.proposer_id)
                watched = tuner.watching(who, stored)
                await asyncio.to_thread(watched.commit, segments(example("meeting")))
            await until(lambda: rig.rounds("kept", "rejected") == 2)
        assert (rig.is_tuned(), rig.is_tuned(Who("default", "brief"))) == (True, False)

    rig.run(scenario())


def test_streams_avoid_tuning_and_then_displace_it(rig):
    def cpu_seconds():
        return REGISTRY.get_sample_value("earwise_tuning_cpu_seconds_total")

    async def scenario():
        rig.leave_round(ENDLESS)
        before = cpu_seconds()
        async with rig.tuner(replace(QUICK, longest_pause=2)):
            first = await until(rig.tuning_engine)
            assert (rig.pool.has_idle_engine, first.queue) == (True, 0)
            with closing(await rig.stream()):
                assert first.streams == 0
                beside = await rig.stream()
                assert first.streams == 1
            await until(lambda: rig.tuning_engine() not in (None, first))
            with closing(beside), closing(await rig.stream()):
                await until(lambda: rig.rounds("postponed"))
                assert rig.saved_round() is not None
                rig.leave_round()
            await until(rig.is_tuned)
        assert cpu_seconds() > before

    rig.run(scenario())


def test_a_request_joins_a_paused_round_and_finishes_it_beside_open_streams(rig):
    async def scenario():
        rig.leave_round(3)
        async with rig.tuner(replace(QUICK, longest_pause=1e6)) as tuner:
            await until(rig.tuning_engine)
            with closing(await rig.stream()), closing(await rig.stream()):
                one, other = await asyncio.gather(*(report_of(tuner.request(ADA)) for _ in "ab"))
        assert one is other
        assert (rig.rounds("kept", "rejected"), one.held_back_words > 0) == (1, True)

    rig.run(scenario())


def test_requests_are_bounded_and_stop_with_the_service_or_the_lease(rig):
    async def scenario():
        everyone = [ADA, *(Who("default", name) for name in "bcd")]
        for who in everyone:
            rig.leave_round(ENDLESS, who)
        async with rig.tuner(tune="request") as tuner:
            kept, frozen, *_ = map(tuner.request, everyone)
            with pytest.raises(OverloadedError, match="4 speakers"):
                tuner.request(Who("default", "e"))
            await anext(frozen.follow())
            rig.profiles.freeze("b", True)
            with pytest.raises(FrozenError):
                await report_of(frozen)
            await anext(kept.follow())
        with pytest.raises(StoppingError):
            await report_of(kept)
        assert rig.saved_round() is not None
        await until(lambda: not rig.tuning_engine())

    rig.run(scenario())


def test_a_round_that_meets_a_store_outage_is_tried_again(rig, redis_server, caplog):
    async def scenario():
        rig.leave_round(3)
        async with rig.tuner():
            await until(rig.tuning_engine)
            redis_server.stop()
            await until(lambda: caplog.text.count("Tuning waits for the store") >= 2)
            assert rig.rounds("failed") == 1
            redis_server.start()
            for frozen in (True, False):  # this ends the lease, which would take a minute to expire
                rig.profiles.freeze("ada", frozen)
            await until(rig.is_tuned)

    rig.run(scenario())


def test_each_failure_doubles_the_wait(rig):
    async def scenario():
        rig.leave_round()
        with leased(rig.profiles, "ada", rig.pool.info) as speaker:
            speaker.save_round(replace(speaker.saved_round(), schedule=("no such example",)))
        async with rig.tuner(replace(QUICK, scan=0, retry=0.05)) as tuner:
            waiting = await until(lambda: rig.rounds("failed") >= 3 and tuner._candidates.get(ADA))
        assert waiting.wait == 0.05 * 2 ** (rig.rounds("failed") - 1)

    rig.run(scenario())


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"tune": "off"}, "--tune off"),
        ({"keep_spectra": 0}, "--keep-spectra 0"),
        ({"keep_features": 0}, "--keep-features 0"),
        ({"keep_wording": False}, "--no-keep-wording"),
    ],
)
def test_settings_that_rule_tuning_out_are_named(engines, settings, cause):
    pool, run = engines
    tuner = Tuner(Settings(**settings), pool, None, ["default"])
    run(tuner.run())  # it returns at once
    with pytest.raises(TuningUnavailableError, match=cause):
        tuner.request(ADA)


def test_later_parts_and_resumed_streams_keep_the_adapter_and_gather(engines, default):
    pool, run = engines

    async def outcomes(adapter):
        setup = DecoderSetup(
            StreamOptions(gathers=True), Checkpoint(), (Participant(adapter=adapter),)
        )
        with closing(SharedFile(pool, setup, iter([silence(1), clip("kitchen")]))) as file:
            found = [final async for step in file.steps() for final in step.finals]
        with closing(RemoteStream(pool, setup, None)) as stream:
            async for _ in stream.feed(clip("kitchen")):
                pass
            stream.close()  # as when its engine has died
            found += finals([result async for result in stream.feed(silence(0), flush=True)])
        return [
            (f.segment.text, f.segment.confidence, f.segment.degraded, f.example) for f in found
        ]

    plain, adapted = run(outcomes(None)), run(outcomes(noise_adapter(default, "kitchen")))
    assert [example.text for *_, example in plain] == [WRITTEN["kitchen"]] * 2
    assert all(one[:3] != other[:3] for one, other in zip(plain, adapted, strict=True))


def test_a_round_outlives_its_engine(rig):
    async def scenario():
        rig.leave_round(3)
        async with rig.tuner(tune="request") as tuner:
            current = tuner.request(ADA)
            os.kill((await until(rig.tuning_engine)).pid, signal.SIGKILL)
            assert (await report_of(current)).held_back_words > 0

    rig.run(scenario())
