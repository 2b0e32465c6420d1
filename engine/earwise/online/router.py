"""The speaker router: which participant hears each stretch of a segment, and learns from it."""

from collections.abc import Sequence
from copy import copy
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from earwise.base.steps import Steps
from earwise.base.units import SAMPLE_RATE, to_samples
from earwise.decoding.first_pass import FirstPassResult
from earwise.diarisation.tracking import Enrolments, Heard, Tracker
from earwise.diarisation.verification import Verdict, verify
from earwise.diarisation.voiceprint import NO_VOICEPRINT, Trace, Voiceprint
from earwise.interface.options import Participant, StreamOptions
from earwise.learning.learner import Learner
from earwise.model.parts import Model
from earwise.text.replacements import Replacement

_MARGIN = to_samples(0.1)


class Turn(NamedTuple):
    participant: int
    first_pass: FirstPassResult
    first_frame: int = 0
    """Within the segment."""
    voiceprint: Voiceprint = NO_VOICEPRINT
    is_last: bool = True


class SpeakerRouter:
    def __init__(
        self,
        model: Model,
        options: StreamOptions,
        participants: Sequence[Participant],
        heard: Heard | None,
        trace: Trace | None,
    ) -> None:
        self._embedder, self._frame_samples = model.embedder, model.front_end.frame_samples
        self._options, self._participants, self._trace = options, participants, trace
        self.learners = [
            Learner(model.for_speaker(p.adapter), p.stats, p.terms) for p in participants
        ]
        self.latest = 0
        """Who spoke last, which is the best guess at who speaks next."""
        self._tracker = None
        if options.most_speakers:
            enrolments = Enrolments([participant.enrolled for participant in participants])
            self._tracker = Tracker(
                enrolments, options.most_speakers, heard, is_complete=bool(trace)
            )

    @property
    def heard(self) -> Heard | None:
        return self._tracker.heard if self._tracker else None

    def fork(self) -> "SpeakerRouter":
        fork = copy(self)
        fork.learners, fork._tracker = list(self.learners), copy(self._tracker)
        return fork

    def learns(self, participant: int) -> bool:
        return self._options.adapt and self._participants[participant].learns

    def is_profile(self, participant: int) -> bool:
        return self._participants[participant].is_profile

    def replacements(self, participant: int) -> tuple[Replacement, ...]:
        return self._participants[participant].replacements

    def verify(self, turn: Turn) -> Verdict:
        """The speaker check, which only a profile has."""
        if not self.is_profile(turn.participant):
            return Verdict.OWN
        verdict = verify(turn.voiceprint, self.learners[turn.participant].stats.voiceprint)
        # Without diarisation, the caller has said who this is.
        return Verdict.OWN if verdict is Verdict.UNSURE and not self._tracker else verdict

    def turns(self, segment: FirstPassResult, start: int) -> Steps[list[Turn]]:
        """Cut a segment where the voice changes. `start` is the number of its first sample."""
        if not (self._tracker or self._options.embeds or (self.learns(0) and self.is_profile(0))):
            return [Turn(0, segment)]
        words = segment.lattice.best_paths(1)[0] or segment.words
        starts, ends = np.array([word.frames for word in words]).T
        middles = (ends[:-1] + starts[1:]) // 2
        size = self._frame_samples
        first, end = max(starts[0] * size - _MARGIN, 0), ends[-1] * size + _MARGIN
        if self._trace:
            trace = self._trace.part(start + first, start + end)
        else:
            trace = yield from self._embedder.trace(segment.samples[first:end], start + first)
        sums = trace.between(start + np.array([first, *middles * size, end]))

        owners = np.zeros(len(words), int)
        if self._tracker:
            owners = self._tracker.assign(sums, (starts[1:] - ends[:-1]) * size / SAMPLE_RATE)
        changes = [0, *np.flatnonzero(np.diff(owners)) + 1, len(words)]
        cuts, turns = [0, *middles.tolist(), len(segment.frames)], []
        for one, next_ in pairwise(changes):
            part = segment
            if len(changes) > 2:
                part = segment.part(slice(one, next_), slice(cuts[one], cuts[next_]), size)
            voiceprint = Voiceprint(trace.embedder, sums[one:next_].sum(axis=0, dtype=np.float32))
            turns.append(Turn(int(owners[one]), part, cuts[one], voiceprint, next_ == len(words)))
        self.latest = turns[-1].participant
        return turns
