"""Runs the shared session logic in the caller's thread, with no event loop."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from earwise.base.steps import finish
from earwise.model.parts import Model
from earwise.online.jobs import job_steps
from earwise.session.jobs import Arguments, Job, Outcome


@dataclass(frozen=True)
class LocalRunner:
    model: Model

    async def run_job(self, job: Job[Outcome]) -> Outcome:
        outcome: Outcome = finish(job_steps(self.model, job))
        return outcome

    async def run_blocking(
        self, function: Callable[[*Arguments], Outcome], *arguments: *Arguments
    ) -> Outcome:
        return function(*arguments)


def run_now(work: Awaitable[Outcome]) -> Outcome:
    """A `LocalRunner` never suspends. Unlike `asyncio.run`, this works inside an event loop too."""
    return finish(work.__await__())
