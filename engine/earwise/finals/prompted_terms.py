"""Asks the proposer again about the terms that sound like its words, with those in its prompt.

Unprompted, it finds any rare spelling unlikely, whether that was said or not. Prompted, it copies
a term that it hears and rejects one that it does not. It also reads a strange spelling better than
the grapheme-to-phoneme model does, so its verdict counts for much more than the acoustic scores.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from earwise.base.steps import Steps
from earwise.base.units import Floats
from earwise.decoding.word_lattice import WordLattice
from earwise.finals.proposal import Edit, Proposal, spoken_form
from earwise.finals.soundalikes import Soundalike, score_spellings, spellings
from earwise.model.final_config import ProposerConfig
from earwise.model.parts import Model, Proposer
from earwise.proposer.search import WhisperSearch
from earwise.text.formatting import capitalised, ends_sentence, split_marks

_MOST_RARITY = 18.0
_LEAST_SCORE, _MOST_SCORE = -40.0, 100.0


def score_prompted(
    model: Model,
    proposer: Proposer,
    audio: Mapping[str, Floats],
    proposal: Proposal,
    soundalikes: Sequence[Soundalike],
) -> Steps[list[tuple[Edit, float]] | None]:
    """Return the edits that have a chance, with their scores. None if the text is too long."""
    if not soundalikes:
        return []
    edits = [_as_proposed(proposal, soundalike.edit) for soundalike in soundalikes]
    # The prompt has nothing else, so that its scores mean the same for every speaker and request.
    names = dict.fromkeys(split_marks(text)[1] for edit in edits for text in spellings(edit))
    prompt = proposer.network.vocabulary.prompt(", ".join(names) + ".")
    search = WhisperSearch(proposer.network, audio, prompt)
    if (logprobs := (yield from search.force(proposal.written))) is None:
        return None
    edits = yield from score_spellings(search, proposal, edits)

    weights, scored = proposer.config.terms, []
    for soundalike, edit in zip(soundalikes, edits, strict=True):
        replaced = slice(edit.first, edit.end)
        score = (
            weights.logprob * (sum(logprobs[replaced]) + edit.logprob_diff)
            + weights.gain * edit.logprob_diff
            + weights.closeness * soundalike.closeness
            + weights.rarity * _rarity(model, proposal.written[replaced])
        )
        scored.append((soundalike.edit, score - weights.cost))
    return _capped(scored)


def decode_with_terms(
    decode: Callable[[ProposerConfig, Proposal], Steps[WordLattice | None]],
    config: ProposerConfig,
    proposal: Proposal,
) -> Steps[WordLattice | None]:
    """Decode with the prompted terms as the only edits, and then with the edits that they leave.

    A term must beat only the proposal, as some string of common words nearly always fits the audio
    better than a pronunciation that was guessed from a spelling.
    """
    if not (terms := [(edit, score) for edit, score in proposal.fixed_edits if edit.term]):
        return (yield from decode(config, proposal))
    # A term gains its score at once, which must not prune the path that keeps the words.
    beam = max(config.search.beam, *(2 * score for _, score in terms))
    config = replace(config, search=replace(config.search, beam=beam, word_beam=beam))
    only_terms = replace(proposal, edits=(), fixed_edits=terms)
    if proposal.edits and (lattice := (yield from decode(config, only_terms))):
        sources = (word.source for word in lattice.best_paths(1)[0])
        texts = {source.text for source in sources if source and source.is_term}
        won = [edit for edit, _ in terms if edit.written[0] in texts]
        kept = [e for e in proposal.edits if e.term or not any(_overlap(e, term) for term in won)]
        proposal = replace(proposal, edits=kept)
    return (yield from decode(config, proposal))


def _capped(scored: Sequence[tuple[Edit, float]]) -> list[tuple[Edit, float]]:
    """What the cap takes from an edit is also taken from its rivals, so they keep their order."""

    def excess(edit: Edit) -> float:
        return max(0, *(score - _MOST_SCORE for other, score in scored if _overlap(edit, other)))

    capped = ((edit, score - excess(edit)) for edit, score in scored)
    return [(edit, score) for edit, score in capped if score > _LEAST_SCORE]


def _rarity(model: Model, written: Sequence[str]) -> float:
    words = " ".join(map(spoken_form, written)).split()
    return min(-sum(model.unigram_logprob(word, -_MOST_RARITY) for word in words), _MOST_RARITY)


def _as_proposed(proposal: Proposal, edit: Edit) -> Edit:
    """The proposer would begin a sentence with a capital."""
    opening, core, closing = split_marks(edit.written[0])
    if core.islower() and (edit.first == 0 or ends_sentence(proposal.written[edit.first - 1])):
        return edit._replace(written=(opening + capitalised(core) + closing,))
    return edit


def _overlap(one: Edit, other: Edit) -> bool:
    return one.first < other.end and other.first < one.end
