"""Log-ratios of mean abundance, by Poisson regression. No floor damps them, and thinning does not move them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from undercount.runtime.arrays import Floats, Integers, SparseCounts
from undercount.stats.depth_matching import Outcomes, Thinning
from undercount.stats.detection import Detection

ROUNDS, UNCAPPED_ROUNDS = 15, 4  # of Newton's method
# One bloom would set a group's mean, so a cell counts for at most this many times its mean, plus so many reads.
CAP, CAP_READS = 6, 10
PSEUDO_READS = 0.5  # spread over the whole table, so that a taxon that one group lacks has a finite effect
SHALLOW = 0.1  # a sample with this share of the median size gets half the weight
LARGEST_FALL = 4.2  # a log-ratio, up to which a pipeline's part in an effect is worked out
LEAST_OWN = 0.55  # of an effect: below a floor, any fall looks the same


class Information:
    """Each taxon's Fisher information, from its `expected` totals in the `distinct` rows of a design.

    Where each of those rows has a mean of its own, as with one factor, no taxon needs a matrix to be inverted.
    """

    def __init__(self, expected: Floats, distinct: Floats) -> None:
        self.expected, self.distinct, (rows, columns) = expected, distinct, distinct.shape
        self.is_saturated = rows == columns
        if self.is_saturated:
            self.inverse = np.linalg.inv(distinct)
        else:
            matrices = (expected @ _products(distinct)).reshape(-1, columns, columns)
            self.inverse = np.linalg.inv(matrices + (1e-9 + 1e-12 * matrices[:, :1, :1]) * np.eye(columns))

    def step(self, totals: Floats) -> Floats:
        """Newton's, shortened so that it moves no fitted log by more than 2."""
        if self.is_saturated:
            step = (totals / self.expected - 1) @ self.inverse.T
        else:
            step = np.einsum("jab,jb->ja", self.inverse, (totals - self.expected) @ self.distinct)
        return np.asarray(step / np.maximum(np.abs(step @ self.distinct.T).max(axis=1, keepdims=True) / 2, 1))

    def influence(self, contrast: Floats) -> Floats:
        """Taxa x rows: how far a unit of a row's total moves this combination of the coefficients."""
        if self.is_saturated:
            return np.asarray(contrast @ self.inverse / self.expected)
        return np.asarray(self.inverse @ contrast @ self.distinct.T)

    def variances(self) -> Floats:
        """Taxa x rows: of the fitted logs."""
        if self.is_saturated:
            return 1 / self.expected
        return np.asarray(self.inverse.reshape(len(self.inverse), -1) @ _products(self.distinct).T)


class FoldChanges(NamedTuple):
    coefficients: Floats  # taxa x the design's columns
    information: Information
    row_of: Integers  # each sample
    weights: Floats
    fitted: Floats  # taxa x distinct rows
    jackknife: Floats  # taxa x samples: times a sample's influence, how far the effect moves without it
    reads: Floats

    def of(self, contrast: Floats, units: Integers | None) -> tuple[Floats, Floats]:
        """Each taxon's effect, and its jackknife variance over the samples or their units."""
        influence = self.information.influence(contrast)
        moves = influence[:, self.row_of] * self.jackknife
        if units is not None:
            moves = moves @ sparse.csr_array((np.ones(len(units)), (np.arange(len(units)), units)))
        counting = (influence**2 * self.fitted) @ np.bincount(self.row_of, self.weights**2) * len(self.weights)
        return self.coefficients @ contrast, np.maximum(
            np.sum(moves**2, axis=1), counting / (self.reads + PSEUDO_READS)
        )


def fold_changes(counts: SparseCounts, size: Floats, design: Floats, weights: Floats) -> FoldChanges:
    """Samples count alike, but for their `weights` and the shallowest. `design` has an intercept."""
    weights = weights * size / (size + SHALLOW * np.median(size))
    weights = weights / weights.mean()
    distinct, row_of = np.unique(design, axis=0, return_inverse=True)
    row_of = row_of.ravel()  # NumPy 2.0.0 keeps an axis
    (rows, taxa), p, columns = counts.tocoo().coords, counts.shape[1], design.shape[1]
    mean = (1 / size) @ counts / len(size) + PSEUDO_READS / size.sum()
    per_read, least = 1 / (size[rows] * mean[taxa]), (PSEUDO_READS / size.sum() / mean)[:, None]
    seen, heft, places = counts.data * per_read, np.bincount(row_of, weights), taxa * len(distinct) + row_of[rows]

    coefficients, rates = np.zeros((p, columns)), seen
    for done in range(ROUNDS):
        fitted = np.exp(np.clip(coefficients @ distinct.T, -50, 50))
        if done >= UNCAPPED_ROUNDS:
            rates = np.minimum(seen, CAP * fitted.ravel()[places] + CAP_READS * per_read)
        totals = np.bincount(places, weights[rows] * rates, fitted.size).reshape(fitted.shape) + least * heft
        coefficients += (information := Information(fitted * heft, distinct)).step(totals)

    ratios = (least / fitted)[:, row_of]
    ratios[taxa, rows] += rates / fitted.ravel()[places]
    leverage = np.clip((information.variances() * fitted)[:, row_of] * weights, 1e-12, 0.99)
    # Without a sample its fit falls by this share. The log of that is exact for a group's mean.
    fall = np.minimum(leverage / (1 - leverage) * (ratios - 1), 0.95)
    # A capped cell rises and falls with its mean, so it magnifies the others' influence.
    following = np.bincount(taxa, weights[rows] * CAP * fitted.ravel()[places] * (rates < seen), p) / (fitted @ heft)
    jackknife = weights * fitted[:, row_of] / leverage * np.log1p(-fall) / np.maximum(1 - following, 0.5)[:, None]
    return FoldChanges(coefficients, information, row_of, weights, fitted, jackknife, counts.sum(axis=0))


def without_erasure(effects: Floats, cells: Outcomes, size: Floats, detection: Detection) -> Floats:
    """The share of each taxon's observed log-ratio that is its own change, and not the pipeline's doing.

    A lowered taxon also loses its small counts. Its true fall is the thinning that would leave the observed ratio.
    """
    falls, counts = np.linspace(0, LARGEST_FALL, 8), np.unique(np.geomspace(1, 10**5, 60).astype(int))
    table = sparse.csr_array(np.tile(counts, (len(falls), 1)))
    trial = Thinning(np.exp(-falls), np.full(len(falls), np.median(cells.depth)), detection).outcomes(table)
    left = trial.mean(trial.reads).toarray() / counts
    shares = cells.chances * cells.reads / size[cells.samples]
    totals = [np.bincount(cells.taxa, shares * np.interp(cells.reads, counts, row), cells.shape[1]) for row in left]
    observed = np.log(totals[0] + 1e-300) - np.log(np.array(totals) + 1e-300)
    # Each step of the thinning counts in so far as the observed ratio reaches through it.
    reached = np.clip((np.abs(effects) + 1e-9 - observed[:-1]) / np.maximum(np.diff(observed, axis=0), 1e-9), 0, 1)
    true = np.diff(falls) @ reached + np.maximum(np.abs(effects) - observed[-1], 0)
    return np.asarray(np.clip(true / (np.abs(effects) + 1e-9), LEAST_OWN, 1))


def plain_coefficients(counts: SparseCounts, depth: Floats, design: Floats) -> Floats:
    """Taxa x columns, for the taxa's own shares, with no cap or weights. Of two groups, the ratio of mean shares."""
    distinct, row_of = np.unique(design, axis=0, return_inverse=True)
    by_row = sparse.csr_array((1 / depth, (row_of.ravel(), np.arange(len(depth)))))
    totals, heft = (by_row @ counts).toarray().T, np.bincount(row_of.ravel())
    totals += PSEUDO_READS / depth.sum() * heft
    totals *= len(depth) / totals.sum(axis=1, keepdims=True)
    coefficients = np.zeros((counts.shape[1], design.shape[1]))
    for _ in range(ROUNDS):
        coefficients += Information(np.exp(np.clip(coefficients @ distinct.T, -50, 50)) * heft, distinct).step(totals)
    return coefficients


def _products(rows: Floats) -> Floats:
    return (rows[:, :, None] * rows[:, None]).reshape(len(rows), -1)
