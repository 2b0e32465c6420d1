"""Makes a stream's finals from its closed segments, and learns from each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from earwise.acoustics.model import Scorer
from earwise.base.steps import Steps
from earwise.base.units import Seconds
from earwise.decoding.first_pass import FirstPassResult, search_result
from earwise.diarisation.verification import Verdict
from earwise.finals.finalising import FinalHypothesis, describe, finalise, match_phrase
from earwise.interface.options import Checkpoint, StreamOptions
from earwise.interface.results import Final
from earwise.learning.labels import example_of
from earwise.learning.learner import Learner
from earwise.online.router import SpeakerRouter, Turn
from earwise.profile.history import HistoryEntry
from earwise.profile.voice import Delta
from earwise.proposer.remote import Wait
from earwise.search.alignment import Alignment
from earwise.text.style import Style

_CONTEXT_WORDS = 40


@dataclass(frozen=True)
class ClosedSegment:
    first_pass: FirstPassResult
    start: int
    """The number of its first sample."""
    clock: Callable[[int], Seconds]
    """Gives the time of one of its frames."""
    compensated: Callable[[Scorer], Scorer]
    """Fits a scorer to the noise that the stream has now."""
    is_overdue: Callable[[], bool]
    wait: Wait
    must_be_command: bool = False
    """Whether it may be a mere noise, and so counts only if it is a command."""


class Finaliser:
    def __init__(
        self,
        options: StreamOptions,
        router: SpeakerRouter,
        resume: Checkpoint,
        observer: Callable[[FinalHypothesis], object] | None,
    ) -> None:
        self._options, self._router, self._observer = options, router, observer
        self._id, self._finals, self.context = resume.stream_id, resume.finals, resume.context

    @property
    def next_id(self) -> str:
        return f"{self._id}-{self._finals}"

    def checkpoint(self, sample: int) -> Checkpoint:
        return Checkpoint(self._id, self._finals, sample, self.context, self._router.heard)

    def finals(self, closed: ClosedSegment) -> Iterator[Final | None]:
        """Yield one for each turn, and None wherever the work can be suspended."""
        searcher = before = self._router.latest
        turns = yield from self._router.turns(closed.first_pass, closed.start)
        for turn in turns:
            if turn.participant != before:  # another's words would mislead the proposer
                self.context, before = "", turn.participant
            learner = self._router.learners[turn.participant]
            scorer = closed.compensated(learner.scorer)
            closes = closed.first_pass.closes_sentence or turn is not turns[-1]
            first_pass = replace(turn.first_pass, context=self.context, closes_sentence=closes)
            if turn.participant != searcher:
                first_pass = yield from self._handed_to(learner, scorer, first_pass)
            hypothesis = yield from self._choose_words(learner, scorer, first_pass, closed)
            if hypothesis.is_command or not closed.must_be_command:
                yield self._final(hypothesis, turn, closed.clock)

    def _handed_to(
        self, learner: Learner, scorer: Scorer, first_pass: FirstPassResult
    ) -> Steps[FirstPassResult]:
        """The first pass ran as someone else. A proposer mends that, unless their words differ."""
        model, graph = learner.model, learner.biased_graph
        own = replace(
            first_pass, biased_graph=graph, cache=learner.cache, history=learner.stats.history
        )
        is_proposed = model.proposer and self._options.passes > 1
        if self._options.phrases or (is_proposed and graph.terms == first_pass.biased_graph.terms):
            return own
        decoder, scores = graph.open_decoder(), scorer.score(own.frames)
        decoder.use_cache(learner.cache, graph.leaf_words)
        yield from decoder.advancing(scores, lambda some: some)
        if not (path := decoder.final()[0]):
            return own
        words, lattice = search_result(decoder, path, graph, model.config.final.posterior_scale)
        return replace(own, best_scores=scores.max(axis=1), words=words, lattice=lattice)

    def _choose_words(
        self, learner: Learner, scorer: Scorer, first_pass: FirstPassResult, closed: ClosedSegment
    ) -> Steps[FinalHypothesis]:
        model, options = learner.model, self._options
        if options.phrases:
            return match_phrase(model, first_pass, options, scorer)
        # A sound that may be a mere noise is kept from a server, which could invent an "Okay."
        model = model.without_remote() if closed.must_be_command else model
        return finalise(model, first_pass, options.passes, scorer, closed.is_overdue, closed.wait)

    def _final(
        self, hypothesis: FinalHypothesis, turn: Turn, clock: Callable[[int], Seconds]
    ) -> Final:
        if self._observer:
            self._observer(hypothesis)
        router, first_pass, who = self._router, hypothesis.first_pass, turn.participant
        segment = describe(
            hypothesis, self.next_id, self._options, lambda frame: clock(turn.first_frame + frame)
        )
        # Always in full style, so that the words do not depend on how the caller wants them shown.
        text, delta, example = hypothesis.text(Style()), None, None
        if router.learns(who) and hypothesis.alignment is not None:
            verdict = router.verify(turn)
            segment = replace(segment, other_voice=verdict is Verdict.OTHER)
            if verdict is Verdict.OWN:
                delta = self._learn(hypothesis, hypothesis.alignment, text, turn)
        if delta and self._options.gathers and router.is_profile(who):
            example = example_of(segment.id, first_pass.samples, hypothesis.scored_words())
        self.context = " ".join(f"{self.context} {text}".split()[-_CONTEXT_WORDS:])
        self._finals += 1
        frames = first_pass.frames if router.learns(who) else None
        goes_on = not first_pass.closes_sentence
        return Final(segment, delta, frames, goes_on, example, who, turn.voiceprint)

    def _learn(
        self, hypothesis: FinalHypothesis, alignment: Alignment, text: str, turn: Turn
    ) -> Delta:
        learner = self._router.learners[turn.participant]
        confidences = hypothesis.confidences.astype(np.float32)
        spoken = (word.spoken for word in hypothesis.sentence)
        entry = HistoryEntry.of(self.next_id, text, spoken, confidences)
        delta = learner.accumulate(entry, hypothesis.first_pass.frames, alignment, confidences)
        delta = delta.with_voiceprint(turn.voiceprint)
        self._router.learners[turn.participant] = learner.after(delta)
        return delta
