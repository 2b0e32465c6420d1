"""Where a command's work runs: in this process, or on a Dask cluster."""

import contextlib
import logging
import threading
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from pydantic import SecretStr
from threadpoolctl import threadpool_limits

import earwise_models
from earwise.base.errors import OptionError
from earwise.base.workers import Cluster, Workers
from earwise.model.folder import load_model
from earwise.model.parts import Model
from earwise.whisper.checkpoint import as_folder
from earwise_service.base.settings import Settings

_CONNECT_SECONDS = 10
# A batch system may take minutes to start the first worker.
_FIRST_WORKER_SECONDS = 600
_loading = threading.Lock()

logger = logging.getLogger(__name__)


@contextlib.contextmanager
def open_workers(settings: Settings) -> Iterator[Workers]:
    with threadpool_limits(1, "blas"):
        if settings.scheduler is None:
            yield Workers(settings.workers)
            return
        try:
            from distributed import Client, WorkerPlugin
        except ModuleNotFoundError as error:
            raise OptionError("scheduler: install the extra 'cluster'") from error
        try:
            client = Client(settings.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise OptionError(f"scheduler: {error}") from error

        class OneThread(WorkerPlugin):  # type: ignore[misc]
            """Sums depend on how BLAS splits them. A plugin also reaches later workers."""

            def setup(self, worker: object) -> None:
                _use_one_thread()

        def jobs() -> int:
            return max(sum(client.nthreads().values()), 1)

        with client:
            if not client.nthreads():
                logger.warning("Waiting up to %g s for a Dask worker", _FIRST_WORKER_SECONDS)
            try:
                client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
            except TimeoutError:
                raise OptionError(
                    f"scheduler: no worker joined in {_FIRST_WORKER_SECONDS:g} s; "
                    "start one with 'dask worker'"
                ) from None
            client.register_plugin(OneThread(), name="earwise-one-blas-thread")
            yield Workers(settings.workers, Cluster(client.get_executor(pure=False), jobs))


class ModelChoice(NamedTuple):
    name: str
    weights: Path | None
    proposer: SecretStr | None
    """Dask logs the arguments of a task that fails, and a URL may hold a password."""
    teacher: SecretStr | None = None


def shared_model(choice: ModelChoice) -> Model:
    """Load a model only once in each process."""
    name, weights, *secrets = choice
    with _loading:
        return _load(name, weights, *(s.get_secret_value() if s else None for s in secrets))


def portable(settings: Settings, *, with_teacher: bool = False) -> ModelChoice:
    """Name the model in a way that holds in a process with another working folder."""
    folder = Path(settings.model)
    is_folder = settings.model not in earwise_models.shipped() and folder.is_dir()
    weights = settings.weights.resolve() if settings.weights else None
    return ModelChoice(
        str(folder.resolve()) if is_folder else settings.model,
        weights,
        _portable_checkpoint(settings.revealed_proposer),
        _portable_checkpoint(settings.teacher if with_teacher else None),
    )


def _portable_checkpoint(name: str | None) -> SecretStr | None:
    return SecretStr(str(as_folder(name) or name)) if name else None


_load = cache(load_model)


def _use_one_thread() -> None:
    threadpool_limits(1, "blas")
