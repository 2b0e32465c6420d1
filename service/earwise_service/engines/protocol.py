"""What the service and an engine process say to each other.

Messages are pickled over a socket pair that only those two hold. The engine speaks first, with its
`ModelInfo` once it is warm. After that a request comes with a ticket, and its answer goes back with
the same one, as answers may overtake each other. Any answer may be an error.
"""

import pickle
import struct
from collections.abc import Sequence
from dataclasses import dataclass

from earwise.base.units import Floats, Samples, Seconds
from earwise.interface.options import Checkpoint, StreamOptions
from earwise.interface.results import Result
from earwise.profile.terms import Term
from earwise.profile.voice import SpeakerStats
from earwise_common.entries import Entry

LENGTH = struct.Struct("<I")


@dataclass(frozen=True)
class ModelInfo:
    name: str
    id: str
    block_samples: int
    proposes: bool


@dataclass(frozen=True)
class Open:
    stream_id: str
    options: StreamOptions
    stats: SpeakerStats
    checkpoint: Checkpoint
    terms: tuple[Term, ...] = ()


@dataclass(frozen=True)
class Update:
    stream_id: str
    stats: SpeakerStats
    terms: tuple[Term, ...]


@dataclass(frozen=True)
class Feed:
    stream_id: str
    samples: Samples
    flush: bool = False
    patience: Seconds | None = None
    """How long a live caller can wait for a second pass. An upload has no limit, and no hurry."""


@dataclass(frozen=True)
class Close:
    stream_id: str


@dataclass(frozen=True)
class Pronounce:
    """Is answered with the terms and the unused entries."""

    entries: Sequence[Entry]


@dataclass(frozen=True)
class Extract:
    """Is answered with the features."""

    samples: Samples


@dataclass(frozen=True)
class Teach:
    """Is answered with a `SupervisedUpdate`."""

    stats: SpeakerStats
    terms: tuple[Term, ...]
    frames: Floats
    text: str
    update_id: str
    shown: str


Job = Pronounce | Extract | Teach
"""Belongs to no stream, so any engine can run it."""
Request = Open | Update | Feed | Close | Job


@dataclass(frozen=True)
class Progress:
    """The answer to `Feed`; a stream's other requests are answered with None."""

    results: list[Result]
    checkpoint: Checkpoint
    is_resting: bool


def frame(message: object) -> bytes:
    payload = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(payload)) + payload
