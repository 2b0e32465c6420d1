"""Estimates a speaker's Gaussians from their statistics (Lee and Huo, V-C, V-D and VI).

With conjugate priors, the quasi-Bayes recursion with forgetting factor rho only ever scales the old
statistics by rho and adds the new ones. So the statistics *are* the evolving prior, and all else
can be derived from them at any time. The initial prior is exempt from forgetting, which refreshes
the hyperparameters: a sound that has not occurred for long falls back on it.

The means' prior evolves in two streams, whose posteriors are pooled. One is MLLR, which suits a
channel or a vocal tract, and the other is structural MAP, which suits an accent.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.acoustics.model import AcousticModel
from earwise.acoustics.statistics import Statistics
from earwise.adaptation.eigenvoices import eigenvoice_means
from earwise.adaptation.regression import Regression
from earwise.adaptation.tree import Tree, node_totals
from earwise.base.errors import ModelError
from earwise.base.units import Doubles, Seconds
from earwise.methods.feature_space import FeatureSpace, transformed
from earwise.methods.predictive import predictive


@dataclass(frozen=True)
class AdaptationConfig:
    """Priors are in frames: that much data moves an estimate halfway. None turns a method off."""

    feature_prior_frames: float | None = None
    """The prior of fMLLR, which is applied before all else."""
    transform_prior_frames: float | None = 1000.0
    """The prior of the global MLLR transform."""
    class_prior_frames: float | None = 2000.0
    """The prior of the further MLLR transform of each manner of articulation."""
    offset_prior_frames: float | None = 100.0
    """The prior of each node in structural MAP."""
    offset_share: float = 0.4
    """The interpolation weight of structural MAP. MLLR has the rest."""
    mean_prior_frames: float | None = 12.0
    spread_prior_frames: float | None = None
    """The prior of the factors that scale the variances of each manner of articulation."""
    variance_prior_frames: float | None = None
    weight_prior_frames: float | None = 15.0
    predictive: bool = False
    """Widen each Gaussian by the uncertainty of its mean."""
    mce_step: float | None = None
    """The weight of a correction's misrecognised frames. See `methods/mce.py`."""
    silence_weight: float = 0.1
    half_life_seconds: float = 1800.0
    """After this much further speech, old statistics count half."""
    most_misfit: float = 45.0
    """A supplied text is refused if any second of it fits worse. See `decoding/fit.py`."""

    def retention(self, speech: Seconds) -> float:
        """The forgetting factor of an update."""
        return float(0.5 ** (speech / self.half_life_seconds))


class Estimator:
    """Turns speaker statistics into adapted Gaussians. It is shared and read-only."""

    def __init__(self, model: AcousticModel, config: AdaptationConfig) -> None:
        self._config, self._mixtures, self._tree = config, model.mixtures, Tree.of(model)
        if model.mixtures.precisions and (
            config.spread_prior_frames or config.variance_prior_frames
        ):
            raise ModelError("adaptation: the variances of an EMLLT or SPAM model cannot be learnt")
        if config.predictive and not config.mean_prior_frames:
            raise ModelError("adaptation: predictive needs mean_prior_frames")
        if config.mce_step and config.feature_prior_frames:
            raise ModelError("adaptation: mce_step cannot be combined with feature_prior_frames")
        self._eigenvoices, frames = model.eigenvoices, config.feature_prior_frames
        self._feature_space = FeatureSpace(model, frames) if frames else None
        priors = (config.transform_prior_frames, config.class_prior_frames)
        self._regression = Regression(model, self._tree, priors)

    def adapt(self, statistics: Statistics) -> Mixtures:
        config, mixtures = self._config, self._mixtures
        if statistics.counts.any():
            transform = self._feature_space.estimate(statistics) if self._feature_space else None
            seen = statistics if transform is None else transformed(statistics, transform)
            mixtures = replace(self._most_probable(seen), transform=transform)
        if config.predictive and config.mean_prior_frames:
            return predictive(mixtures, config.mean_prior_frames + statistics.counts)
        return mixtures

    def _most_probable(self, statistics: Statistics) -> Mixtures:
        start, share = self._mixtures.means.astype(np.float64), self._config.offset_share
        if self._eigenvoices is not None:
            start = eigenvoice_means(self._eigenvoices, statistics, self._mixtures, self._tree)
        prior_means = (1 - share) * self._regression.move(start, statistics)
        prior_means += share * self._shifted(start, statistics)
        means = _posterior(
            prior_means, self._config.mean_prior_frames, statistics.sums, statistics.counts[:, None]
        )
        arrays = {"weights": self._weights(statistics), "means": means}
        if self._config.spread_prior_frames or self._config.variance_prior_frames:
            arrays["variances"] = self._variances(statistics, prior_means, means)
        changes: dict[str, Any] = {name: array.astype(np.float32) for name, array in arrays.items()}
        return replace(self._mixtures, **changes)

    def _shifted(self, means: Doubles, statistics: Statistics) -> Doubles:
        """Structural MAP: each node's offset has its parent's as the prior."""
        counts = statistics.counts[:, None]
        moments = np.hstack([counts, statistics.sums - counts * means])
        moments, firsts = node_totals(self._tree.states, moments), self._mixtures.first[:-1]
        offsets = np.zeros_like(moments[:, 1:])
        for nodes in (level[firsts] for level in self._tree.levels):
            totals = node_totals(nodes, moments)[nodes]
            offsets = _posterior(
                offsets, self._config.offset_prior_frames, totals[:, 1:], totals[:, :1]
            )
        return means + offsets[self._tree.states]

    def _variances(self, statistics: Statistics, prior_means: Doubles, means: Doubles) -> Doubles:
        config, counts, manners = self._config, statistics.counts[:, None], self._tree.manners
        variances = self._mixtures.variances.astype(np.float64)
        scatter = statistics.squares - 2 * means * statistics.sums + counts * means**2
        scatter += (config.mean_prior_frames or 0) * (means - prior_means) ** 2
        scatter = np.maximum(scatter, 0)  # rounding, once a delta has been subtracted
        totals = node_totals(manners, np.hstack([counts, scatter / variances]))
        unscaled = np.ones_like(totals[:, 1:])
        factors = _posterior(unscaled, config.spread_prior_frames, totals[:, 1:], totals[:, :1])
        variances *= factors[manners]
        return _posterior(variances, config.variance_prior_frames, scatter, counts)

    def _weights(self, statistics: Statistics) -> Doubles:
        weights, states = self._mixtures.weights.astype(np.float64), self._tree.states
        totals = node_totals(states, statistics.counts[:, None])[states, 0]
        return _posterior(weights, self._config.weight_prior_frames, statistics.counts, totals)


def _posterior(prior: Doubles, frames: float | None, sums: Doubles, counts: Doubles) -> Doubles:
    return prior if frames is None else (frames * prior + sums) / (frames + counts)
