"""Regression-tree MLLR with structural priors (Gales & Young, 5.2; Lee and Huo, VI-A and VI-C).

All speech means move by one affine transform, and those of each manner of articulation by a further
one. A transform's prior is pseudo-data that fits the level above exactly, so it needs no count
threshold.

Each covariance is taken as a multiple of one shared matrix. All rows of a transform then solve the
same least-squares problem, which is cheap enough to do after every segment.
"""

from collections.abc import Sequence

import numpy as np

from earwise.acoustics.model import AcousticModel
from earwise.acoustics.statistics import Statistics
from earwise.adaptation.tree import Tree
from earwise.base.units import Doubles, Ints


class Regression:
    def __init__(
        self, model: AcousticModel, tree: Tree, prior_frames: Sequence[float | None]
    ) -> None:
        """`prior_frames` has a weight for each level from the root down; None skips that level."""
        mixtures = model.mixtures
        self._regressors = np.column_stack([np.ones(len(mixtures.means)), mixtures.means])
        self._precisions = (mixtures.variances.mean(axis=0) / mixtures.variances).mean(axis=1)
        shares = model.priors[mixtures.owners] * mixtures.weights
        self._classes: list[tuple[Ints, Doubles]] = []
        for level, frames in zip(tree.levels, prior_frames, strict=False):
            if frames is None:
                continue
            for node in np.unique(level[tree.speech > 0]):
                members = np.flatnonzero(level == node).astype(np.int32)
                counts = frames * shares[members] / shares[members].sum()
                ridge = 1e-6 * np.eye(self._regressors.shape[1])
                self._classes.append((members, self._normal_matrix(members, counts) + ridge))

    def move(self, means: Doubles, statistics: Statistics) -> Doubles:
        """Return `means` plus each class's MAP affine function of the unadapted means."""
        means = means.copy()
        for members, prior in self._classes:
            observed = members[statistics.counts[members] > 0]
            counts = statistics.counts[observed]
            residuals = statistics.sums[observed] - counts[:, None] * means[observed]
            targets = self._regressors[observed].T * self._precisions[observed] @ residuals
            change = np.linalg.solve(prior + self._normal_matrix(observed, counts), targets)
            means[members] += self._regressors[members] @ change
        return means

    def _normal_matrix(self, gaussians: Ints, counts: Doubles) -> Doubles:
        regressors = self._regressors[gaussians]
        return np.asarray(regressors.T * (counts * self._precisions[gaussians]) @ regressors)
