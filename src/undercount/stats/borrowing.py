"""Two ways for a taxon's t statistic to borrow from the other taxa."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.runtime.arrays import Flags, Floats
from undercount.stats.contrast import TINY, Contrast
from undercount.stats.multiplicity import FEW_FINDS, PROMISING, benjamini_hochberg

LEAST_TAXA = 5  # for each feature of a trend. A table with fewer has no trend to show
LEAST_SCATTER = 0.05  # of the log variances about their trend, so that it is never trusted wholly
MOST_PATTERNS = 64  # that the samples share
RIDGES = np.array([0.03, 0.1, 0.3, 1, 3, 10, 1e4])  # a taxon's own variance, over that of the shared patterns
UNCHANGED = 0.6  # a q-value. Taxa that may have changed would pass their change on, so they predict nothing
UNCHANGED_TOO = 0.3  # the same, in the two further looks that a taxon must pass


def moderated(variance: Floats, freedom: float, features: Floats) -> tuple[Floats, float]:
    """Variances drawn toward their trend in `features`, and their degrees of freedom (Smyth 2004)."""
    if len(variance) < LEAST_TAXA * features.shape[1]:
        return variance, freedom
    logs = np.log(np.maximum(variance, 1e-5 * np.median(variance))) - special.digamma(freedom / 2) + np.log(freedom / 2)
    trend = features @ np.linalg.lstsq(features, logs)[0]
    scatter = np.var(logs - trend, ddof=features.shape[1]) - special.polygamma(1, freedom / 2)
    prior = 1 + 2 / max(scatter, LEAST_SCATTER)
    typical = np.exp(trend + special.digamma(prior / 2)) / (prior / 2)
    return (freedom * variance + prior * typical) / (freedom + prior), freedom + prior


class Patterns(NamedTuple):
    """How the units resemble each other, by the taxa that seem unchanged."""

    vectors: Floats  # units x patterns
    variances: Floats
    parts: Floats  # patterns x predictors: what each of those taxa put in

    @classmethod
    def of(cls, predictors: Floats, tested: Floats, contrasts: Sequence[Contrast], noise: Floats) -> list["Patterns"]:
        """For each contrast of one hypothesis, from the same taxa's values as `predictors` and as they are `tested`."""
        units = [contrast.reduce(predictors).units for contrast in contrasts]
        scaled = [
            u / np.sqrt(np.sum(u**2, axis=0) / (c.dimensions + 1) + TINY) for u, c in zip(units, contrasts, strict=True)
        ]
        responses = [contrast.reduce(tested).units for contrast in contrasts]

        def of_taxa(chosen: Flags) -> list[Patterns]:
            weights = np.sqrt(chosen / max(chosen.sum(), 1))
            return [cls._of(columns * weights, contrast) for columns, contrast in zip(scaled, contrasts, strict=True)]

        def q_values(patterns: list[Patterns]) -> Floats:
            fits = [own.adjusted(y, y, own.parts, c) for own, y, c in zip(patterns, responses, contrasts, strict=True)]
            ratio = np.mean([z**2 / (variance + noise) for z, variance, _ in fits], axis=0)
            return benjamini_hochberg(special.fdtrc(len(contrasts), contrasts[0].freedom, ratio))

        none = [cls(columns[:, :0], np.zeros(0), columns[:0]) for columns in scaled]
        alone, given_all = q_values(none), q_values(of_taxa(np.ones(len(noise), bool)))
        unchanged = (given_all > UNCHANGED) & (alone > UNCHANGED_TOO)
        patterns = of_taxa(
            unchanged & (q_values(of_taxa(unchanged)) > UNCHANGED_TOO)
        )  # a second look finds fainter changes
        # Where many taxa change a little, the patterns hold that change too, and hide more than they show.
        return none if np.sum(alone < PROMISING) > np.sum(q_values(patterns) < PROMISING) + FEW_FINDS else patterns

    @classmethod
    def _of(cls, columns: Floats, contrast: Contrast) -> "Patterns":
        tall = len(columns) > columns.shape[1]
        values, vectors = np.linalg.eigh(columns.T @ columns if tall else columns @ columns.T)
        most = min(MOST_PATTERNS, round(contrast.dimensions + 1))
        top = np.flatnonzero(values > TINY * values[-1])[-most:]
        vectors = columns @ vectors[:, top] / np.sqrt(values[top]) if tall else vectors[:, top]
        return cls(vectors, values[top], vectors.T @ columns)

    def adjusted(
        self, units: Floats, response: Floats, own: Floats, contrast: Contrast
    ) -> tuple[Floats, Floats, Floats]:
        """z and its variance by generalised least squares, and the z that the same weights give of `response`.

        Each is averaged over the ridges by their restricted likelihoods. `own` is each taxon's part in the patterns,
        which Sherman and Morrison's formula takes out again.
        """
        ridges, dimensions = RIDGES[:, None], contrast.dimensions
        inverse = 1 / (self.variances + ridges)
        rest = np.maximum(1 - inverse @ own**2, 1e-9)

        def product(left: Floats, right: Floats) -> Floats:
            """Ridges x taxa: left' right, through the inverse of the units' covariance."""
            u, v = self.vectors.T @ left, self.vectors.T @ right
            outside = (np.sum(left * right, axis=0) - np.sum(u * v, axis=0)) / ridges
            return np.asarray(inverse @ (u * v) + outside + (inverse @ (u * own)) * (inverse @ (v * own)) / rest)

        x = contrast.weights[:, None]
        xx, xy = product(x, x), product(x, units)
        noise = np.maximum(product(units, units) - xy**2 / xx, TINY) / dimensions
        volume = (dimensions + 1 - len(self.variances)) * np.log(ridges) - np.log(inverse).sum(axis=1, keepdims=True)
        deviance = dimensions * np.log(noise) + np.log(rest * xx) + volume
        weights = special.softmax(-deviance / 2, axis=0) / xx
        return np.sum(weights * xy, axis=0), np.sum(weights * noise, axis=0), np.sum(weights * product(x, response), 0)
