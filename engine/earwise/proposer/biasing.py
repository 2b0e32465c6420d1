"""Biases a beam search towards a list of texts, by shallow fusion with a prefix tree of tokens.

Each token of a listed text earns a bonus, and a hypothesis that leaves a text before its end gives
back what it has earned there. So only whole texts gain, and yet they survive in the beam.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from earwise.base.units import Floats

# For each token. The longer a list, the less likely is each of its texts.
_BONUS, _DILUTION = 2.4, 0.17


@dataclass(eq=False)
class Node:
    pending: float = 0.0
    """What has been earned since the last whole text."""
    children: dict[int, "Node"] = field(default_factory=dict)


class Bias:
    def __init__(self, texts: Sequence[Iterable[Sequence[int]]] = ()) -> None:
        """Each text comes as the tokens of each way to write it."""
        self.root, self._bonus = Node(), _BONUS - _DILUTION * math.log(len(texts) or 1)
        # The shorter go first, so that a text inside a longer one keeps what it has earned.
        for tokens in sorted((form for forms in texts for form in forms), key=len):
            node = self.root
            for token in tokens:
                node = node.children.setdefault(token, Node(node.pending + self._bonus))
            node.pending = 0.0
        self._firsts = np.array([*self.root.children], int)

    def biased(self, node: Node, logprobs: Floats) -> Floats:
        """The score of each next token."""
        if not self.root.children:
            return logprobs
        scores = logprobs - np.float32(node.pending)
        scores[self._firsts] += self._bonus
        if node is not self.root:
            following = [*node.children]
            scores[following] = logprobs[following] + self._bonus
        return scores

    def after(self, node: Node, token: int) -> Node:
        return node.children.get(token) or self.root.children.get(token, self.root)


NO_BIAS = Bias()
