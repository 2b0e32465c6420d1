"""Viterbi training: align the frames to their transcripts, estimate, and repeat."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from earwise.acoustics.model import AcousticModel, Scorer
from earwise.base.errors import DataError
from earwise.base.units import Floats, Ints, Tying
from earwise.base.workers import Workers
from earwise.language.phones import SILENCE, Position, Pronunciation
from earwise.search.alignment import UNKNOWN, Transcript
from earwise.training.mixtures import gather, grow_mixtures, unit_mixtures
from earwise.training.trees import grow_trees, monophone_tying

_FLAT_START_ROUNDS = 16


@dataclass(frozen=True)
class Sentence:
    frames: slice
    words: Sequence[Sequence[Pronunciation]]


@dataclass(frozen=True)
class Trainer:
    """Trains on `frames`, which `sentences` cover from end to end.

    Labels are *contexts*, indices into a flattened tying table, so they outlive any one tying.
    """

    frames: Floats
    sentences: Sequence[Sentence]
    workers: Workers

    def flat_start(self, states_per_phone: int, gaussians: int) -> Ints:
        """Find monophone labels from the transcripts alone, starting from an equal alignment."""
        tying = monophone_tying(states_per_phone)
        contexts = np.concatenate([_spread_evenly(sentence, tying) for sentence in self.sentences])
        if (contexts == UNKNOWN).all():
            raise DataError("no sentence of the training data has all its words in the dictionary")
        for round_ in range(_FLAT_START_ROUNDS):
            # Start with single Gaussians, as mixtures would also fit the first labels' mistakes.
            late = round_ >= _FLAT_START_ROUNDS * 2 // 3
            contexts = self.align(self.fit(tying, contexts, gaussians if late else 0))
        return contexts

    def fit(self, tying: Tying, contexts: Ints, gaussians: int) -> AcousticModel:
        """Estimate mixtures for fixed labels, doubling them up to about `gaussians` in all."""
        states, count = tied_states(tying, contexts), int(tying.max()) + 1
        mixtures = grow_mixtures(self.frames, states, count, gaussians, self.workers)
        return AcousticModel(tying, mixtures, *estimate_transitions(tying, contexts))

    def align(self, model: AcousticModel, scorer: Scorer | None = None) -> Ints:
        """Force-align every sentence. The Gaussians alone score it, unless there is a `scorer`."""
        score = scorer.score if scorer else model.mixtures.log_likelihoods

        def one(sentence: Sentence) -> Ints:
            frames, transcript = self.frames[sentence.frames], Transcript(sentence.words)
            scores = score(frames, transcript.states(model.tying))
            alignment = transcript.align(model.tying, scores, model.transitions)
            return alignment.contexts if alignment else np.full(len(frames), UNKNOWN, np.int32)

        return np.concatenate(list(self.workers.map(one, self.sentences, "aligning")))

    def tie(self, tying: Tying, contexts: Ints, states: int, *, flexible: bool = False) -> Tying:
        """Return a new tying of the same shape, with up to `states` states."""
        seen = np.unique(contexts[contexts != UNKNOWN])
        rows = np.where(contexts == UNKNOWN, UNKNOWN, np.searchsorted(seen, contexts))
        untied = unit_mixtures(len(seen), self.frames.shape[1])
        statistics, _ = gather(untied, self.frames, rows.astype(np.int32), self.workers)
        return grow_trees(seen, statistics, tying.shape, states, flexible=flexible)


def tied_states(tying: Tying, contexts: Ints) -> Ints:
    return np.where(contexts == UNKNOWN, UNKNOWN, tying.ravel()[contexts]).astype(np.int32)


def estimate_transitions(tying: Tying, contexts: Ints) -> tuple[Floats, Floats]:
    """Return each state's log probabilities of staying and of leaving, and its prior."""
    states, count = tied_states(tying, contexts), int(tying.max()) + 1
    frames = np.bincount(states[states >= 0], minlength=count)
    last_frames = (np.diff(contexts, append=UNKNOWN) != 0) & (states >= 0)
    leaving = (np.bincount(states[last_frames], minlength=count) + 1) / (frames + 2)
    transitions = np.log(np.column_stack([1 - leaving, leaving])).astype(np.float32)
    return transitions, ((frames + 1) / (frames + 1).sum()).astype(np.float32)


def _spread_evenly(sentence: Sentence, tying: Tying) -> Ints:
    length = sentence.frames.stop - sentence.frames.start
    if not all(sentence.words):
        return np.full(length, UNKNOWN, np.int32)
    phones = [SILENCE, *(phone for variants in sentence.words for phone in variants[0]), SILENCE]
    triphones = np.arange(tying.size, dtype=np.int32).reshape(tying.shape)
    contexts = triphones[Position.ALONE, SILENCE, phones, SILENCE].ravel()
    return np.asarray(contexts[np.arange(length) * len(contexts) // max(length, 1)])
