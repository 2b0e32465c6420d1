"""All the token sequences tried for one segment, as a tree with one key/value cache.

A step of the decoder is bound by reading its weights, so a dozen tokens cost twice what one does.
In a tree, any tokens can share a step: each attends to its own ancestors, and nothing is copied.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from earwise.base.units import Floats
from earwise.proposer.network import Whisper

ROOT = -1
_GROWTH = 32


class TokenTree:
    """Nodes are numbered in the order of their adding."""

    def __init__(self, network: Whisper, audio: Mapping[str, Floats]) -> None:
        self._network, self._audio = network, audio
        self._lineages: list[list[int]] = []
        self._capacity = _GROWTH
        self._cache = {
            port.name: np.zeros((port.shape[0], _GROWTH, port.shape[2]), np.float32)
            for port in network.decoder.get_inputs()
            if port.name.startswith(("keys_", "values_"))
        }

    def __len__(self) -> int:
        return len(self._lineages)

    def cut_back(self, size: int) -> None:
        """Forget the nodes from number `size` on."""
        del self._lineages[size:]

    def grow(self, twigs: Sequence[tuple[int, Sequence[int]]], skip: int = 0) -> Floats:
        """Hang each run of tokens from its node, in one step.

        Return the log probabilities of what follows each new token but the first `skip`.
        """
        first, tokens = len(self), []
        for parent, run in twigs:
            lineage = [] if parent == ROOT else self._lineages[parent]
            for token in run:
                lineage = [*lineage, len(self)]
                self._lineages.append(lineage)
                tokens.append(token)
        self._reserve()
        mask = np.full((len(tokens), self._capacity), -np.inf, np.float32)
        for row, lineage in zip(mask, self._lineages[first:], strict=True):
            row[lineage] = 0
        new_mask = mask[:, first : len(self)].copy()
        mask[:, first:] = -np.inf

        places = [len(lineage) - 1 for lineage in self._lineages[first:]]
        inputs = {
            "hidden": self._network.embed(tokens, places),
            "mask": mask,
            "new_mask": new_mask,
            "wanted": np.arange(skip, len(tokens)),
        }
        logprobs, *entries = self._network.decoder.run(
            None, {**inputs, **self._cache, **self._audio}
        )
        for cache, new in zip(self._cache.values(), entries, strict=True):
            cache[:, first : len(self)] = new
        return np.asarray(logprobs)

    def _reserve(self) -> None:
        if len(self) > self._capacity:
            extra = len(self) + -len(self) % _GROWTH - self._capacity
            padding = ((0, 0), (0, extra), (0, 0))
            self._cache = {name: np.pad(cache, padding) for name, cache in self._cache.items()}
            self._capacity += extra
