"""The proposer's log probability of a given text for a whole segment."""

from collections.abc import Iterable, Mapping

import numpy as np

from earwise.base.units import Floats
from earwise.proposer.network import Whisper
from earwise.proposer.tree import ROOT, TokenTree
from earwise.proposer.vocabulary import END


def text_logprob(
    network: Whisper, audio: Mapping[str, Floats], prompt: str, forms: Iterable[str]
) -> float:
    """The log probability of any of these written forms, followed by the end or by punctuation."""
    vocabulary, tree = network.vocabulary, TokenTree(network, audio)
    opening = vocabulary.prompt(prompt)
    endings = [END, *(vocabulary.encode(f"a{mark}")[-1] for mark in ".,?!")]
    runs = [tokens for form in dict.fromkeys(forms) if (tokens := vocabulary.encode(form))]
    extensions = [(ROOT, opening), *((len(opening) - 1, tokens) for tokens in runs)]
    first, *rows = tree.extend(extensions, skip=len(opening) - 1)
    total = -np.inf
    for tokens in runs:
        (*own, last), rows = [first, *rows[: len(tokens)]], rows[len(tokens) :]
        logprob = sum(row[token] for row, token in zip(own, tokens, strict=True))
        total = np.logaddexp(total, logprob + np.logaddexp.reduce(last[endings]))
    return float(total)
