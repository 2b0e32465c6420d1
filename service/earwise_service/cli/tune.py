"""`earwise speakers tune`. Only jobs go to a cluster, whose workers need not reach the store."""

import contextlib
import json
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from dataclasses import asdict, dataclass, field

from tqdm import tqdm

from earwise.base.errors import EarwiseError, FrozenError, ModelError, OptionError
from earwise.base.workers import Cluster
from earwise.library.runner import LocalRunner, run_now
from earwise.session.jobs import Arguments, Job, Outcome
from earwise.session.tuning import Stage, tune
from earwise_common.results import TuningReport
from earwise_service.base.settings import Settings
from earwise_service.cli.cluster import ModelChoice, open_workers, portable, shared_model
from earwise_service.cli.identity import model_id, proposer_id
from earwise_service.profiles.manager import Profiles, open_profiles
from earwise_service.profiles.tunable_speaker import LEASE_SECONDS, TunableSpeaker

_RENEW_SECONDS = LEASE_SECONDS / 4
_BAR = "{n} of {total} speakers{postfix}"


def tune_speakers(names: Sequence[str] | None, settings: Settings) -> bool:
    """None means all who have examples and are not frozen. Return whether none failed."""
    if settings.tune == "off":
        raise OptionError("tune: tuning is turned off, by EARWISE_TUNE=off")
    if (proposer := proposer_id(settings)) is None:
        raise ModelError(f"the model {settings.model} has no proposer that can be tuned")
    with open_profiles(settings) as profiles:
        speakers = profiles.with_examples() if names is None else list(dict.fromkeys(names))
        if not speakers:
            _complain("no speaker has speech to tune on")
            return True
        with (
            open_workers(settings) as workers,
            tqdm(total=len(speakers), bar_format=_BAR, leave=False, disable=None) as bar,
        ):
            runner = _Runner(portable(settings, with_teacher=True), proposer, workers.cluster)
            runner.check_model()
            tuner = _Tuner(profiles, model_id(settings), runner, bar.set_postfix_str)
            failures, jobs = 0, workers.cluster.jobs() if workers.cluster else workers.jobs
            with tuner.rounds(speakers, jobs) as outcomes:
                for speaker, outcome in outcomes:
                    with tqdm.external_write_mode():
                        failures += not _report(speaker, outcome, skips_frozen=names is None)
                    bar.update()
    if failures and len(speakers) > 1:
        _complain(f"{failures} of {len(speakers)} speakers failed")
    return not failures


@dataclass(frozen=True)
class _Runner:
    model: ModelChoice
    proposer_id: str
    cluster: Cluster | None

    def check_model(self) -> None:
        """A model or a teacher that cannot be loaded fails once, and not for every speaker."""
        self._call(_check_model, self.model, self.proposer_id)

    async def run_job(self, job: Job[Outcome]) -> Outcome:
        return self._call(_run_job, self.model, self.proposer_id, job)

    async def run_blocking(
        self, function: Callable[[*Arguments], Outcome], *arguments: *Arguments
    ) -> Outcome:
        return function(*arguments)

    def _call(self, function: Callable[[*Arguments], Outcome], *arguments: *Arguments) -> Outcome:
        if self.cluster is None:
            return function(*arguments)
        return self.cluster.executor.submit(function, *arguments).result()


def _check_model(choice: ModelChoice, expected: str) -> None:
    if (found := shared_model(choice).proposer_id) is None:
        raise ModelError(f"the model {choice.name} has no proposer that can be tuned")
    if found != expected:
        raise ModelError("a worker has other weights for the proposer than this machine has")


def _run_job(choice: ModelChoice, expected: str, job: Job[Outcome]) -> Outcome:
    _check_model(choice, expected)
    return run_now(LocalRunner(shared_model(choice)).run_job(job))


@dataclass(frozen=True)
class _Tuner:
    profiles: Profiles
    model_id: str
    runner: _Runner
    show: Callable[[str], object]
    stopping: threading.Event = field(default_factory=threading.Event)

    @contextlib.contextmanager
    def rounds(
        self, speakers: Sequence[str], jobs: int
    ) -> Iterator[Iterator[tuple[str, TuningReport | BaseException]]]:
        """On an interrupt, each round ends its present job, is saved, and gives up its lease."""
        with ThreadPoolExecutor(jobs) as pool:
            try:
                futures = {pool.submit(self._tune, speaker): speaker for speaker in speakers}
                yield ((futures[f], f.exception() or f.result()) for f in as_completed(futures))
            finally:
                self.stopping.set()
                pool.shutdown(cancel_futures=True)

    def _tune(self, name: str) -> TuningReport:
        async def on_progress(stage: Stage, done: float) -> None:
            if self.stopping.is_set():
                raise CancelledError
            self.show(f"{name!r}: {stage}, {done:.0%}")

        speaker = self.profiles.claim_tuning(name, self.model_id, self.runner.proposer_id)
        has_teacher = self.runner.model.teacher is not None
        with _holding_lease(speaker):
            return run_now(
                tune(self.runner, speaker, has_teacher=has_teacher, on_progress=on_progress)
            )


@contextlib.contextmanager
def _holding_lease(speaker: TunableSpeaker) -> Iterator[None]:
    """It takes a thread, as one job can outlast the lease on a busy machine or cluster."""
    finished = threading.Event()

    def renew() -> None:
        while not finished.wait(_RENEW_SECONDS):
            with contextlib.suppress(EarwiseError):  # the round's next write reports a lost lease
                speaker.renew()

    (renewing := threading.Thread(target=renew, daemon=True)).start()
    try:
        yield
    finally:
        finished.set()
        renewing.join()
        speaker.release()


def _report(speaker: str, outcome: TuningReport | BaseException, *, skips_frozen: bool) -> bool:
    if isinstance(outcome, TuningReport):
        print(json.dumps({"speaker": speaker, **asdict(outcome)}), flush=True)
        return True
    if skips_frozen and isinstance(outcome, FrozenError):
        _complain(f"{speaker!r} is frozen, and is skipped")
        return True
    _complain(f"{speaker!r}: {outcome if isinstance(outcome, EarwiseError) else repr(outcome)}")
    return False


def _complain(message: str) -> None:
    print(f"earwise: {message}", file=sys.stderr)
