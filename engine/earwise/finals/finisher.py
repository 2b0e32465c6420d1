"""Turns a closed segment into a final: its words, their times and confidences, and its text."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from earwise.acoustics.model import Scorer
from earwise.finals.codes import best_sentence
from earwise.finals.confidence import Clues, confidences, gather_clues
from earwise.finals.contest import Contest, Sentence
from earwise.finals.fit import align
from earwise.finals.partners import consensus
from earwise.finals.phrases import find_phrase
from earwise.finals.rescoring import rescore
from earwise.finals.second_pass import second_pass
from earwise.finals.take import Take
from earwise.model import Model
from earwise.options import StreamOptions, Style
from earwise.results import Alternative, Segment, Word
from earwise.search.alignment import Alignment
from earwise.search.triphone_graph import NO_WORD
from earwise.steps import Steps
from earwise.text.commands import COMMANDS
from earwise.text.digits import Span
from earwise.text.formatting import ends_sentence, write
from earwise.units import Doubles, Ints, Seconds


@dataclass(frozen=True)
class Verdict:
    """What a segment said, and how that was reached. Only a phrase that is missed has no words."""

    take: Take
    sentence: Sentence
    contest: Contest
    proposed: str | None
    degraded: bool
    alignment: Alignment | None
    clues: Clues
    confidences: Doubles
    phrase: str | None = None

    @property
    def is_command(self) -> bool:
        return bool(self.phrase) or " ".join(said.spoken for said in self.sentence) in COMMANDS

    def written(self, style: Style, sentence: Sentence | None = None) -> list[Span]:
        sentence = self.sentence if sentence is None else sentence
        return write(
            [said.spoken for said in sentence],
            [said.source for said in sentence],
            style,
            opens_sentence=not self.take.context or ends_sentence(self.take.context),
            closes_sentence=self.take.closes_sentence,
        )

    def text(self, style: Style, sentence: Sentence | None = None) -> str:
        return " ".join(word.text for word in self.written(style, sentence))


def judge(
    model: Model,
    take: Take,
    passes: int,
    scorer: Scorer,
    too_late: Callable[[], bool] = lambda: False,
) -> Steps[Verdict]:
    """The sentence is never empty: that this is speech has been decided before."""
    guided, degraded = None, False
    if passes > 1 and model.proposer:
        yield
        guided = yield from second_pass(model, model.proposer, take, scorer, too_late)
        degraded = guided is None
        guided = guided if guided and guided.has_words else None
    contest = guided.contest if guided else take.live
    if guided and model.proposer:
        # Least risk gains nothing here, and can make "list" of "black list" and "blacklist".
        sentence = best_sentence(contest, model.proposer.config.digit_costs.short_digit)
    elif passes == 1 or model.proposer:
        sentence = take.heard
    else:
        sentence = (yield from _reconsider(model, take, scorer)) or take.heard
    aligned = align(model, take.frames, sentence, scorer)
    if not aligned and not guided and sentence is not take.heard:
        # The words of least risk need not lie on one path, and so may not fit.
        sentence = contest.best_paths(1)[0] or take.heard
        aligned = align(model, take.frames, sentence, scorer)

    # Only a last word that was guessed from its first phones can still be too long to align.
    alignment, clues, trust = None, Clues(), np.zeros(len(sentence))
    if aligned:
        alignment, on_path = aligned
        clues = gather_clues(sentence, alignment, take.best_scores - on_path, take.live, contest)
        final = model.config.final
        trust = confidences(clues, final.guided_calibration if guided else final.live_calibration)
    proposed = guided.proposed if guided else None
    return Verdict(take, sentence, contest, proposed, degraded, alignment, clues, trust)


def _reconsider(model: Model, take: Take, scorer: Scorer) -> Steps[Sentence]:
    """The second pass of a model that has no proposer."""
    if combination := model.config.final.combination:
        return (yield from consensus(model, combination, take))
    if model.successions or model.thumbnails:
        return (yield from rescore(model, take.frames, take.live, scorer))
    return take.live.least_risk()


def match_phrase(
    model: Model, take: Take, options: StreamOptions, scorer: Scorer
) -> Steps[Verdict]:
    """The sentence is empty if none of the phrases was said."""
    if not (match := (yield from find_phrase(model, take, options, scorer))):
        return Verdict(take, [], take.live, None, False, None, Clues(), np.zeros(0))
    phrase, sentence, contest, alignment, on_path, _ = match
    clues = gather_clues(sentence, alignment, take.best_scores - on_path, take.live, take.live)
    trust = confidences(clues, model.config.final.live_calibration)
    return Verdict(take, sentence, contest, None, False, alignment, clues, trust, phrase)


def describe(
    verdict: Verdict, segment_id: str, options: StreamOptions, clock: Callable[[int], Seconds]
) -> Segment:
    """`clock` gives the time of a frame."""
    if not verdict.sentence:
        heard = verdict.take.heard
        start, end = clock(heard[0].frames[0]), clock(heard[-1].frames[1])
        return Segment(segment_id, "", "", start, end, 0.0, ())
    starts, ends = _bounds(verdict)
    words = tuple(
        Word(
            text,
            clock(starts[first]),
            clock(ends[end - 1]),
            round(float(verdict.confidences[first:end].min()), 3),
        )
        for text, first, end in verdict.written(options.style)
    )
    confidence = float(verdict.confidences.mean())

    def alternative(sentence: Sentence, more_errors: float) -> Alternative:
        spoken = " ".join(said.spoken for said in sentence)
        share = max(1 - more_errors / len(verdict.sentence), 0) * confidence
        return Alternative(verdict.text(options.style, sentence), spoken, round(share, 3))

    own = alternative(verdict.sentence, 0)
    alternatives = [own] if options.alternatives else []
    if options.alternatives > 1:
        rivals = verdict.contest.rivals(verdict.sentence, options.alternatives - 1)
        alternatives += [alternative(*rival) for rival in rivals]
    return Segment(
        segment_id,
        own.text,
        own.spoken,
        words[0].start,
        words[-1].end,
        own.confidence,
        words,
        tuple(alternatives),
        verdict.degraded,
        verdict.phrase,
    )


def _bounds(verdict: Verdict) -> tuple[Ints, Ints]:
    """Each spoken word's first frame and end: as aligned, or failing that as they were searched."""
    if verdict.alignment is None:
        starts, ends = np.array([said.frames for said in verdict.sentence]).T
        return starts, ends
    frames = np.flatnonzero(verdict.alignment.words != NO_WORD).astype(np.int32)
    firsts = np.searchsorted(verdict.alignment.words[frames], np.arange(len(verdict.sentence) + 1))
    return frames[firsts[:-1]], frames[firsts[1:] - 1] + 1
