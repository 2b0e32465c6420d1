"""Callers who stream speech to a service in frames of 100 ms, and flush after each file."""

import time
import uuid
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.sets import read_set
from earwise.audio.containers import read_file
from earwise.base.units import Samples, Seconds, to_samples, to_seconds
from earwise.corpus.manifests import by_speaker
from earwise_client import Client
from earwise_common.results import Segment

_FRAME = to_samples(0.1)

Talk = Sequence[Samples]


@dataclass
class Call:
    speaker: str = field(default_factory=lambda: uuid.uuid4().hex)
    finals: list[Segment] = field(default_factory=list)
    waits: list[Seconds] = field(default_factory=list)
    """From when each file was spoken to its end until its finals had all come."""
    lags: list[Seconds] = field(default_factory=list)
    """From when the audio that each partial covers was spoken until the partial was read."""


def talks(speech: Path, count: int, seconds: Seconds) -> list[Talk]:
    """Whole files, of at least this length together, from the speakers of the audiobooks."""
    files = [*read_set(speech, "dev-other"), *read_set(speech, "dev-clean")]
    found: list[Talk] = []
    for theirs in list(by_speaker(files).values())[:count]:
        talk: list[Samples] = []
        for file in theirs:
            if length(talk) < seconds:
                talk.append(read_file(file.audio))
        found.append(talk)
    return [found[number % len(found)] for number in range(count)]


def length(*some: Talk) -> Seconds:
    return to_seconds(sum(len(samples) for talk in some for samples in talk))


def frames(samples: Samples) -> list[Samples]:
    return np.split(samples, range(_FRAME, len(samples), _FRAME))


def call_at_once(client: Client, some: Sequence[Talk], *, paced: bool = True) -> list[Call]:
    with ThreadPoolExecutor(len(some)) as callers:
        return list(callers.map(lambda talk: _call(client, talk, paced), some))


def _call(client: Client, talk: Talk, paced: bool) -> Call:
    call = Call()
    with client.stream(call.speaker) as stream:
        spoken = start = time.monotonic()
        for samples in talk:
            for frame in frames(samples):
                spoken += paced * to_seconds(len(frame))
                time.sleep(max(spoken - time.monotonic(), 0))
                for result in stream.feed(frame):
                    if isinstance(result, Segment):
                        call.finals.append(result)
                    else:
                        call.lags.append(time.monotonic() - start - result.end)
            call.finals += stream.flush()
            call.waits.append(time.monotonic() - spoken)
        stream.end()
    return call
