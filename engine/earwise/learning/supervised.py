"""Supervised adaptation, from speech with a reference text: a correction or an enrolment."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from earwise.acoustics.model import Scorer
from earwise.base.errors import MismatchError
from earwise.base.steps import Steps
from earwise.base.units import Floats, to_seconds
from earwise.decoding.biased_graph import BiasedGraph, opening_biased_graph
from earwise.decoding.fit import align, frame_misfits
from earwise.decoding.pronouncing import spoken_form
from earwise.decoding.text_graph import SlotGrammar, Slots
from earwise.decoding.word_lattice import Sentence, WordHypothesis, WordLookup
from earwise.learning.enrolment import EnrolmentAudio, examples_of, in_proposers_style
from earwise.learning.learner import Learner
from earwise.learning.new_terms import new_terms
from earwise.learning.pieces import Piece, cut_into_pieces
from earwise.learning.readings import readings
from earwise.learning.text_check import check_text
from earwise.methods.mce import Rival
from earwise.model.parts import Model
from earwise.profile.history import ENROLMENT_PREFIX, HistoryEntry
from earwise.profile.terms import pronounced
from earwise.profile.voice import SupervisedUpdate
from earwise.search.alignment import Alignment
from earwise.search.decoder import Decoder
from earwise.search.triphone_graph import NO_WORD
from earwise.text.formatting import Written
from earwise.text.replacements import Replacement
from earwise.text.restyling import is_bare, restyled
from earwise.text.tidying import tidy

_MOST_WORDS_PER_SECOND = 10


class _Fit(NamedTuple):
    alignment: Alignment
    recognised: Sentence
    """What an unconstrained search finds."""
    evidence: float
    """By how much the text's words beat the silence states."""
    slips: Sequence[int]
    rival: Rival | None


def learn_from_text(
    learner: Learner,
    frames: Floats,
    text: str,
    update_id: str,
    final_text: str = "",
    recording: EnrolmentAudio | None = None,
    replacements: Sequence[Replacement] = (),
) -> Steps[SupervisedUpdate]:
    """Raises `MismatchError` unless the speech is this text, and nothing else.

    `final_text` is the final that the text corrects. An enrolment has a `recording`.
    """
    model, scorer = learner.model, learner.scorer
    biased_graph = yield from opening_biased_graph(model, pronounced(learner.terms))
    is_reading = recording is not None or update_id.startswith(ENROLMENT_PREFIX)
    slots = [[tidy(text)]] if is_reading else readings(text, replacements)
    reference = yield from _force_decode(model, biased_graph, frames, slots, scorer)
    pieces, text = cut_into_pieces(reference, len(frames), _seconds(model, 1)), tidy(text)
    fit = yield from _align_and_check(model, biased_graph, frames, pieces, scorer, is_reading)
    # A short text fits a noise nearly as well as silence does. A final has passed such a test.
    if recording and fit.evidence <= 0:
        raise MismatchError("the audio does not say this text; it sounds like silence or noise")

    if not is_reading:  # a segment has one entry and one example, however long it is
        pieces = [Piece(reference, slice(0, len(frames)), slice(0, len(frames)))]
    texts = []
    for piece in pieces:
        if not is_bare(text):
            texts.append((piece, piece.text))
        elif recording:
            texts.append((piece, (yield from in_proposers_style(model, recording, piece))))
        else:
            texts.append((piece, restyled(piece.text, final_text) if final_text else ""))
    # The entries share an id, by which they are replaced and removed together.
    history = tuple(
        HistoryEntry(update_id, styled, " ".join(word.spoken for word in piece.words))
        for piece, styled in texts
    )
    delta = learner.accumulate(
        history[0], frames, fit.alignment, np.ones(len(reference), np.float32), fit.rival
    )
    delta = replace(delta, stats=replace(delta.stats, history=history))
    if text.isupper() and " " in text:  # such capitals say nothing of how a word is written
        reference = [word._replace(source=_in_lower_case(word.source)) for word in reference]
    terms = yield from new_terms(model, reference, fit.recognised, final_text, frames, scorer)
    if not recording:
        return SupervisedUpdate(
            delta, tuple(terms), " ".join(styled for _, styled in texts).strip()
        )
    exact = [(piece, text) for piece, text in texts if not any(map(piece.contains, fit.slips))]
    examples = yield from examples_of(model, recording, update_id, exact)
    return SupervisedUpdate(delta, tuple(terms), examples=examples)


def _align_and_check(
    model: Model,
    biased_graph: BiasedGraph,
    frames: Floats,
    pieces: Sequence[Piece],
    scorer: Scorer,
    is_reading: bool,
) -> Steps[_Fit]:
    """This goes piece by piece, as an alignment's memory grows with the square of its length."""
    recognised: list[WordHypothesis] = []
    alignments, misfits, rivals, evidence = [], [], [], 0.0
    for piece in pieces:
        some, start = frames[piece.frames], piece.frames.start
        if not (aligned := align(model, some, piece.words, scorer)):
            raise MismatchError("the audio is too short to say this text")
        alignment, on_path = aligned
        pause = scorer.score(some, model.acoustics.silence_states).max(axis=1)
        evidence += float((on_path - pause)[alignment.words != NO_WORD].sum())
        free = yield from _recognise(model, biased_graph, some, scorer)
        misfits.append(frame_misfits(model, some, on_path, free, scorer))
        recognised += (w._replace(frames=(start + w.frames[0], start + w.frames[1])) for w in free)
        alignments.append(alignment)
        if model.config.adaptation.mce_step:
            rivals.append((align(model, some, free, scorer) or aligned)[0].states)

    reference = [word for piece in pieces for word in piece.words]
    slips = check_text(model, reference, recognised, np.concatenate(misfits), is_reading=is_reading)
    rival = Rival(np.concatenate(rivals), np.concatenate(misfits)) if rivals else None
    return _Fit(Alignment.joined(alignments), recognised, evidence, slips, rival)


def _force_decode(
    model: Model, biased_graph: BiasedGraph, frames: Floats, slots: Slots, scorer: Scorer
) -> Steps[Sentence]:
    """Return the way in which the text was read aloud, with each word's frames."""
    counts = [[len(spoken_form(text).split()) for text in slot] for slot in slots]
    if not any(map(max, counts)):
        raise MismatchError("the text has no English word")
    if sum(map(min, counts)) > _MOST_WORDS_PER_SECOND * _seconds(model, len(frames)):
        raise MismatchError("the audio is too short to say this text")
    if not (found := (yield from SlotGrammar(biased_graph, slots).search(model, frames, scorer))):
        raise MismatchError("the audio does not say all of this text")
    if not (sentence := _best_path(*found)):
        raise MismatchError("the text has no English word")
    return sentence


def _recognise(
    model: Model, biased_graph: BiasedGraph, frames: Floats, scorer: Scorer
) -> Steps[Sentence]:
    decoder = biased_graph.open_decoder()
    yield from decoder.advancing(frames, scorer.score)
    return _best_path(decoder, biased_graph.lookup)


def _best_path(decoder: Decoder, lookup: WordLookup) -> Sentence:
    words, _ = decoder.final()
    return [lookup(w.word, w.leaf)._replace(frames=(w.start, w.end)) for w in words]


def _in_lower_case(source: Written | None) -> Written | None:
    return source and source._replace(text=source.text.lower())


def _seconds(model: Model, frames: int) -> float:
    return to_seconds(frames * model.front_end.frame_samples)
