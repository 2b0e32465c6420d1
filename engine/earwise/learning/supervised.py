"""Supervised adaptation, from speech with a reference text: a correction or an enrolment."""

from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np

from earwise.acoustics.model import Scorer
from earwise.base.errors import MismatchError
from earwise.base.steps import Steps
from earwise.base.units import Floats, to_samples, to_seconds
from earwise.decoding.biased_graph import BiasedGraph, open_biased_graph
from earwise.decoding.fit import align, frame_misfits, worst_window
from earwise.decoding.pronouncing import spoken_form
from earwise.decoding.text_graph import TextGrammar
from earwise.decoding.word_lattice import Sentence, WordHypothesis, WordLookup
from earwise.learning.learner import Learner
from earwise.learning.new_terms import new_terms
from earwise.model.parts import Model
from earwise.profile.history import HistoryEntry
from earwise.profile.voice import SupervisedUpdate
from earwise.search.alignment import Alignment
from earwise.search.decoder import Decoder
from earwise.text.restyling import is_bare, restyled
from earwise.text.tidying import tidy

_PIECE_SECONDS = 15.0
_WINDOW_SECONDS = 1.0
_MOST_WORDS_PER_SECOND = 10


def learn_from_text(
    learner: Learner, frames: Floats, text: str, update_id: str, final_text: str = ""
) -> Steps[SupervisedUpdate]:
    """Raises `MismatchError` unless the speech is this text, and nothing else.

    `final_text` is the final that the text corrects.
    """
    model, scorer, text = learner.model, learner.scorer, tidy(text)
    biased_graph = open_biased_graph(model, learner.terms)
    reference = yield from _force_decode(model, biased_graph, frames, text, scorer)
    recognised: list[WordHypothesis] = []
    alignments, misfits = [], []
    for start, end, words in _pieces(model, reference, len(frames)):
        piece = frames[start:end]
        if not (aligned := align(model, piece, words, scorer)):
            raise MismatchError("the audio is too short to say this text")
        alignment, on_path = aligned
        free = yield from _recognise(model, biased_graph, piece, scorer)
        misfits.append(frame_misfits(model, piece, on_path, free, scorer))
        recognised += (w._replace(frames=(start + w.frames[0], start + w.frames[1])) for w in free)
        alignments.append(alignment)

    frame, misfit = worst_window(model, np.concatenate(misfits), _WINDOW_SECONDS)
    if misfit > model.config.adaptation.most_misfit:
        nearest = min(reference, key=lambda word: abs(sum(word.frames) / 2 - frame))
        raise MismatchError(
            f"the audio says something else at about {_seconds(model, frame):.1f} s, "
            f"near the word {nearest.spoken!r}"
        )
    confidences = np.ones(len(reference), np.float32)
    if is_bare(text):  # the proposer would copy its style
        text = restyled(text, final_text) if final_text else ""
    entry = HistoryEntry(update_id, text, " ".join(word.spoken for word in reference))
    delta = learner.accumulate(entry, frames, Alignment.joined(alignments), confidences)
    terms = yield from new_terms(model, reference, recognised, final_text, frames, scorer)
    return SupervisedUpdate(delta, tuple(terms))


def _force_decode(
    model: Model, biased_graph: BiasedGraph, frames: Floats, text: str, scorer: Scorer
) -> Steps[Sentence]:
    """Return the way in which the text was read aloud, with each word's frames."""
    if not (count := len(spoken_form(text).split())):
        raise MismatchError("the text has no English word")
    if count > _MOST_WORDS_PER_SECOND * _seconds(model, len(frames)):
        raise MismatchError("the audio is too short to say this text")
    if not (found := (yield from TextGrammar(biased_graph, [text]).search(model, frames, scorer))):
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


def _pieces(model: Model, reference: Sentence, frames: int) -> Iterator[tuple[int, int, Sentence]]:
    """Cut between words, as an alignment's memory grows with the square of its length."""
    size = to_samples(_PIECE_SECONDS) // model.front_end.frame_samples
    groups = [list(group) for _, group in groupby(reference, lambda word: word.frames[0] // size)]
    cuts = [(one[-1].frames[1] + other[0].frames[0]) // 2 for one, other in pairwise(groups)]
    return zip([0, *cuts], [*cuts, frames], groups, strict=True)


def _seconds(model: Model, frames: int) -> float:
    return to_seconds(frames * model.front_end.frame_samples)
