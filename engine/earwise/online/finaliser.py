"""Makes a stream's finals from its closed segments, and learns from each."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from earwise.acoustics.model import Scorer
from earwise.base.steps import Steps, Wait
from earwise.base.units import Seconds
from earwise.decoding.first_pass import FirstPassResult, search_result
from earwise.decoding.pronouncing import spoken_form
from earwise.diarisation.verification import Verdict
from earwise.finals.finalising import FinalHypothesis, describe, finalise, match_phrase
from earwise.finals.multilingual.describing import describe_heard
from earwise.finals.multilingual.finalising import Heard, MultilingualPass
from earwise.finals.multilingual.identification import LanguageCheck, check_language
from earwise.finals.presentation import Presenter
from earwise.finals.second_pass import OnClosing
from earwise.interface.options import Checkpoint, StreamOptions
from earwise.interface.results import Final
from earwise.learning.labels import example_of
from earwise.learning.learner import Learner
from earwise.online.router import SpeakerRouter, Turn
from earwise.profile.history import HistoryEntry
from earwise.profile.voice import NO_STATS, Delta
from earwise.search.alignment import Alignment
from earwise.text.style import Style
from earwise.whisper.languages import AUTO, ENGLISH
from earwise_common.results import Segment
from earwise_common.spacing import join

_CONTEXT_WORDS, _CONTEXT_CHARACTERS = 40, 600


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
    on_closing: OnClosing | None = None


class Draft(NamedTuple):
    """A segment's finals, which nobody knows of until `Finaliser.adopt` takes them."""

    finals: list[Final]
    hypotheses: list[FinalHypothesis]
    """Of those in English."""
    finaliser: "Finaliser"
    """As it is after them."""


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
        self.language, self._shown = resume.language, resume.shown

    @property
    def router(self) -> SpeakerRouter:
        return self._router

    @property
    def expects_english(self) -> bool:
        asked = self._options.language
        return (self.language if asked == AUTO else asked) == ENGLISH

    @property
    def next_id(self) -> str:
        return f"{self._id}-{self._finals}"

    def checkpoint(self, sample: int) -> Checkpoint:
        heard, language = self._router.heard, self.language
        return Checkpoint(
            self._id, self._finals, sample, self.context, heard, language, self._shown
        )

    def drafting(self, closing: Steps[ClosedSegment | None]) -> Steps[Draft]:
        """Make a segment's finals on a copy, and so change nothing."""
        closed = yield from closing
        draft = Draft([], [], fork := copy(self))
        fork._router, fork._observer = self._router.fork(), draft.hypotheses.append
        for final in fork.finals(closed) if closed else ():
            if final:
                draft.finals.append(final)
            else:
                yield
        return draft

    def adopt(self, draft: Draft) -> list[Final]:
        vars(self).update(vars(draft.finaliser), _observer=self._observer)
        if self._observer:
            for hypothesis in draft.hypotheses:
                self._observer(hypothesis)
        return draft.finals

    def finals(self, closed: ClosedSegment) -> Iterator[Final | None]:
        """Yield one for each turn, and None wherever the work can be suspended."""
        searcher = before = self._router.latest
        turns = yield from self._router.turns(closed.first_pass, closed.start)
        for turn in turns:
            if turn.participant != before:  # another's words would mislead the proposer
                self.context, before = "", turn.participant
            learner = self._router.learners[turn.participant]
            scorer = closed.compensated(learner.scorer)
            closes = closed.first_pass.closes_sentence or not turn.is_last
            first_pass = replace(turn.first_pass, context=self.context, closes_sentence=closes)
            if heard := (yield from self._in_other_language(learner, first_pass, closed)):
                if heard.is_command or not closed.must_be_command:
                    yield self._multilingual_final(heard, turn, closed)
                continue
            if self.language not in (None, ENGLISH):
                self.context, first_pass = "", replace(first_pass, context="")
            if turn.participant != searcher:
                first_pass = yield from self._handed_to(learner, scorer, first_pass)
            own = closed if turn.is_last else replace(closed, on_closing=None)
            hypothesis = yield from self._choose_words(learner, scorer, first_pass, own)
            if hypothesis.is_command or not closed.must_be_command:
                check = yield from check_language(learner.model, hypothesis, closed.is_overdue)
                if self._options.language == AUTO:  # the caller could do no better
                    check = check._replace(other=None)
                yield self._final(hypothesis, check, turn, closed.clock)

    def _in_other_language(
        self, learner: Learner, first_pass: FirstPassResult, closed: ClosedSegment
    ) -> Steps[Heard | None]:
        if self._options.language == ENGLISH or not (proposer := learner.model.proposer):
            return None
        yield
        network = yield from proposer.for_other_languages(closed.wait)
        speaker = learner.model, learner.stats.history, learner.terms
        second = MultilingualPass(network, *speaker, self._options, closed.is_overdue, closed.wait)
        return (yield from second.finalise(first_pass, self.language, closed.must_be_command))

    def _handed_to(
        self, learner: Learner, scorer: Scorer, first_pass: FirstPassResult
    ) -> Steps[FirstPassResult]:
        """The first pass ran as someone else. A proposer mends that, unless their words differ."""
        model, graph = learner.model, learner.biased_graph
        own = replace(first_pass, biased_graph=graph, cache=learner.cache, history=learner.history)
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
            readable = replace(options, phrases=tuple(filter(spoken_form, options.phrases)))
            return match_phrase(model, first_pass, readable, scorer)
        # A sound that may be a mere noise is kept from a server, which could invent an "Okay."
        model = model.without_remote() if closed.must_be_command else model
        return finalise(
            model,
            first_pass,
            options.passes,
            scorer,
            closed.is_overdue,
            closed.wait,
            closed.on_closing,
        )

    def _final(
        self,
        hypothesis: FinalHypothesis,
        check: LanguageCheck,
        turn: Turn,
        clock: Callable[[int], Seconds],
    ) -> Final:
        if self._observer:
            self._observer(hypothesis)
        router, first_pass, who = self._router, hypothesis.first_pass, turn.participant
        presenter = self._presenter(who)
        segment = describe(
            hypothesis, self.next_id, presenter, lambda f: clock(turn.first_frame + f)
        )
        # Always in full style, so that the words do not depend on how the caller wants them shown.
        text, delta, example = hypothesis.text(Style()), None, None
        if router.learns(who) and hypothesis.alignment is not None and check.may_be_learnt:
            verdict = router.verify(turn)
            segment = replace(segment, other_voice=verdict is Verdict.OTHER)
            if verdict is Verdict.OWN:
                delta = self._learn(hypothesis, hypothesis.alignment, text, turn)
        if delta and self._options.gathers and router.is_profile(who):
            example = example_of(segment.id, first_pass.samples, hypothesis.scored_words())
        self._advance(segment, "" if check.other else text)
        frames = first_pass.frames if router.learns(who) else None
        goes_on = not first_pass.closes_sentence
        return Final(
            segment, delta, frames, goes_on, example, who, turn.voiceprint, "", check.other
        )

    def _multilingual_final(self, heard: Heard, turn: Turn, closed: ClosedSegment) -> Final:
        """Only the voice is learnt at once. The rest waits for a correction."""
        router, who, presenter = self._router, turn.participant, self._presenter(turn.participant)
        size = presenter.model.front_end.frame_samples
        segment = describe_heard(
            heard, self.next_id, presenter, lambda at: closed.clock(turn.first_frame + at // size)
        )
        goes_on = not closed.first_pass.closes_sentence and turn.is_last
        final = Final(segment, None, None, goes_on, None, who, turn.voiceprint, heard.text)
        self._advance(segment, heard.text)
        if not router.learns(who) or self._options.translate:
            return final
        verdict, delta, example = router.verify(turn), None, None
        if verdict is Verdict.OWN:
            delta = Delta(segment.id, heard.speech_seconds, 1.0, NO_STATS)
            delta = delta.with_voiceprint(turn.voiceprint)
            router.learners[who] = router.learners[who].after(delta)
        proposer = presenter.model.proposer
        can_tune = self._options.gathers and proposer and proposer.multilingual.shares_checkpoint
        if delta and can_tune and router.is_profile(who):
            example = example_of(segment.id, heard.stretch.samples, [], heard.language)
        segment = replace(segment, other_voice=verdict is Verdict.OTHER)
        frames = turn.first_pass.frames[:0]  # the HMMs learn nothing from this
        return replace(final, segment=segment, delta=delta, frames=frames, example=example)

    def _presenter(self, participant: int) -> Presenter:
        learner, replacements = (
            self._router.learners[participant],
            self._router.replacements(participant),
        )
        return Presenter(learner.model, self._options, learner.terms, replacements, self._shown)

    def _advance(self, segment: Segment, text: str) -> None:
        """`text` is for the context of the next segment."""
        context = self.context if self.language in (None, segment.language) else ""
        words = join([context, text]).split()[-_CONTEXT_WORDS:]
        self.context = " ".join(words)[-_CONTEXT_CHARACTERS:]
        self._shown = join([self._shown, segment.text])[-_CONTEXT_CHARACTERS:]
        self._finals, self.language = self._finals + 1, segment.language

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
