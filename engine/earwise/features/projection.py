"""The trained map from a front end's features to those that the Gaussians model.

A projection is a stack of time-delay (TDNN) layers. LDA is one linear layer; the bottleneck network
is several ReLU layers and then a linear one.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from earwise.base.cache import Arrays
from earwise.base.units import Floats, Ints, Samples
from earwise.features.frontend import Extractor, FrontEnd

NORM_EPSILON = 1e-5


class Stage(Protocol):
    """An affine map of the frames at `offsets`, which ascend and include 0."""

    @property
    def offsets(self) -> Ints: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    def map(self, spliced: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Layer:
    """A stage as it is trained and stored."""

    offsets: Ints
    weights: Floats
    bias: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return self.weights.shape

    def map(self, spliced: Floats) -> Floats:
        return spliced @ self.weights + self.bias


@dataclass(frozen=True, eq=False)
class Projection:
    """All layers but the last have ReLU and layer norm; the middle ones are also residual."""

    layers: Sequence[Layer]

    @property
    def dimension(self) -> int:
        return len(self.layers[-1].bias)

    def apply(self, frames: Floats) -> Floats:
        """Project a whole recording, repeating its last frame to give the end a right context."""
        return Projector(self.layers).provisional(frames)

    def followed_by(self, linear: Layer) -> "Projection":
        """Fold a map of single frames into the last layer."""
        *hidden, last = self.layers
        bias = last.bias @ linear.weights + linear.bias
        return Projection([*hidden, Layer(last.offsets, last.weights @ linear.weights, bias)])

    def to_arrays(self) -> Arrays:
        return {
            f"layer{index}_{name}": array
            for index, layer in enumerate(self.layers)
            for name, array in vars(layer).items()
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Projection":
        prefixes = [
            f"layer{index}_" for index in range(sum(n.endswith("_offsets") for n in arrays))
        ]
        return cls(
            [Layer(*(arrays[p + n] for n in ("offsets", "weights", "bias"))) for p in prefixes]
        )


class Splicer:
    """Splices frames with their neighbours. Zeros stand for those before the stream's start."""

    def __init__(self, offsets: Ints, dimension: int) -> None:
        self._shifts = offsets - offsets[0]
        self._past = int(-offsets[0])
        self._recent = np.zeros((self._past, dimension), np.float32)

    def push(self, frames: Floats) -> tuple[Floats, Floats]:
        """Return the frames whose neighbours have all arrived: alone, and spliced."""
        frames = np.concatenate([self._recent, frames], dtype=np.float32)
        count = max(len(frames) - self._shifts[-1], 0)
        self._recent = frames[count:]
        spliced = np.hstack([frames[shift : shift + count] for shift in self._shifts])
        return frames[self._past : self._past + count], spliced


class Projector:
    """One stream's state in a projection."""

    def __init__(self, layers: Sequence[Stage]) -> None:
        self._layers = layers
        self._splicers = [
            Splicer(layer.offsets, layer.shape[0] // len(layer.offsets)) for layer in layers
        ]

    def fork(self) -> "Projector":
        fork = copy(self)
        fork._splicers = list(map(copy, self._splicers))
        return fork

    def provisional(self, frames: Floats) -> Floats:
        """Project as if the stream ended with these frames, and change no state."""
        delay = sum(int(layer.offsets[-1]) for layer in self._layers)
        return self.fork().push(np.pad(frames, ((0, delay), (0, 0)), "edge"))

    def push(self, frames: Floats) -> Floats:
        for depth, (layer, splicer) in enumerate(zip(self._layers, self._splicers, strict=True)):
            inputs, spliced = splicer.push(frames)
            frames = layer.map(spliced)
            if depth < len(self._layers) - 1:
                frames = np.maximum(frames, 0)
                frames += inputs if depth else 0
                frames -= frames.mean(axis=1, keepdims=True)
                frames /= np.sqrt(np.mean(frames**2, axis=1, keepdims=True) + NORM_EPSILON)
        return frames


class ProjectedFrontEnd:
    def __init__(self, source: FrontEnd, layers: Sequence[Stage]) -> None:
        self.source, self._layers = source, layers
        self.dimension = layers[-1].shape[1]
        self.frame_samples, self.block_samples = source.frame_samples, source.block_samples

    def open(self, *, unhurried: bool = False) -> Extractor:
        no_frames = np.zeros((0, self.dimension), np.float32)
        source = self.source.open(unhurried=unhurried)
        return _ProjectedExtractor(source, Projector(self._layers), no_frames)


@dataclass(frozen=True)
class _ProjectedExtractor:
    source: Extractor
    projector: Projector
    no_frames: Floats

    def push(self, block: Samples) -> Floats:
        frames = self.source.push(block)
        return self.projector.push(frames) if len(frames) else self.no_frames

    def provisional(self) -> Floats | None:
        frames = self.source.provisional()
        return None if frames is None else self.projector.provisional(frames)

    def fork(self) -> Extractor:
        return _ProjectedExtractor(self.source.fork(), self.projector.fork(), self.no_frames)

    def finish_with(self, frames: int) -> None:
        self.source.finish_with(frames)
