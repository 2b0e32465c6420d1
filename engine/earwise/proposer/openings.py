"""Whisper's first token for a segment, which names its language or says that it is no speech."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from earwise.base.units import Floats
from earwise.proposer import OPENINGS
from earwise.proposer.network import Whisper
from earwise.proposer.tree import ROOT, TokenTree
from earwise.proposer.vocabulary import START


class Opening(NamedTuple):
    languages: dict[str, float]
    """The log probability of each, given that this is speech."""
    no_speech: float
    """The probability that it is not."""


def read_opening(network: Whisper, audio: Mapping[str, Floats]) -> Opening:
    """It takes one step of the decoder. The checkpoint must be multilingual."""
    tree = TokenTree(network, audio)
    tree.extend([(ROOT, [START])])
    (row,) = tree.outputs[OPENINGS]
    logprobs = (row[:-1] - np.logaddexp.reduce(row[:-1])).tolist()
    return Opening(dict(zip(network.languages, logprobs, strict=True)), float(np.exp(row[-1])))
