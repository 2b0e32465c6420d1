"""From a speaker's statistics to their Gaussians: MLLR, then quasi-Bayes on top.

Lee and Huo, sections V-C and VI-A. With a normal prior on each mean, the quasi-Bayes recursion
with forgetting factor rho only ever scales the old counts and sums by rho and adds the new ones.
So the statistics *are* the evolving prior, and the means can be derived from them at any time.
The initial prior is exempt from forgetting, so that a sound not heard for long falls back on it.
"""

from dataclasses import dataclass, replace

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.acoustics.model import AcousticModel
from earwise.acoustics.statistics import Statistics
from earwise.units import Doubles, Floats, Seconds


@dataclass(frozen=True)
class AdaptationConfig:
    transform_prior_frames: float = 1000.0
    """How much speech it takes to pull the transform halfway from the identity."""
    mean_prior_frames: float = 15.0
    """How many frames it takes to pull one Gaussian halfway from its transformed mean."""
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
        self._config, self._mixtures = config, model.mixtures
        means, owners = model.mixtures.means, model.mixtures.owners
        self._is_speech = ~np.isin(owners, model.silence_states)
        self._regressors = np.column_stack([np.ones(len(means), np.float32), means])
        # The transform's prior is imaginary speech that fits the unadapted model exactly.
        shares = model.priors[owners] * model.mixtures.weights * self._is_speech
        self._prior = self._normal_matrices(shares * config.transform_prior_frames / shares.sum())
        self._prior += 1e-6 * np.eye(means.shape[1] + 1)

    def adapt(self, statistics: Statistics) -> Mixtures:
        if not statistics.counts.any():
            return self._mixtures
        prior_frames = self._config.mean_prior_frames
        posterior = prior_frames * self.transformed_means(statistics) + statistics.sums
        means = posterior / (prior_frames + statistics.counts[:, None])
        return replace(self._mixtures, means=means.astype(np.float32))

    def transformed_means(self, statistics: Statistics) -> Floats:
        """Move all means of speech by the one affine map that is most probable a posteriori.

        With diagonal covariances, each row of the map is its own weighted least-squares problem.
        It is solved for the difference from the identity.
        """
        means, is_speech = self._mixtures.means, self._is_speech[:, None]
        residuals = (statistics.sums - statistics.counts[:, None] * means) * is_speech
        targets = (residuals / self._mixtures.variances).T @ self._regressors
        matrices = self._prior + self._normal_matrices(statistics.counts * self._is_speech)
        change = np.linalg.solve(matrices, targets[..., None])[..., 0].astype(np.float32)
        return np.asarray(means + is_speech * (self._regressors @ change.T))

    def _normal_matrices(self, counts: Doubles | Floats) -> Doubles:
        seen = np.flatnonzero(counts)
        regressors = self._regressors[seen]
        scales = np.sqrt(counts[seen] / self._mixtures.variances[seen].T).astype(np.float32)
        scaled = (regressors * scale[:, None] for scale in scales)
        return np.array([rows.T @ rows for rows in scaled], np.float64)
