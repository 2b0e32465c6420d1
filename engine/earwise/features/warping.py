"""Causal vocal tract length normalisation, or VTLN (Gales & Young, 5.1.3).

Cepstra are computed under every warp of the frequency axis, and scored by a small Gaussian mixture
of speech. Each block is passed on under the warp with the highest likelihood so far.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from earwise.base.units import Doubles, Floats, Samples
from earwise.features.frontend import Extractor, FrontEnd

_KNEE = 0.8
_MEMORY_FRAMES = 3000
_PRIOR_SPREAD = 0.02  # of a warp's logarithm; narrow, as frames are far from independent

WarpScorer = Callable[[Floats], Floats]
"""Gives the log likelihood of each row of cepstra, without c0."""


def warped(hertz: Doubles, warp: float) -> Doubles:
    """Warp ascending frequencies piecewise linearly: scaled up to a knee, with the last fixed."""
    top = hertz[-1]
    knee = _KNEE * top / max(warp, 1)
    return np.asarray(np.interp(hertz, [0, knee, top], [0, warp * knee, top]))


def loud_shapes(frames: Floats, warps: int, cepstra: int) -> Floats:
    """Return (frames, warps, cepstra - 1), for the frames whose c0 is above its running mean."""
    statics = frames.reshape(len(frames), warps, frames.shape[1] // warps)[:, :, :cepstra]
    return np.asarray(statics[statics[:, warps // 2, 0] > 0, :, 1:])


class WarpLikelihoods:
    """The running log likelihood of each warp."""

    def __init__(self, warps: tuple[float, ...], scorer: WarpScorer, dimension: int) -> None:
        self._scorer, self._prior = scorer, -0.5 * (np.log(warps) / _PRIOR_SPREAD) ** 2
        self._count, self._scores = 0.0, np.zeros(len(warps))
        self._squares = np.ones((len(warps), dimension))

    def add(self, shapes: Floats) -> None:
        if len(shapes):
            scores = self._scorer(shapes.reshape(-1, shapes.shape[2])).reshape(shapes.shape[:2])
            kept = np.exp(-len(shapes) / _MEMORY_FRAMES)
            self._count = kept * self._count + len(shapes)
            self._scores = kept * self._scores + scores.sum(axis=0)
            self._squares = kept * self._squares + (shapes**2).sum(axis=0)

    def best(self) -> int:
        # The variances stand in for the Jacobian. Without it, shrinking the cepstra would win.
        jacobians = 0.5 * self._count * np.log(self._squares).sum(axis=1)
        return int(np.argmax(self._prior + self._scores + jacobians))


class WarpedFrontEnd:
    """`source` gives the features of all warps, side by side."""

    def __init__(
        self, source: FrontEnd, warps: tuple[float, ...], cepstra: int, scorer: WarpScorer
    ) -> None:
        self._source, self._warps, self._cepstra, self._scorer = source, warps, cepstra, scorer
        self.dimension = source.dimension // len(warps)
        self.frame_samples, self.block_samples = source.frame_samples, source.block_samples

    def open(self, *, unhurried: bool = False) -> Extractor:
        likelihoods = WarpLikelihoods(self._warps, self._scorer, self._cepstra - 1)
        return _WarpedExtractor(self._source.open(), likelihoods, len(self._warps), self._cepstra)


@dataclass(frozen=True)
class _WarpedExtractor:
    source: Extractor
    likelihoods: WarpLikelihoods
    warps: int
    cepstra: int

    def push(self, block: Samples) -> Floats:
        frames = self.source.push(block)
        self.likelihoods.add(loud_shapes(frames, self.warps, self.cepstra))
        return np.hsplit(frames, self.warps)[self.likelihoods.best()]

    def provisional(self) -> None:
        """These frames hardly wait."""

    def fork(self) -> Extractor:
        return replace(self, source=self.source.fork(), likelihoods=copy(self.likelihoods))

    def finish_with(self, frames: int) -> None:
        self.source.finish_with(frames)
