"""Whisper's beam search, for languages that have no HMMs to choose among its alternatives."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from earwise.base.steps import Steps
from earwise.base.units import Floats
from earwise.proposer import ALIGNMENT_QUERIES
from earwise.proposer.biasing import NO_BIAS, Bias, Node
from earwise.proposer.network import Whisper
from earwise.proposer.search import PLACES, ROWS_PER_STEP
from earwise.proposer.tree import ROOT, TokenTree
from earwise.proposer.vocabulary import END

_BEAM = 6.0  # in nats
_LEAST_REPEATS, _LEAST_LOOPED_TOKENS = 3, 24


class Token(NamedTuple):
    number: int
    logprob: float
    queries: Floats
    """Of each alignment head, in the step that chose this token."""


class Hypothesis(NamedTuple):
    tokens: tuple[Token, ...]
    score: float
    parent: int
    """The tree's node before its last token."""
    listed: Node
    """How far it is into a text of the bias."""

    @property
    def numbers(self) -> list[int]:
        return [token.number for token in self.tokens]

    @property
    def has_ended(self) -> bool:
        return self.tokens[-1].number == END

    @property
    def mean_score(self) -> float:
        return self.score / len(self.tokens)


def beam_search(
    network: Whisper,
    audio: Mapping[str, Floats],
    prompt: Sequence[int],
    most_tokens: int,
    width: int,
    bias: Bias = NO_BIAS,
) -> Steps[list[Hypothesis]]:
    """Return those that end, the best first. If all loop, return one of them that has not ended."""
    tree, ended = TokenTree(network, audio), list[Hypothesis]()
    rows = tree.extend([(ROOT, prompt)], len(prompt) - 1)
    rows[0, END] = -np.inf  # this is known to be speech
    active = [Hypothesis((), 0.0, ROOT, bias.root)]
    while True:
        first, queries = len(tree) - len(active), tree.outputs[ALIGNMENT_QUERIES]
        longer = [
            hypothesis
            for row, before in enumerate(active)
            for hypothesis in _lengthened(
                before, first + row, rows[row], queries[:, row], width, bias
            )
        ]
        longer = sorted(longer, key=lambda hypothesis: -hypothesis.score)[:width]
        ended += (hypothesis for hypothesis in longer if hypothesis.has_ended)
        least = max(hypothesis.score for hypothesis in (longer[0], *ended)) - _BEAM
        active = [h for h in longer if h.score > least and not (h.has_ended or looped(h.numbers))]
        is_full = len(longer[0].tokens) >= min(most_tokens, PLACES - len(prompt))
        if not active or is_full or len(ended) >= width:
            return sorted(ended, key=lambda hypothesis: -hypothesis.mean_score) or longer[:1]
        yield
        rows = tree.extend([(h.parent, [h.tokens[-1].number]) for h in active])


def force(
    network: Whisper, audio: Mapping[str, Floats], prompt: Sequence[int], numbers: Sequence[int]
) -> Steps[list[Token]]:
    """Score a given text, by teacher forcing."""
    tree, tokens, pending = TokenTree(network, audio), list[Token](), prompt
    for start in range(0, len(numbers), ROWS_PER_STEP):
        some = numbers[start : start + ROWS_PER_STEP]
        rows = tree.extend([(len(tree) - 1, [*pending, *some[:-1]])], len(pending) - 1)
        queries = tree.outputs[ALIGNMENT_QUERIES]
        tokens += (Token(n, float(rows[i, n]), queries[:, i]) for i, n in enumerate(some))
        pending = some[-1:]
        yield
    return tokens


def looped(tokens: Sequence[int]) -> int:
    """If the tokens end in a loop, return how many of them repeat its first turn, and else 0."""
    for period in range(1, len(tokens) // _LEAST_REPEATS + 1):
        length = max(_LEAST_REPEATS * period, _LEAST_LOOPED_TOKENS)
        if length <= len(tokens) and tokens[-length:-period] == tokens[period - length :]:
            return length - period
    return 0


def _lengthened(
    before: Hypothesis, node: int, logprobs: Floats, queries: Floats, width: int, bias: Bias
) -> Iterator[Hypothesis]:
    scores = bias.biased(before.listed, logprobs)
    near = np.flatnonzero(scores > scores.max() - _BEAM)
    for number in near[np.argsort(-scores[near], kind="stable")[:width]].tolist():
        tokens = (*before.tokens, Token(number, float(logprobs[number]), queries))
        score = before.score + float(scores[number])
        yield Hypothesis(tokens, score, node, bias.after(before.listed, number))
