"""The working covariance of repeated samples: a random intercept and random slopes for each subject.

It only sets how much each sample counts, as in a generalised estimating equation (Liang and Zeger 1986). The errors
come from the subjects' own residuals, so they hold where it is wrong.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar, cast

import numpy as np
from scipy import sparse, special

from undercount.runtime.arrays import Floats, Integers
from undercount.stats.linear import TINY, basis_of, centred, members, residuals, sums_of_squares, unit_rows

LEAST_NOISE = 1e-3  # of the whole variance, so that exact copies of a sample leave the covariance invertible

Values = TypeVar("Values")  # dense or sparse, with a row for each sample


class Whitening(NamedTuple):
    """A symmetric map that takes a share of each of some orthonormal directions out of the samples' values."""

    directions: sparse.csr_array  # x samples
    shares: Floats

    def __call__(self, values: Values) -> Values:
        taken = self.directions.T @ (sparse.diags_array(self.shares) @ (self.directions @ values))
        return cast(Values, values - taken)

    @classmethod
    def of(cls, subjects: Integers, design: Floats, covariates: Floats, responses: Floats) -> "Whitening":
        """The variance components are by the method of moments, and common to the standardised `responses`."""
        left = residuals(responses, design)
        left /= np.sqrt(sums_of_squares(left).clip(TINY) * left.shape[1] / len(left))
        means, (slopes, spreads) = unit_rows(members(subjects)), _slopes(subjects, covariates)
        in_means, in_slopes = (np.sum((directions @ left) ** 2) for directions in (means, slopes))
        within, degrees = len(left) - in_means, len(left) - means.shape[0]
        if degrees > len(spreads):  # otherwise slopes and noise are one, as with two visits
            within, degrees = within - in_slopes, degrees - len(spreads)
        noise = max(within / degrees, LEAST_NOISE) if degrees else 1.0

        sizes = np.bincount(subjects)
        of_means = max(in_means / noise - len(sizes), 0) / len(left)
        of_slopes = max(in_slopes / noise - len(spreads), 0) / max(spreads.sum(), TINY)
        # Slopes that only a few subjects have are judged by a wider t, and so are worth less.
        responders = len(np.unique(subjects[slopes.indices]))
        doubt = (special.stdtrit(max(responders, 1), 0.975) / special.stdtrit(len(sizes), 0.975)) ** 2
        along = np.r_[1 + of_means * sizes, doubt * (1 + of_slopes * spreads)]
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
        """From columns of weights of whitened values to the same weights of the values themselves."""
        for step in reversed(self.steps):
            weights = step(weights)
        return weights

    @cached_property
    def basis_on_samples(self) -> Floats:
        return self.on_samples(self.basis)

    def directions(self, weights: Floats) -> Floats:
        """Samples x rows: the weights of the whitened values that estimate these combinations of coefficients."""
        return np.asarray(self.basis @ (weights @ self.to_basis).T)
