"""Whisper's first token for a segment, which names its language."""

from collections.abc import Mapping

from earwise.base.units import Floats
from earwise.proposer import LANGUAGES
from earwise.proposer.network import Whisper
from earwise.proposer.tree import ROOT, TokenTree
from earwise.proposer.vocabulary import START


def language_logprobs(network: Whisper, audio: Mapping[str, Floats]) -> dict[str, float]:
    """It takes one step of the decoder. The checkpoint must be multilingual."""
    tree = TokenTree(network, audio)
    tree.extend([(ROOT, [START])])
    return dict(zip(network.languages, tree.outputs[LANGUAGES][0].tolist(), strict=True))
