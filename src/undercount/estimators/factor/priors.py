"""What the taxa have in common, learned from the table. This is how a rare taxon borrows from its kind."""

from dataclasses import dataclass, replace

import numpy as np

from undercount.estimators.factor.steps import shape_information
from undercount.runtime.arrays import Flags, Floats, Integers

TAIL = 5  # degrees of freedom: some taxa follow the factors far more strongly than others
LOG_SHAPE_LIMITS = (-7, 20)  # from all or nothing, to Poisson
# The shapes' trend leans gently toward Poisson, so that chance overdispersion is not fitted.
TREND_MEAN, TREND_PRECISION = np.array([LOG_SHAPE_LIMITS[1], 0, 0]), np.diag([0.15, 1, 1])
INTERCEPT_VARIANCE = 25.0  # vague, until the first sweep learns it
COVARIATE_VARIANCE = 1.0  # of the log change for a standard deviation of a term
MOST_WIDENING = 1  # long-tailed abundances are far from Gaussian, so a wide prior is widened, up to twice


@dataclass(frozen=True)
class LoadingPrior:
    """loadings[j] ~ N(mean[j], variance * width[j]), coordinate by coordinate."""

    traits: Floats  # taxa x 3: 1, log abundance, log prevalence
    known: int
    mean: Floats
    variance: Floats
    width: Floats

    @classmethod
    def start(cls, traits: Floats, known: int, factor_variance: Floats) -> "LoadingPrior":
        variance = np.r_[INTERCEPT_VARIANCE, np.full(known - 1, COVARIATE_VARIANCE), factor_variance]
        return cls(traits, known, np.zeros((len(traits), len(variance))), variance, np.ones(len(traits)))

    def precision(self, columns: slice) -> Floats:
        is_factor = np.arange(len(self.variance)) >= self.known
        return 1 / (self.variance * np.where(is_factor, self.width[columns, None], 1))

    def learned(self, baseline: Floats, loadings: Floats, variances: Floats, sizes: Integers | None) -> "LoadingPrior":
        """One step of expectation maximisation, from the loadings' means and variances."""
        mean, variance, factors = self.mean.copy(), self.variance.copy(), slice(self.known, None)

        abundance = baseline + loadings[:, 0]
        mean[:, 0] = abundance.mean() - baseline
        spread = abundance.var() + variances[:, 0].mean()
        variance[0] = spread * (1 + min(spread, MOST_WIDENING))

        rank = len(variance) - self.known
        if not rank:
            return replace(self, mean=mean, variance=variance)
        used = np.ones(loadings.shape, bool) if sizes is None else np.arange(len(variance)) < sizes[:, None]
        weights = used[:, factors] / self.width[:, None]
        products = (self.traits[:, :, None] * self.traits[:, None]).reshape(len(weights), -1)
        normal = (weights.T @ products).reshape(rank, 3, 3) + np.eye(3)
        trends = np.linalg.solve(normal, ((weights * loadings[:, factors]).T @ self.traits)[:, :, None])
        mean[:, factors] = self.traits @ trends[:, :, 0].T * used[:, factors]
        squares = ((loadings - mean) ** 2 + variances)[:, factors]
        # Only the overall size is learned. Learning each factor's own starves the weak ones.
        variance[factors] *= np.sum(squares * weights) / np.sum(used[:, factors] * variance[factors])
        width = (TAIL + (squares / variance[factors]).sum(axis=1)) / (TAIL + used[:, factors].sum(axis=1))
        return replace(self, mean=mean, variance=variance, width=width)

    def keep(self, coordinates: Flags) -> "LoadingPrior":
        return replace(self, mean=self.mean.compress(coordinates, axis=1), variance=self.variance[coordinates])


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
