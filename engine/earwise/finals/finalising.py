"""Turns a closed segment into a final: its words, their times and confidences, and its text."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from earwise.acoustics.model import Scorer
from earwise.base.steps import Steps, Wait, block_briefly
from earwise.base.units import Doubles, Floats, Ints, Seconds
from earwise.decoding.first_pass import FirstPassResult
from earwise.decoding.fit import align
from earwise.decoding.word_lattice import Sentence, WordLattice
from earwise.finals.codes import best_sentence
from earwise.finals.confidence import WordFeatures, confidences, word_features
from earwise.finals.methods.combination import consensus
from earwise.finals.methods.rescoring import rescore
from earwise.finals.phrases import find_phrase
from earwise.finals.presentation import Presenter, text_of, with_times
from earwise.finals.remote_pass import remote_pass
from earwise.finals.second_pass import OnClosing, second_pass
from earwise.interface.options import StreamOptions
from earwise.model.parts import Model
from earwise.search.alignment import Alignment
from earwise.search.triphone_graph import NO_WORD
from earwise.text.commands import COMMANDS
from earwise.text.digits import Span
from earwise.text.formatting import ends_sentence, write
from earwise.text.style import Style
from earwise_common.results import Alternative, Segment


@dataclass(frozen=True)
class FinalHypothesis:
    """A segment's final words, and how they were found. It is empty only if no phrase matched."""

    first_pass: FirstPassResult
    sentence: Sentence
    lattice: WordLattice
    proposed: str | None
    """The proposer's own text, if the second pass was used."""
    degraded: bool
    """Whether the second pass or its remote proposer failed, or was overdue."""
    alignment: Alignment | None
    features: WordFeatures
    confidences: Doubles
    phrase: str | None = None
    audio: Mapping[str, Floats] | None = None
    """The segment as the proposer has encoded it, if it has."""

    @property
    def is_command(self) -> bool:
        return bool(self.phrase) or " ".join(word.spoken for word in self.sentence) in COMMANDS

    def written(self, style: Style, sentence: Sentence | None = None) -> list[Span]:
        sentence = self.sentence if sentence is None else sentence
        return write(
            [word.spoken for word in sentence],
            [word.source for word in sentence],
            style,
            opens_sentence=not self.first_pass.context or ends_sentence(self.first_pass.context),
            closes_sentence=self.first_pass.closes_sentence,
        )

    def text(self, style: Style, sentence: Sentence | None = None) -> str:
        return " ".join(word.text for word in self.written(style, sentence))

    def scored_words(self) -> list[tuple[str, float]]:
        """Each written word with its confidence. Empty unless the proposer has set their style."""
        spans = self.written(Style()) if self.proposed else []
        return [(text, float(self.confidences[first:end].min())) for text, first, end in spans]


def finalise(
    model: Model,
    first_pass: FirstPassResult,
    passes: int,
    scorer: Scorer,
    is_overdue: Callable[[], bool] = lambda: False,
    wait: Wait = block_briefly,
    on_closing: OnClosing | None = None,
) -> Steps[FinalHypothesis]:
    """Choose a segment's words. There is at least one, as it has already been classed as speech."""
    guided, degraded = None, False
    if passes > 1 and model.proposer and (remote := model.proposer.remote):
        guided, degraded = yield from remote_pass(
            model, model.proposer, remote, first_pass, scorer, is_overdue, wait
        )
    elif passes > 1 and model.proposer:
        yield
        guided = yield from second_pass(
            model, model.proposer, first_pass, scorer, is_overdue, on_closing
        )
        degraded = guided is None
    audio = guided.audio if guided else None
    guided = guided if guided and guided.has_words else None
    lattice = guided.lattice if guided else first_pass.lattice
    if guided and model.proposer:
        # MBR decoding gains nothing here, and can make "list" of "black list" and "blacklist".
        sentence = best_sentence(lattice, model.proposer.config.digit_costs.short_digit)
    elif passes == 1 or model.proposer:
        sentence = first_pass.words
    else:
        sentence = (yield from _rescore_lattice(model, first_pass, scorer)) or first_pass.words
    aligned = align(model, first_pass.frames, sentence, scorer)
    if not aligned and not guided and sentence is not first_pass.words:
        # The minimum-risk words need not lie on one path, and so may not fit.
        sentence = lattice.best_paths(1)[0] or first_pass.words
        aligned = align(model, first_pass.frames, sentence, scorer)

    # Only a last word that was guessed from its first phones can still be too long to align.
    alignment, features, word_confidences = None, WordFeatures(), np.zeros(len(sentence))
    if aligned:
        alignment, on_path = aligned
        shortfalls = first_pass.best_scores - on_path
        features = word_features(sentence, alignment, shortfalls, first_pass.lattice, lattice)
        final = model.config.final
        weights = final.guided_calibration if guided else final.live_calibration
        word_confidences = confidences(features, weights)
    proposed = guided.proposed if guided else None
    hypothesis = FinalHypothesis(
        first_pass, sentence, lattice, proposed, degraded, alignment, features, word_confidences
    )
    return replace(hypothesis, audio=audio)


def _rescore_lattice(model: Model, first_pass: FirstPassResult, scorer: Scorer) -> Steps[Sentence]:
    """The second pass of a model that has no proposer."""
    if combination := model.config.final.combination:
        return (yield from consensus(model, combination, first_pass))
    if model.gaussian_transitions or model.thumbnails or model.config.final.minimax_radius:
        return (yield from rescore(model, first_pass.frames, first_pass.lattice, scorer))
    return first_pass.lattice.minimum_risk()


def match_phrase(
    model: Model, first_pass: FirstPassResult, options: StreamOptions, scorer: Scorer
) -> Steps[FinalHypothesis]:
    """The sentence is empty if none of the phrases was said."""
    first_lattice = first_pass.lattice
    if not (match := (yield from find_phrase(model, first_pass, options, scorer))):
        return FinalHypothesis(
            first_pass, [], first_lattice, None, False, None, WordFeatures(), np.zeros(0)
        )
    phrase, sentence, lattice, alignment, on_path, _ = match
    shortfalls = first_pass.best_scores - on_path
    features = word_features(sentence, alignment, shortfalls, first_lattice, first_lattice)
    word_confidences = confidences(features, model.config.final.live_calibration)
    return FinalHypothesis(
        first_pass, sentence, lattice, None, False, alignment, features, word_confidences, phrase
    )


def describe(
    hypothesis: FinalHypothesis,
    segment_id: str,
    presenter: Presenter,
    clock: Callable[[int], Seconds],
) -> Segment:
    """Build the segment that the caller gets. `clock` gives the time of a frame."""
    if not hypothesis.sentence:
        first_words = hypothesis.first_pass.words
        start, end = clock(first_words[0].frames[0]), clock(first_words[-1].frames[1])
        return Segment(segment_id, "", "", start, end, 0.0, ())
    starts, ends = ([*map(clock, frames)] for frames in _word_frames(hypothesis))
    options, confidence = presenter.options, float(hypothesis.confidences.mean())

    def presented(sentence: Sentence) -> list[Span]:
        spoken = [word.spoken for word in sentence]
        return presenter.english(partial(hypothesis.written, sentence=sentence), spoken)

    def alternative(sentence: Sentence, more_errors: float) -> Alternative:
        spoken = " ".join(word.spoken for word in sentence)
        share = max(1 - more_errors / len(hypothesis.sentence), 0) * confidence
        return Alternative(text_of(presented(sentence)), spoken, round(share, 3))

    own = alternative(hypothesis.sentence, 0)
    alternatives = [own] if options.alternatives else []
    if options.alternatives > 1:
        others = hypothesis.lattice.alternatives(hypothesis.sentence, options.alternatives - 1)
        alternatives += [alternative(*other) for other in others]
    return Segment(
        segment_id,
        own.text,
        own.spoken,
        starts[0],
        ends[-1],
        own.confidence,
        with_times(presented(hypothesis.sentence), starts, ends, hypothesis.confidences),
        tuple(alternatives),
        hypothesis.degraded,
        hypothesis.phrase,
    )


def _word_frames(hypothesis: FinalHypothesis) -> tuple[Ints, Ints]:
    """Each spoken word's first frame and end: as aligned, or failing that as they were searched."""
    if hypothesis.alignment is None:
        starts, ends = np.array([word.frames for word in hypothesis.sentence]).T
        return starts, ends
    frames = np.flatnonzero(hypothesis.alignment.words != NO_WORD).astype(np.int32)
    firsts = np.searchsorted(
        hypothesis.alignment.words[frames], np.arange(len(hypothesis.sentence) + 1)
    )
    return frames[firsts[:-1]], frames[firsts[1:] - 1] + 1
