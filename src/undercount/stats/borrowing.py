"""Two ways for a taxon's t statistic to borrow from the other taxa."""

from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.runtime.arrays import Floats
from undercount.stats.contrast import TINY, Contrast
from undercount.stats.multiplicity import benjamini_hochberg

LEAST_TAXA = 5  # for each feature of a trend. A table with fewer has no trend to show
LEAST_SCATTER = 0.05  # of the log variances about their trend, so that it is never trusted wholly
MOST_PATTERNS = 64  # that the samples share
RIDGES = np.array([0.03, 0.1, 0.3, 1, 3, 10, 1e4])  # a taxon's own variance, over that of the shared patterns
UNCHANGED = 0.6  # a q-value. Taxa that may have changed would pass their change on, so they predict nothing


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
    def of(cls, predictors: Floats, tested: Floats, contrast: Contrast, shift_noise: Floats) -> "Patterns":
        """From the same taxa's values, as `predictors` and as they are `tested`: each units x taxa."""
        scaled = predictors / np.sqrt(np.sum(predictors**2, axis=0) / (contrast.dimensions + 1) + TINY)
        every = cls._of(scaled / np.sqrt(scaled.shape[1]), contrast)
        t = every.t_given(tested, every.parts, contrast, shift_noise)
        usable = (benjamini_hochberg(2 * special.stdtr(contrast.freedom, -np.abs(t))) > UNCHANGED) + 1e-6
        return cls._of(scaled * np.sqrt(usable / usable.sum()), contrast)

    @classmethod
    def _of(cls, columns: Floats, contrast: Contrast) -> "Patterns":
        tall = len(columns) > columns.shape[1]
        values, vectors = np.linalg.eigh(columns.T @ columns if tall else columns @ columns.T)
        most = min(MOST_PATTERNS, round(contrast.dimensions + 1))
        top = np.flatnonzero(values > TINY * values[-1])[-most:]
        vectors = columns @ vectors[:, top] / np.sqrt(values[top]) if tall else vectors[:, top]
        return cls(vectors, values[top], vectors.T @ columns)

    def t_given(self, units: Floats, own: Floats, contrast: Contrast, shift_noise: Floats) -> Floats:
        """t by generalised least squares, averaged over the ridges by their restricted likelihoods.

        `own` is each taxon's part in the patterns, which Sherman and Morrison's formula takes out again.
        """
        ridges, dimensions = RIDGES[:, None], contrast.dimensions
        x, y, inverse = (
            self.vectors.T @ contrast.weights[:, None],
            self.vectors.T @ units,
            1 / (self.variances + ridges),
        )
        rest = np.maximum(1 - inverse @ own**2, 1e-9)

        def product(u: Floats, v: Floats, whole: Floats) -> Floats:
            outside = (whole - np.sum(u * v, axis=0)) / ridges
            return np.asarray(inverse @ (u * v) + outside + (inverse @ (u * own)) * (inverse @ (v * own)) / rest)

        xx, xy = product(x, x, contrast.weights @ contrast.weights), product(x, y, contrast.weights @ units)
        noise = np.maximum(product(y, y, np.sum(units**2, axis=0)) - xy**2 / xx, TINY) / dimensions
        volume = (dimensions + 1 - len(self.variances)) * np.log(ridges) - np.log(inverse).sum(axis=1, keepdims=True)
        deviance = dimensions * np.log(noise) + np.log(rest * xx) + volume
        t = xy / xx / np.sqrt(noise / xx + shift_noise)
        return np.asarray(np.sum(special.softmax(-deviance / 2, axis=0) * t, axis=0))
