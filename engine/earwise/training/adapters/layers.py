"""Whisper's layers in PyTorch, with fixed weights and a trainable adapter."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from earwise.base.cache import Arrays
from earwise.base.units import Floats
from earwise.training.bottleneck import matrix_type
from earwise.whisper import HEAD_SIZE

ENCODER_MATRICES = (*(f"self_attn.{part}_proj" for part in ("q", "k", "v", "out")), "fc1", "fc2")


class AdaptedLayers(nn.Module):
    """An encoder or a decoder. The residual stream is in float32, and products in `matrix_type`."""

    def __init__(self, weights: Mapping[str, Floats], kinds: Sequence[str], rank: int) -> None:
        super().__init__()
        self.type_, self.kinds = matrix_type(), kinds
        self.depth = sum(name.endswith("fc1.bias") for name in weights)
        self.fixed = {
            name: torch.tensor(array, dtype=torch.float32 if "norm" in name else self.type_)
            for name, array in weights.items()
        }
        names = [f"layers.{layer}.{kind}" for kind in kinds for layer in range(self.depth)]
        self._places = {name: place for place, name in enumerate(names)}
        shapes = [weights[f"{name}.weight"].shape for name in names]
        self.downs = nn.ParameterList(torch.randn(rank, ins) * ins**-0.5 for _, ins in shapes)
        self.ups = nn.ParameterList(torch.zeros(outs, rank) for outs, _ in shapes)

    def export(self) -> Arrays:
        """See `whisper/adapters.py`."""
        return {
            f"{kind}.{part}": np.array(
                [matrix.detach().numpy() for matrix in list(own)[first : first + self.depth]],
                np.float16,
            )
            for part, own in (("down", self.downs), ("up", self.ups))
            for kind, first in zip(self.kinds, range(0, len(own), self.depth), strict=True)
        }

    def affine(self, rows: Tensor, name: str) -> Tensor:
        mapped = functional.linear(
            rows, self.fixed[f"{name}.weight"], self.fixed.get(f"{name}.bias")
        )
        if (place := self._places.get(name)) is not None:
            down, up = self.downs[place].to(self.type_), self.ups[place].to(self.type_)
            mapped = mapped.addmm_(rows @ down.T, up.T)
        return mapped

    def normalise(self, rows: Tensor, name: str) -> Tensor:
        gain, shift = self.fixed[f"{name}.weight"], self.fixed[f"{name}.bias"]
        return functional.layer_norm(rows, gain.shape, gain, shift).to(self.type_)

    def embed_spectrum(self, mel: Floats) -> Tensor:
        """The convolutions and positions, of 2 * frames + 3 rows of `mel`."""
        hidden = torch.from_numpy(mel).to(self.type_)
        for name, stride in (("conv1", 1), ("conv2", 2)):
            kernel, bias = self.fixed[f"{name}.weight"], self.fixed[f"{name}.bias"]
            taps = hidden.unfold(0, 3, stride).flatten(1)
            hidden = functional.gelu(functional.linear(taps, kernel.flatten(1), bias))
        return hidden.float() + self.fixed["embed_positions.weight"][: len(hidden)]

    def project(self, rows: Tensor, attention: str, parts: str) -> list[Tensor]:
        """Any of queries, keys and values ("qkv"), as (heads, rows, 64)."""
        projected = (self.affine(rows, f"{attention}.{part}_proj") for part in parts)
        return [own.view(len(rows), -1, HEAD_SIZE).transpose(0, 1) for own in projected]

    def add_heads(self, hidden: Tensor, mixed: Tensor, attention: str) -> Tensor:
        return hidden + self.affine(mixed.transpose(0, 1).flatten(1), f"{attention}.out_proj")

    def feed_forward(self, hidden: Tensor, layer: int) -> Tensor:
        name = f"layers.{layer}"
        wide = self.affine(self.normalise(hidden, f"{name}.final_layer_norm"), f"{name}.fc1")
        return hidden + self.affine(functional.gelu(wide), f"{name}.fc2")


def attend(queries: Tensor, keys: Tensor, values: Tensor, bias: Tensor) -> Tensor:
    """On a CPU, the gradient of PyTorch's fused attention takes twice as long as this one's."""
    scores = (queries * HEAD_SIZE**-0.5) @ keys.mT
    return torch.matmul(scores.add_(bias.to(scores.dtype)).softmax(-1), values)
