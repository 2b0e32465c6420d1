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
    """Nodes are numbered in the order in which they are added."""

    def __init__(self, network: Whisper, audio: Mapping[str, Floats]) -> None:
        self._network, self._audio = network, audio
        self._paths: list[list[int]] = []
        self._capacity = _GROWTH
        self._names = [port.name for port in network.decoder.get_outputs()]
        self.outputs: dict[str, Floats] = {}
        """All that the decoder's graph gave in the last step, by name."""
        self._cache = {
            port.name: np.zeros((port.shape[0], _GROWTH, port.shape[2]), np.float32)
            for port in network.decoder.get_inputs()
            if port.name.startswith(("keys_", "values_"))
        }

    def __len__(self) -> int:
        return len(self._paths)

    def truncate(self, size: int) -> None:
        """Forget the nodes from number `size` on."""
        del self._paths[size:]

    def extend(self, extensions: Sequence[tuple[int, Sequence[int]]], skip: int = 0) -> Floats:
        """Append each run of tokens to its parent node, in one step of the decoder.

        Return the log probabilities of what follows each new token but the first `skip`.
        """
        first, tokens = len(self), []
        for parent, run in extensions:
            path = [] if parent == ROOT else self._paths[parent]
            for token in run:
                path = [*path, len(self)]
                self._paths.append(path)
                tokens.append(token)
        self._reserve()
        mask = np.full((len(tokens), self._capacity), -np.inf, np.float32)
        for row, path in zip(mask, self._paths[first:], strict=True):
            row[path] = 0
        new_mask = mask[:, first : len(self)].copy()
        mask[:, first:] = -np.inf

        places = [len(path) - 1 for path in self._paths[first:]]
        inputs = {
            "hidden": self._network.embed(tokens, places),
            "mask": mask,
            "new_mask": new_mask,
            "wanted": np.arange(skip, len(tokens)),
        }
        results = self._network.decoder.run(None, {**inputs, **self._cache, **self._audio})
        self.outputs = dict(zip(self._names, results, strict=True))
        for name, cache in self._cache.items():
            cache[:, first : len(self)] = self.outputs[f"new_{name}"]
        return self.outputs["logprobs"]

    def _reserve(self) -> None:
        if len(self) > self._capacity:
            extra = len(self) + -len(self) % _GROWTH - self._capacity
            padding = ((0, 0), (0, extra), (0, 0))
            self._cache = {name: np.pad(cache, padding) for name, cache in self._cache.items()}
            self._capacity += extra
