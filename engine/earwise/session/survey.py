"""A first look at a whole file, which finds its voices before any of it is recognised."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from earwise.base.units import Samples
from earwise.diarisation.clustering import Speech
from earwise.diarisation.tracking import Enrolments
from earwise.diarisation.voiceprint import STEP_SAMPLES, Trace
from earwise.diarisation.whole_file import find_voices
from earwise.session.jobs import DecoderSetup, FindTurns, Runner


class Survey:
    """Of one channel. It keeps the embedding, so that the decoders need not compute it again."""

    def __init__(self, runner: Runner, setup: DecoderSetup, blocks: Iterable[Samples]) -> None:
        self._runner, self._steps = runner, _in_steps(blocks)
        self._traces: list[Trace] = []
        self._speech: Speech | None = None
        self.setup = replace(setup, options=replace(setup.options, has_partials=False))
        """Once the survey is over, it has the file's voices."""

    async def advance(self) -> bool:
        """Take a step, and return whether there is more to do."""
        setup, runner = self.setup, self._runner
        if not (most := setup.options.most_speakers):
            return False
        if (samples := await runner.run_blocking(self._next_step)) is not None:
            trace, self._speech = await runner.run_job(FindTurns(samples, self._speech))
            self._traces.append(trace)
            return True
        assert self._speech is not None, "a recording is never empty"
        trace = replace(self._traces[0], rows=np.concatenate([t.rows for t in self._traces]))
        self._traces.clear()
        enrolments = Enrolments([participant.enrolled for participant in setup.participants])
        heard = await runner.run_blocking(find_voices, self._speech, enrolments, most)
        self.setup = replace(setup, checkpoint=replace(setup.checkpoint, heard=heard), trace=trace)
        return False

    def _next_step(self) -> Samples | None:
        return next(self._steps, None)


def _in_steps(blocks: Iterable[Samples]) -> Iterator[Samples]:
    waiting: list[Samples] = []
    for block in blocks:
        waiting.append(block)
        while sum(map(len, waiting)) >= STEP_SAMPLES:
            audio = np.concatenate(waiting)
            waiting = [audio[STEP_SAMPLES:]]
            yield audio[:STEP_SAMPLES]
    if sum(map(len, waiting)):
        yield np.concatenate(waiting)
