"""Simulated sessions: one speaker's files joined with pauses, as a stream would bring them.

Front ends run over whole sessions, so training sees cold starts, long silences, sounds that are not
speech, and encoder restarts in the middle of a word, just as serving does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from earwise.audio.containers import read_file
from earwise.base.units import Samples, to_samples
from earwise.corpus.manifests import Utterance, by_speaker
from earwise.training.augmentation import Augmentation, change_speed, degrade, rms

_FILES_PER_SESSION = (1, 1, 1, 2, 2, 3, 4, 6, 8)
_TURN_LEVELS_DB = (-42, -22)


class RenderedSession(NamedTuple):
    clean: Samples
    degraded: Samples
    ends: list[int]
    """The sample at which each utterance, with its share of the pauses, ends."""


@dataclass(frozen=True)
class SimulatedSession:
    utterances: tuple[Utterance, ...]
    augmentation: Augmentation
    seed: int

    def render(self, noises: Sequence[Samples]) -> RenderedSession:
        rng = np.random.default_rng(self.seed)
        pieces = [read_file(utterance.audio) for utterance in self.utterances]
        if rng.random() < self.augmentation.speed:
            factor = rng.uniform(*self.augmentation.speed_range)
            pieces = [change_speed(piece, factor) for piece in pieces]
        if len(speakers := dict.fromkeys(u.speaker for u in self.utterances)) > 1:
            levels = {speaker: 10 ** (rng.uniform(*_TURN_LEVELS_DB) / 20) for speaker in speakers}
            pieces = [
                piece * np.float32(levels[utterance.speaker] / rms(piece))
                for piece, utterance in zip(pieces, self.utterances, strict=True)
            ]
        pieces = [_with_pause(piece, noises, rng) for piece in pieces]
        clean = np.concatenate(pieces)
        degraded = degrade(clean, self.augmentation, noises, rng)
        # A stream's last words are followed by the digital silence that flushes them out.
        tail = (0, to_samples(0.1))
        ends = np.cumsum([len(piece) for piece in pieces])
        ends[-1] += tail[1]
        return RenderedSession(np.pad(clean, tail), np.pad(degraded, tail), ends.tolist())


def plan_sessions(
    utterances: Sequence[Utterance], augmentation: Augmentation, seed: int
) -> list[SimulatedSession]:
    """Group every speaker's files into sessions of random lengths, in a random order."""
    rng = np.random.default_rng(seed)
    sessions = []
    for files in by_speaker(utterances).values():
        waiting = [files[index] for index in rng.permutation(len(files))]
        while waiting:
            count = rng.choice(_FILES_PER_SESSION)
            sessions.append(
                SimulatedSession(tuple(waiting[:count]), augmentation, int(rng.integers(2**62)))
            )
            waiting = waiting[count:]
    kept = rng.permutation(len(sessions))[: round(augmentation.share * len(sessions))]
    return _with_turns([sessions[index] for index in kept], augmentation.turns, rng)


def _with_turns(
    sessions: Sequence[SimulatedSession], chance: float, rng: np.random.Generator
) -> list[SimulatedSession]:
    """Shuffle the files of some sessions into those of the one before."""
    joined: list[SimulatedSession] = []
    for session in sessions:
        if joined and rng.random() < chance:
            files = joined[-1].utterances + session.utterances
            mixed = tuple(files[index] for index in rng.permutation(len(files)))
            joined[-1] = replace(joined[-1], utterances=mixed)
        else:
            joined.append(session)
    return joined


def _with_pause(speech: Samples, noises: Sequence[Samples], rng: np.random.Generator) -> Samples:
    length = to_samples(rng.uniform(0.1, 2.5))
    kind = rng.random()
    if kind < 0.06:
        pause = np.zeros(length, np.float32)
    elif kind < 0.12:
        pause = rng.standard_normal(length, np.float32) * np.float32(10 ** rng.uniform(-4.5, -2.5))
    elif kind < 0.2 and noises:
        sound = change_speed(noises[int(rng.integers(len(noises)))], rng.uniform(0.8, 1.25))
        pause = sound[:length] * np.float32(rms(speech) / rms(sound) * 10 ** rng.uniform(-1, 0))
    else:
        return speech
    return np.concatenate([pause, speech] if rng.random() < 0.5 else [speech, pause])
