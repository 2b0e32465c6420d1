"""Leaving out a sentence's last words once gained so much that the whole text fell off the beam."""

from earwise.decoding.biased_graph import open_biased_graph
from earwise.finals.edit_scores import score_edits
from earwise.finals.proposal import Proposal
from earwise.language.cache_model import NO_CACHE


def test_no_edit_gains_enough_to_prune_the_proposal(default):
    words = "We should talk about the new project after the meeting with all of the others.".split()
    proposal = Proposal.of_tokens([(f" {word}", -0.1) for word in words])
    config = default.proposer.config
    proposal = proposal.with_alternatives([("We should.", -1.0)])
    ((_, score),) = score_edits(default, config, proposal, open_biased_graph(default), NO_CACHE)
    assert 0 < score < config.search.beam - 20
