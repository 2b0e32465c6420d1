"""Other models hear a segment too, and all vote on its words."""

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
    word_lattices = [first_pass.live]
    for other_model in model.combined_models:
        if word_lattice := (yield from _hear(other_model, first_pass)):
            word_lattices.append(word_lattice)
    networks = [word_lattice.network() for word_lattice in word_lattices]
    ways = {
        word: said
        for word_lattice in word_lattices[::-1]
        for word, said in word_lattice.ways().items()
    }
    if config.rule == "rover":
        return [ways[word] for word in rover(networks, config.vote_weight)]
    return [ways[word] for word in confusion_network_combination(networks)]


def _hear(other_model: Model, first_pass: FirstPassResult) -> Steps[WordLattice | None]:
    """Unadapted, but with the caller's terms."""
    biased_graph = open_biased_graph(other_model, tuple(first_pass.biased_graph.terms))
    frames = yield from extracting(other_model.front_end, first_pass.samples)
    decoder = biased_graph.open_decoder()
    yield from decoder.advancing(frames, other_model.scorer.score)
    if not len(frames) or not (lattice := decoder.lattice()):
        return None
    return WordLattice(lattice, biased_graph.meaning, other_model.config.final.posterior_scale)
