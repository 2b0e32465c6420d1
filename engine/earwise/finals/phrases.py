"""Phrase matching: the final is one of the caller's phrases, or empty."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from earwise.acoustics.model import Scorer
from earwise.base.steps import Steps
from earwise.base.units import Floats
from earwise.decoding.first_pass import FirstPassResult
from earwise.decoding.fit import align, frame_misfits, worst_window
from earwise.decoding.text_graph import WIDE_SEARCH, TextGrammar
from earwise.decoding.word_lattice import Sentence, WordLattice
from earwise.interface.options import StreamOptions
from earwise.model.parts import Model
from earwise.proposer.network import Whisper
from earwise.proposer.scoring import text_logprob
from earwise.search.alignment import Alignment
from earwise.text.formatting import capitalised, split_marks
from earwise.text.numbers import DIGITS

_WINDOW_SECONDS = 0.5
_CANDIDATES = 3
_SEARCH = replace(WIDE_SEARCH, lattice_beam=15.0)


class Match(NamedTuple):
    phrase: str
    sentence: Sentence
    lattice: WordLattice
    alignment: Alignment
    on_path: Floats
    """Each frame's score in that alignment."""
    misfit: float

    @property
    def phones(self) -> int:
        return sum(len(word.phones) for word in self.sentence)


def find_phrase(
    model: Model, first_pass: FirstPassResult, options: StreamOptions, scorer: Scorer
) -> Steps[Match | None]:
    """Return None if none of the phrases was said."""
    config, short = model.config.final, model.config.final.short_phrases
    nearest = yield from _nearest_phrases(model, first_pass, options, scorer)
    if not (best := next(nearest, None)):
        return None
    if best.phones <= short.most_phones:
        matches = [best, *nearest]
        # Any short word fits any other fairly well, so the proposer scores the phrases too.
        costs = [match.misfit - short.misfit_per_phone * match.phones for match in matches]
        if model.proposer and options.passes > 1:
            network, shares = model.proposer.network, model.proposer.config.merged_shares
            audio = yield from network.encode(first_pass.samples, shares)
            for index, match in enumerate(matches):
                costs[index] -= short.proposer_weight * _proposer_logprob(network, audio, match)
                yield
        if min(costs) > short.most_cost:
            return None
        best = matches[costs.index(min(costs))]
    return best if best.misfit <= config.most_phrase_misfit else None


def _nearest_phrases(
    model: Model, first_pass: FirstPassResult, options: StreamOptions, scorer: Scorer
) -> Steps[Iterator[Match]]:
    """The best first. Each is aligned only when it is taken."""
    grammar = TextGrammar(first_pass.biased_graph, options.phrases)
    if options.any_order:
        grammar.repeat()
    found = yield from grammar.search(
        model, first_pass.frames, scorer, _SEARCH, first_pass.evidence.clip(min=0)
    )
    if not found or not (arcs := found[0].lattice()):
        return iter(())
    lattice = WordLattice(arcs, found[1], model.config.final.posterior_scale)

    def match(sentence: Sentence) -> Match | None:
        if not (aligned := align(model, first_pass.frames, sentence, scorer)):
            return None
        # One wrong word can make another command, however well the rest fits.
        misfits = frame_misfits(model, first_pass.frames, aligned[1], first_pass.words, scorer)
        _, misfit = worst_window(model, misfits, _WINDOW_SECONDS)
        phrase = " ".join(map(grammar.text_of, sentence if options.any_order else sentence[:1]))
        return Match(phrase, sentence, lattice, *aligned, misfit)

    return filter(None, map(match, lattice.best_paths(_CANDIDATES)))


def _proposer_logprob(network: Whisper, audio: Mapping[str, Floats], match: Match) -> float:
    """The phrase is also the prompt, so the score reflects its sound and not its rarity."""
    written, spoken = split_marks(match.phrase)[1], " ".join(s.spoken for s in match.sentence)
    forms = [form for text in (written, spoken) for form in (text, capitalised(text))]
    forms += [str(DIGITS.index(spoken))] if spoken in DIGITS else []
    return text_logprob(network, audio, f"{capitalised(written)}.", forms)
