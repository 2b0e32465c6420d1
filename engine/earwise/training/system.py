"""A projection together with its acoustic model, and the stages that refine both."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from earwise.acoustics.model import AcousticModel
from earwise.base.cache import Arrays
from earwise.base.units import Doubles, Floats, Ints
from earwise.base.workers import Workers
from earwise.features.projection import Layer, Projection
from earwise.training.mixtures import gather, reestimate
from earwise.training.recipe import PrecisionConfig
from earwise.training.semitied import estimate_rows, gaussian_covariances
from earwise.training.superposition import choose_basis, maximise, own_moments, with_basis

_SEMI_TIED_ROUNDS, _STEPS_PER_ROUND, _SUPERPOSITION_ROUNDS = 2, 3, 2


@dataclass(frozen=True)
class System:
    projection: Projection
    model: AcousticModel

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return cls(Projection.from_arrays(arrays), AcousticModel.from_arrays(arrays))

    def to_arrays(self) -> Arrays:
        return {**self.projection.to_arrays(), **self.model.to_arrays()}

    def with_precisions(
        self, config: PrecisionConfig, frames: Floats, states: Ints, workers: Workers
    ) -> Self:
        """Estimate the precision model. Every kind starts from semi-tied covariances."""
        system = self
        for _ in range(_SEMI_TIED_ROUNDS):
            counts, covariances = gaussian_covariances(system.model.mixtures, frames, states)
            rows = estimate_rows(counts, covariances)
            system, frames = system._rotated(rows, covariances), frames @ rows.T.astype(np.float32)
            mixtures = system.model.mixtures
            for _ in range(_STEPS_PER_ROUND):
                mixtures = reestimate(mixtures, gather(mixtures, frames, states, workers)[0])
            system = replace(system, model=replace(system.model, mixtures=mixtures))
        if config.kind == "semi-tied":
            return system

        # A Gaussian has too few frames for a full covariance, so the basis comes from states.
        counts, covariances = gaussian_covariances(mixtures, frames, states)
        totals = np.add.reduceat(counts + 1, mixtures.first[:-1])
        pooled = np.add.reduceat(covariances * (counts + 1)[:, None, None], mixtures.first[:-1])
        basis = choose_basis(config.kind, config.matrices, totals, pooled / totals[:, None, None])
        mixtures = with_basis(mixtures, basis)
        diagonal = own_moments(mixtures)
        for _ in range(_SUPERPOSITION_ROUNDS):
            statistics, _ = gather(mixtures, frames, states, workers)
            statistics.add(diagonal, config.prior_frames)
            mixtures = maximise(mixtures, statistics)
        return replace(system, model=replace(system.model, mixtures=mixtures))

    def _rotated(self, rows: Doubles, covariances: Doubles) -> Self:
        """The transform is folded into the projection, so it costs nothing in serving."""
        model, weights = self.model, rows.T.astype(np.float32)
        variances = ((rows @ covariances) * rows).sum(axis=2).astype(np.float32)
        mixtures = replace(
            model.mixtures, means=model.mixtures.means @ weights, variances=variances
        )
        if (classifier := model.classifier) is not None:
            classifier = np.column_stack(
                [classifier[:, 0], classifier[:, 1:] @ np.linalg.inv(weights.T)]
            )
        rotation = Layer(np.zeros(1, np.int32), weights, np.zeros(len(rows), np.float32))
        rotated = replace(model, mixtures=mixtures, classifier=classifier)
        return replace(self, projection=self.projection.followed_by(rotation), model=rotated)
