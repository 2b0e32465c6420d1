"""How one engine fits tuning in between its other work."""

from dataclasses import replace

import pytest

from earwise.interface.options import Checkpoint, StreamOptions
from earwise.profile.examples import Label
from earwise.profile.voice import NO_STATS
from earwise.session.jobs import DecoderSetup, Descend, ExtractFeatures, Relabel
from earwise_service.engines.protocol import Close, EndTuning, Feed, Lift, Open, Tune
from earwise_service.engines.scheduler import Scheduler
from gathered import example, short_round
from support import clip, silence, wait_until
from transcribers import transcribing

JOB = Descend(short_round(1), None, [example("kitchen")])
OPEN = Open("stream", DecoderSetup(StreamOptions(passes=1), Checkpoint()))


class Engine:
    def __init__(self, model):
        self.answers, self.now = {}, 0.0
        self.scheduler = Scheduler(model, self.answers.__setitem__, lambda: self.now)
        self.submit = self.scheduler.submit

    def run_out(self):
        while self.scheduler.busy:
            self.scheduler.step()
        return [ticket for ticket in self.answers if ticket]


@pytest.fixture
def engine(default):
    return Engine(default)


def test_tuning_takes_no_step_while_anything_else_can(engine):
    engine.submit(1, Tune("job", JOB, is_requested=True))
    engine.submit(0, OPEN)
    engine.submit(2, Feed("stream", clip("kitchen"), flush=True))
    engine.submit(3, ExtractFeatures(silence(1)))
    while not {2, 3} <= engine.answers.keys():
        engine.scheduler.step()
    engine.submit(4, EndTuning("job"))
    assert (engine.answers[1], engine.answers[4], engine.scheduler.busy) == (None, 0, False)


@pytest.mark.parametrize("release", [Close("stream"), Lift("job")])
def test_unasked_tuning_pauses_while_a_stream_is_open(engine, release):
    engine.submit(1, Tune("job", JOB, is_requested=False))
    engine.scheduler.step()
    engine.submit(0, OPEN)
    assert not engine.scheduler.busy
    engine.submit(0, release)
    assert engine.run_out() == [1]
    assert engine.answers[1].done == 1
    engine.submit(2, EndTuning("job"))
    assert (engine.answers[1].done, engine.answers[2] > 0) == (1, True)


def test_requested_tuning_goes_before_unasked_and_otherwise_in_order(engine):
    for ticket, is_requested in ((1, False), (2, True), (3, True)):
        engine.submit(ticket, Tune(str(ticket), JOB, is_requested))
    assert engine.run_out() == [2, 3, 1]


def test_waiting_for_a_remote_teacher_holds_up_nothing_and_can_be_cancelled(default):
    job = Relabel(NO_STATS, (), example("kitchen", Label.FINAL))
    with transcribing() as server:
        server.says("Please, turn on the light in the kitchen!")
        server.released.clear()
        teacher = server.proposing_for(default, EARWISE_PROPOSER_TIMEOUT="600").proposer
        engine = Engine(replace(default, teacher=teacher))
        for ticket, name in enumerate(("answered", "cancelled"), start=1):
            engine.submit(ticket, Tune(name, job, is_requested=True))
        engine.submit(3, Tune("other", JOB, is_requested=False))
        while 3 not in engine.answers:
            engine.scheduler.step()
        wait_until(lambda: len(server.requests) == 2, seconds=60)
        engine.submit(0, EndTuning("cancelled"))
        server.released.set()
        assert engine.run_out() == [3, 2, 1]
    relabelled, _ = engine.answers[1]
    assert (relabelled.label, engine.answers[2]) == (Label.TEACHER, None)
