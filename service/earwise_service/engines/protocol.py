"""The messages between the service and an engine process.

Messages are pickled over a socket pair that only those two hold. The engine sends a `Ping` now
and then while it loads, and its `ModelInfo` once it is warm. After that each request carries a
ticket number, and its answer carries the same one, because answers may come out of order. Any
answer may be an error.
"""

import pickle
import struct
from dataclasses import dataclass
from typing import Any

from earwise.base.units import Samples, Seconds
from earwise.interface.options import Checkpoint
from earwise.interface.results import Result
from earwise.profile.terms import Term
from earwise.profile.voice import SpeakerStats
from earwise.session.jobs import DecoderSetup, Job

PROPOSER_VARIABLE, TEACHER_VARIABLE = "EARWISE_PROPOSER", "EARWISE_TEACHER"
TUNE_VARIABLE, MULTILINGUAL_VARIABLE = "EARWISE_TUNE", "EARWISE_MULTILINGUAL"
LENGTH = struct.Struct("<I")


@dataclass(frozen=True)
class ModelInfo:
    name: str
    id: str
    block_samples: int
    has_proposer: bool
    proposer_id: str | None
    """None if nothing can be tuned."""
    has_teacher: bool
    embedder: str
    languages: tuple[str, ...]


@dataclass(frozen=True)
class Open:
    stream_id: str
    setup: DecoderSetup


@dataclass(frozen=True)
class Update:
    stream_id: str
    stats: SpeakerStats
    terms: tuple[Term, ...]
    participant: int


@dataclass(frozen=True)
class Feed:
    stream_id: str
    samples: Samples
    flush: bool = False
    time_limit: Seconds | None = None
    """How long a live caller can wait for a second pass. It is None for an upload."""
    is_paced: bool = False
    """Whether the audio comes no faster than it is spoken, so that haste is worth its cost."""


@dataclass(frozen=True)
class RunAhead:
    """Asks for a list of partials while the stream's `Feed` is still at work on a final."""

    stream_id: str
    samples: Samples
    """All that has come since that `Feed`. They are fed afterwards."""


@dataclass(frozen=True)
class Close:
    stream_id: str


@dataclass(frozen=True)
class Tune:
    """A job that gives way to all other work. `EndTuning` must follow."""

    job_id: str
    job: Job[Any]
    is_requested: bool
    """If not, it is paused while the engine has a stream."""


@dataclass(frozen=True)
class Lift:
    """Makes a `Tune` requested."""

    job_id: str


@dataclass(frozen=True)
class EndTuning:
    """Cancels the job if it is unfinished. The answer is the CPU time that the job has taken."""

    job_id: str


@dataclass(frozen=True)
class Ping:
    """An engine that has not hung answers it between two steps."""


Request = Ping | Open | Update | Feed | RunAhead | Close | Job[Any] | Tune | Lift | EndTuning


@dataclass(frozen=True)
class Progress:
    """The answer to `Feed`."""

    results: list[Result]
    checkpoint: Checkpoint
    is_skipping: bool


def frame(message: object) -> bytes:
    payload = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(payload)) + payload
