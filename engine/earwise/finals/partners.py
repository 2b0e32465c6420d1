"""Other models hear a segment too, and all vote on its words."""

from earwise.features.frontend import extracting
from earwise.finals.config import CombinationConfig
from earwise.finals.contest import Contest, Sentence
from earwise.finals.take import Take
from earwise.finals.voting import confusion_network_combination, rover
from earwise.model import Model
from earwise.steps import Steps
from earwise.words.glossary import open_glossary


def consensus(model: Model, config: CombinationConfig, take: Take) -> Steps[Sentence]:
    contests = [take.live]
    for partner in model.partners:
        if contest := (yield from _hear(partner, take)):
            contests.append(contest)
    networks = [contest.network() for contest in contests]
    ways = {word: said for contest in contests[::-1] for word, said in contest.ways().items()}
    if config.rule == "rover":
        return [ways[word] for word in rover(networks, config.vote_weight)]
    return [ways[word] for word in confusion_network_combination(networks)]


def _hear(partner: Model, take: Take) -> Steps[Contest | None]:
    """Unadapted, but with the caller's terms."""
    glossary = open_glossary(partner, tuple(take.glossary.terms))
    frames = yield from extracting(partner.front_end, take.samples)
    decoder = glossary.open_decoder()
    yield from decoder.advancing(frames, partner.scorer.score)
    if not len(frames) or not (lattice := decoder.lattice()):
        return None
    return Contest(lattice, glossary.meaning, partner.config.final.posterior_scale)
