"""The working covariance of repeated samples: a random intercept and random slopes for each subject.

It only weights the samples, as in generalised estimating equations (Liang and Zeger 1986). The standard errors are
cluster-robust, so they remain valid if it is misspecified.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar, cast

import numpy as np
from scipy import sparse, special

from undercount.runtime.arrays import Floats, Integers
from undercount.stats.linear import TINY, basis_of, centred, members, normalised_rows, residuals, sums_of_squares

LEAST_NOISE = 1e-3  # of the whole variance, so that exact copies of a sample leave the covariance invertible

Values = TypeVar("Values")  # dense or sparse, with a row for each sample


class Whitening(NamedTuple):
    """The inverse square root of a covariance: it shrinks the samples' values along some orthonormal directions."""

    directions: sparse.csr_array  # x samples
    shares: Floats

    def __call__(self, values: Values) -> Values:
        taken = self.directions.T @ (sparse.diags_array(self.shares) @ (self.directions @ values))
        return cast(Values, values - taken)

    @classmethod
    def of(cls, subjects: Integers, design: Floats, covariates: Floats, responses: Floats) -> "Whitening":
        """The variance components are by the method of moments, and common to the standardised `responses`."""
        scaled = residuals(responses, design)
        scaled /= np.sqrt(sums_of_squares(scaled).clip(TINY) * scaled.shape[1] / len(scaled))
        means, (slopes, spreads) = normalised_rows(members(subjects)), _slopes(subjects, covariates)
        in_means, in_slopes = (np.sum((directions @ scaled) ** 2) for directions in (means, slopes))
        within, df = len(scaled) - in_means, len(scaled) - means.shape[0]
        if df > len(spreads):  # otherwise slopes are confounded with the residual, as with two visits
            within, df = within - in_slopes, df - len(spreads)
        residual_variance = max(within / df, LEAST_NOISE) if df else 1.0

        sizes = np.bincount(subjects)
        of_means = max(in_means / residual_variance - len(sizes), 0) / len(scaled)
        of_slopes = max(in_slopes / residual_variance - len(spreads), 0) / max(spreads.sum(), TINY)
        # Slopes that few subjects have are tested with few degrees of freedom, so they are weighted down.
        with_slopes = len(np.unique(subjects[slopes.indices]))
        inflation = (special.stdtrit(max(with_slopes, 1), 0.975) / special.stdtrit(len(sizes), 0.975)) ** 2
        along = np.r_[1 + of_means * sizes, inflation * (1 + of_slopes * spreads)]
        return cls(sparse.vstack([means, slopes], format="csr"), 1 - along**-0.5)


def _slopes(subjects: Integers, covariates: Floats) -> tuple[sparse.csr_array, Floats]:
    """The directions in which the standardised covariates vary within each subject, and their sums of squares there."""
    varying = centred(basis_of(covariates - covariates.mean(axis=0)), subjects) * np.sqrt(len(subjects))
    order = np.argsort(subjects, kind="stable")
    blocks, spreads = [], []
    for own in np.split(varying[order], np.cumsum(np.bincount(subjects))[:-1]):
        vectors, values, _ = np.linalg.svd(own, full_matrices=False)
        blocks.append(vectors[:, values > 1e-6].T)
        spreads.append(values[values > 1e-6] ** 2)
    return sparse.csr_array(sparse.block_diag(blocks))[:, np.argsort(order)], np.concatenate(spreads)


@dataclass(frozen=True, eq=False)
class WhitenedDesign:
    """A design after whitening, and after the means of any cages around the units are taken out."""

    steps: list[Whitening]
    basis: Floats  # orthonormal
    to_basis: Floats  # the whitened design times this is its basis

    @classmethod
    def of(cls, design: Floats, steps: list[Whitening]) -> "WhitenedDesign":
        whitened = design
        for step in steps:
            whitened = step(whitened)
        left, values, right = np.linalg.svd(whitened, full_matrices=False)
        kept = values > 1e-9 * np.linalg.norm(design)
        return cls(steps, left[:, kept], right[kept].T / values[kept])

    def on_samples(self, weights: Values) -> Values:
        """Convert weights of the whitened values into the equivalent weights of the original values."""
        for step in reversed(self.steps):
            weights = step(weights)
        return weights

    @cached_property
    def basis_on_samples(self) -> Floats:
        return self.on_samples(self.basis)

    def directions(self, weights: Floats) -> Floats:
        """Samples x rows: the weights of the whitened values that estimate these combinations of coefficients."""
        return np.asarray(self.basis @ (weights @ self.to_basis).T)
