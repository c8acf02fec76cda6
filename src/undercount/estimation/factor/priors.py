"""Empirical Bayes priors on the taxa's loadings and shapes, which shrink a rare taxon toward similar taxa."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from undercount.estimation.factor.steps import shape_information
from undercount.runtime.arrays import Flags, Floats

TAIL = 5  # degrees of freedom of the loadings' t prior: some taxa load far more heavily than others
LOG_SHAPE_LIMITS = (-7, 20)  # from extreme overdispersion to Poisson
# The regression of the shapes has a weak prior toward Poisson, so that chance overdispersion is not fitted.
TREND_MEAN, TREND_PRECISION = np.array([LOG_SHAPE_LIMITS[1], 0, 0]), np.diag([0.15, 1, 1])
INTERCEPT_VARIANCE = 25.0  # vague, until the first iteration learns it
COVARIATE_VARIANCE = 1.0  # of the log change for a standard deviation of a term
MOST_WIDENING = 1  # long-tailed abundances are far from Gaussian, so a wide prior is widened, up to twice


@dataclass(frozen=True)
class LoadingPrior:
    """loadings[j] ~ N(traits[j] @ trends, variance * width[j]), independently. The intercept has its own mean."""

    traits: Floats  # taxa x 3: 1, log abundance, log prevalence
    known: int
    intercept: Floats
    trends: Floats
    variance: Floats
    width: Floats

    @classmethod
    def start(cls, traits: Floats, known: int, factor_variance: Floats) -> "LoadingPrior":
        variance = np.r_[INTERCEPT_VARIANCE, np.full(known - 1, COVARIATE_VARIANCE), factor_variance]
        return cls(traits, known, np.zeros(len(traits)), np.zeros((3, len(variance))), variance, np.ones(len(traits)))

    def mean(self, columns: slice, size: int) -> Floats:
        mean = self.traits[columns] @ self.trends[:, :size]
        mean[:, 0] = self.intercept[columns]
        return mean

    def precision(self, columns: slice, size: int) -> Floats:
        precision = np.outer(1 / self.width[columns], 1 / self.variance[:size])
        precision[:, : self.known] = 1 / self.variance[: self.known]
        return precision

    def learned(self, baseline: Floats, tiers: Sequence[tuple[slice, Floats, Floats]]) -> "LoadingPrior":
        """One step of expectation maximisation, from each tier's columns and its loadings' means and variances."""
        abundance = baseline + np.concatenate([means[:, 0] for _, means, _ in tiers])
        spread = abundance.var() + sum(variances[:, 0].sum() for _, _, variances in tiers) / len(baseline)
        variance, known = self.variance.copy(), self.known
        variance[0] = spread * (1 + min(spread, MOST_WIDENING))

        normal, products = np.tile(np.eye(3), (len(variance), 1, 1)), np.zeros((len(variance), 3))
        for columns, means, _ in tiers:
            weighted = self.traits[columns] / self.width[columns, None]
            normal[: means.shape[1]] += weighted.T @ self.traits[columns]
            products[known : means.shape[1]] += means[:, known:].T @ weighted
        trends = np.linalg.solve(normal, products[:, :, None])[:, :, 0].T

        found, expected, mahalanobis, factors = 0.0, 0.0, np.empty(len(baseline)), np.empty(len(baseline))
        for columns, means, variances in tiers:
            used = slice(known, means.shape[1])
            squares = (means[:, used] - self.traits[columns] @ trends[:, used]) ** 2 + variances[:, used]
            found += np.sum((1 / self.width[columns]) @ squares)
            expected += len(means) * variance[used].sum()
            mahalanobis[columns], factors[columns] = squares @ (1 / variance[used]), squares.shape[1]
        # Only a common scale is estimated. A variance for each factor would shrink the weak factors to zero.
        rescaling = found / expected if expected else 1
        variance[known:] *= rescaling
        width = (TAIL + mahalanobis / rescaling) / (TAIL + factors)
        return LoadingPrior(self.traits, known, abundance.mean() - baseline, trends, variance, width)

    def keep(self, coordinates: Flags) -> "LoadingPrior":
        return replace(self, trends=self.trends[:, coordinates], variance=self.variance[coordinates])


def update_shapes(log_shape: Floats, trend: Floats, traits: Floats, sums: Floats) -> tuple[Floats, Floats, float]:
    """One Newton step on log_shape ~ N(traits @ trend, 1) and its trend together. Also returns the gain."""
    information = shape_information(sums)
    weight = information / (information + 1)
    gradient = traits.T @ (weight * (log_shape - traits @ trend) + sums[0] / (information + 1))
    gradient += TREND_PRECISION @ (TREND_MEAN - trend)
    step = np.linalg.solve((traits.T * weight) @ traits + TREND_PRECISION, gradient)
    trend = trend + step / max(1, np.abs(traits @ step).max())

    slope = sums[0] - (log_shape - traits @ trend)
    moved = np.clip(log_shape + np.clip(slope / (information + 1), -1, 1), *LOG_SHAPE_LIMITS)
    return moved, trend, float(information @ (moved - log_shape) ** 2 / 2)
