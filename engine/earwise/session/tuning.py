"""A round of tuning: label the speech, tune the adapter on most of it, and test it on the rest."""

from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import replace
from itertools import accumulate
from typing import Literal, Protocol

from earwise.base.errors import FrozenError
from earwise.base.units import Seconds
from earwise.profile.examples import Example, Label
from earwise.profile.tuning import Round, Tuning
from earwise.session.jobs import Descend, Relabel, Runner, Validate
from earwise.session.rounds import (
    LEAST_EXAMPLES,
    LEAST_SECONDS,
    LEAST_WORDS,
    has_enough,
    plan_round,
)
from earwise.session.speaker_state import SpeakerState
from earwise_common.results import TuningReport

Stage = Literal["labelling", "tuning", "testing"]
OnProgress = Callable[[Stage, float], Awaitable[object]]
"""Is told the stage and the fraction of it that is done."""
Conclusion = Callable[[Tuning, Collection[str]], Tuning]
"""Maps the stored tuning, and the ids of the segments that can be rolled back, to the new one."""

_SECONDS_PER_JOB: Seconds = 120.0


class Tunable(Protocol):
    """A profile for the length of one round. Every call may block.

    A write raises an `EarwiseError` and changes nothing if the profile has meanwhile been frozen,
    reset, rolled back or erased.
    """

    def load(self) -> SpeakerState: ...

    def examples(self) -> list[Example]:
        """The oldest first."""

    def relabel(self, example: Example) -> None:
        """Replace the example and its text in the history, unless it is gone or corrected."""

    def saved_round(self) -> Round | None: ...

    def save_round(self, current: Round) -> None: ...

    def finish_round(self, conclusion: Conclusion) -> None:
        """Store the outcome and delete the saved round, in one transaction."""


async def _unheard(stage: Stage, done: float) -> None:
    """For a caller that does not follow the progress."""


async def tune(
    runner: Runner, speaker: Tunable, *, has_teacher: bool, on_progress: OnProgress = _unheard
) -> TuningReport:
    """Resume the saved round, or else start one on the speech that is waiting."""
    state = await runner.run_blocking(speaker.load)
    if state.frozen:
        raise FrozenError
    examples = {example.id: example for example in await runner.run_blocking(speaker.examples)}
    current = await runner.run_blocking(speaker.saved_round)
    if current is None or not current.labels.keys() <= examples.keys():
        cpu_seconds = 0.0
        if has_teacher and _has_enough(state.tuning, examples):
            cpu_seconds = await _ask_teacher(runner, speaker, state, examples, on_progress)
        if not _has_enough(state.tuning, examples):
            return TuningReport(
                kept=False,
                reason=f"too little new speech is waiting; tuning needs {LEAST_SECONDS:.0f} s "
                f"and {LEAST_WORDS} words, in at least {LEAST_EXAMPLES} segments",
                cpu_seconds=round(cpu_seconds, 2),
            )
        planned = plan_round(state.tuning, [example.summary for example in examples.values()])
        current = replace(planned, cpu_seconds=cpu_seconds)

    while current.done < len(current.schedule):
        await on_progress("tuning", current.done / len(current.schedule))
        ahead = [examples[name] for name in current.schedule[current.done :]]
        count = sum(total <= _SECONDS_PER_JOB for total in accumulate(e.seconds for e in ahead))
        current = await runner.run_job(Descend(current, state.tuning.adapter, ahead[:count]))
        await runner.run_blocking(speaker.save_round, current)

    await on_progress("testing", 0.0)
    used = [examples[name] for name in current.labels]
    report, adapter = await runner.run_job(Validate(current, state.tuning.adapter, used))
    fresh = (e for e in used if e.id not in current.held_back and e.id not in state.tuning.seen)
    report = replace(report, tuned_seconds=round(sum(example.seconds for example in fresh), 2))

    def conclusion(tuning: Tuning, undoable: Collection[str]) -> Tuning:
        return tuning.after(current, report, adapter, undoable)

    await runner.run_blocking(speaker.finish_round, conclusion)
    return report


def _has_enough(tuning: Tuning, examples: Mapping[str, Example]) -> bool:
    return has_enough(tuning, [example.summary for example in examples.values()])


async def _ask_teacher(
    runner: Runner,
    speaker: Tunable,
    state: SpeakerState,
    examples: dict[str, Example],
    on_progress: OnProgress,
) -> float:
    """Relabel the waiting finals, here and in the profile. Return the CPU time that it took."""
    waiting = state.tuning.waiting(example.summary for example in examples.values())
    names = [summary.id for summary in waiting if summary.label is Label.FINAL]
    stats, total = await runner.run_blocking(state.voice.total), 0.0
    for count, name in enumerate(names):
        await on_progress("labelling", count / len(names))
        job = Relabel(stats, state.words.terms(), examples[name])
        examples[name], cpu_seconds = await runner.run_job(job)
        if examples[name].label is Label.TEACHER:
            await runner.run_blocking(speaker.relabel, examples[name])
        total += cpu_seconds
    return total
