"""From a speaker's statistics to their Gaussians (Lee and Huo, V-C, V-D and VI).

With conjugate priors, the quasi-Bayes recursion with forgetting factor rho only ever scales the old
statistics by rho and adds the new ones. So the statistics *are* the evolving prior, and all else
can be derived from them at any time. The initial prior is exempt from forgetting, which refreshes
the hyperparameters: a sound not heard for long falls back on it.

The means' prior evolves in two streams, whose posteriors are pooled. One is constrained by affine
maps, which suit a channel or a vocal tract, and one by offsets down the tree, which suit an accent.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.acoustics.model import AcousticModel
from earwise.acoustics.statistics import Statistics
from earwise.adaptation.eigenvoices import first_guess
from earwise.adaptation.regression import Regression
from earwise.adaptation.tree import Tree, node_totals
from earwise.base.errors import ModelError
from earwise.base.units import Doubles, Seconds
from earwise.methods.feature_space import FeatureSpace, transformed
from earwise.methods.predictive import predictive


@dataclass(frozen=True)
class AdaptationConfig:
    """A prior of so many frames takes as many to be pulled halfway. None turns its method off."""

    feature_prior_frames: float | None = None
    """Of the map of the frames themselves, which comes before all else."""
    transform_prior_frames: float | None = 1000.0
    class_prior_frames: float | None = 2000.0
    """Of the further transform of each manner of articulation."""
    offset_prior_frames: float | None = 100.0
    """Of each node in structural MAP."""
    offset_share: float = 0.4
    """The fusion weight of that stream. The transforms have the rest."""
    mean_prior_frames: float | None = 12.0
    spread_prior_frames: float | None = None
    """Of the factors that scale the variances of each manner of articulation."""
    variance_prior_frames: float | None = None
    weight_prior_frames: float | None = 15.0
    predictive: bool = False
    """Widen each Gaussian by the doubt about its mean."""
    silence_weight: float = 0.1
    half_life_seconds: float = 1800.0
    """After this much further speech, what was learnt counts half."""
    most_misfit: float = 45.0
    """A true text is refused if any second fits it worse than this. See `finals/fit.py`."""

    def retention(self, speech: Seconds) -> float:
        """The forgetting factor of an update."""
        return float(0.5 ** (speech / self.half_life_seconds))


class Estimator:
    """Shared and read-only, like the model that it belongs to."""

    def __init__(self, model: AcousticModel, config: AdaptationConfig) -> None:
        self._config, self._mixtures, self._tree = config, model.mixtures, Tree.of(model)
        if model.mixtures.precisions and (
            config.spread_prior_frames or config.variance_prior_frames
        ):
            raise ModelError("adaptation: the variances of an EMLLT or SPAM model cannot be learnt")
        if config.predictive and not config.mean_prior_frames:
            raise ModelError("adaptation: predictive needs mean_prior_frames")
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
            start = first_guess(self._eigenvoices, statistics, self._mixtures, self._tree)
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
