"""System combination: other models decode a segment too, and all vote on its words."""

from earwise.base.steps import Steps
from earwise.decoding.biased_graph import open_biased_graph
from earwise.decoding.first_pass import FirstPassResult
from earwise.decoding.word_lattice import Sentence, WordLattice
from earwise.features.frontend import extracting
from earwise.methods.voting import confusion_network_combination, rover
from earwise.model.final_config import CombinationConfig
from earwise.model.parts import Model


def consensus(
    model: Model, config: CombinationConfig, first_pass: FirstPassResult
) -> Steps[Sentence]:
    lattices = [first_pass.lattice]
    for other_model in model.combined_models:
        if lattice := (yield from _decode(other_model, first_pass)):
            lattices.append(lattice)
    networks = [lattice.confusion_network() for lattice in lattices]
    hyps = {
        word: hyp for lattice in lattices[::-1] for word, hyp in lattice.word_hypotheses().items()
    }
    if config.rule == "rover":
        return [hyps[word] for word in rover(networks, config.vote_weight)]
    return [hyps[word] for word in confusion_network_combination(networks)]


def _decode(other_model: Model, first_pass: FirstPassResult) -> Steps[WordLattice | None]:
    """Decode with the caller's terms, but without adaptation."""
    biased_graph = open_biased_graph(other_model, tuple(first_pass.biased_graph.terms))
    frames = yield from extracting(other_model.front_end, first_pass.samples)
    decoder = biased_graph.open_decoder()
    yield from decoder.advancing(frames, other_model.scorer.score)
    if not len(frames) or not (lattice := decoder.lattice()):
        return None
    return WordLattice(lattice, biased_graph.lookup, other_model.config.final.posterior_scale)
