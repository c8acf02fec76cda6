"""Remove the noise that a taxon shares with the taxa that seem unchanged, through their latent factors.

The taxa's errors are correlated through unobserved factors. As in a mixed model with a kinship matrix, each taxon
is replaced by its residuals from a ridge regression on the others. The predictors' weights depend on the labels,
so a test of the residuals is somewhat liberal, and must never make a study's first discovery.
"""

from typing import NamedTuple

import numpy as np

from undercount.runtime.arrays import Floats
from undercount.stats.linear import TINY, sums_of_squares

MOST_FACTORS = 64  # which bounds the time
RIDGES = np.array([0.1, 1, 10, 1e4])  # a taxon's own variance, over that of the factors


class LatentFactors(NamedTuple):
    vectors: Floats  # units x factors
    variances: Floats
    loadings: Floats  # factors x predictors
    dimensions: float

    @classmethod
    def of(cls, predictors: Floats, weights: Floats, dimensions: float) -> "LatentFactors":
        """The weighted principal components of `predictors`, units x taxa, which span so many `dimensions`."""
        columns = predictors * np.sqrt(
            dimensions * weights / (weights.sum() + TINY**20) / (sums_of_squares(predictors) + TINY)
        )
        is_tall = len(columns) > columns.shape[1]
        values, vectors = np.linalg.eigh(columns.T @ columns if is_tall else columns @ columns.T)
        top = np.flatnonzero(values > 1e-9)[-min(MOST_FACTORS, round(dimensions)) :]
        vectors = columns @ vectors[:, top] / np.sqrt(values[top]) if is_tall else vectors[:, top]
        return cls(vectors, values[top], vectors.T @ columns, dimensions)

    def removed_from(self, values: Floats, contrast: Floats, are_predictors: bool) -> Floats:
        """The ridge residuals, scaled so that an effect along `contrast` keeps its size. The penalty is by likelihood.

        A predictor must not predict itself, so Sherman and Morrison's formula takes it out of the factors again.
        """
        own = self.loadings if are_predictors else np.zeros((len(self.variances), 1))
        scores, inverse = self.vectors.T @ values, 1 / (self.variances + RIDGES[:, None])
        rest = np.maximum(1 - inverse @ own**2, 1e-9)
        residual_ss = (sums_of_squares(values) - sums_of_squares(scores)).clip(0) / RIDGES[:, None]
        squares = residual_ss + inverse @ scores**2 + (inverse @ (scores * own)) ** 2 / rest
        log_determinant = (self.dimensions - len(self.variances)) * np.log(RIDGES) - np.log(inverse).sum(axis=1)
        best = np.argmin(self.dimensions * np.log(squares + TINY) + np.log(rest) + log_determinant[:, None], axis=0)
        inverse, rest = inverse[best].T, np.take_along_axis(np.broadcast_to(rest, squares.shape), best[None], 0)

        def predicted(scores: Floats) -> Floats:
            solved = inverse * (scores + own * np.sum(inverse * own * scores, axis=0) / rest)
            return np.asarray(scores - RIDGES[best] * solved)

        of_contrast = self.vectors.T @ contrast[:, None]
        return np.asarray((values - self.vectors @ predicted(scores)) / (1 - of_contrast.T @ predicted(of_contrast)))
