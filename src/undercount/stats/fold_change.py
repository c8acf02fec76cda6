"""Fold changes of mean relative abundance, by quasi-Poisson regression with a log link and jackknife errors."""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from undercount.runtime.arrays import Flags, Floats, Integers
from undercount.stats.linear import distinct_rows, members
from undercount.stats.tails import Test

SMOOTHING = 1e-3  # of a group's reads are spread over its samples, so that a cohort that lacks a taxon has a finite fit
MAX_ITERATIONS, TOLERANCE = 40, 1e-4  # of Newton's method


class MeanShares(NamedTuple):
    """Each taxon's fit at the distinct rows of a design. With a single factor, these are the groups' own means."""

    shares: sparse.csr_array  # samples x taxa
    inverse_depth: Floats  # the relative abundance of one read in each sample
    distinct: Floats  # the design's distinct rows
    row_of: Integers  # each sample's distinct row
    cell_of: Integers  # each distinct row's group
    is_unseen: Flags  # taxa x cells
    coefficients: Floats  # taxa x the design's columns
    fitted: Floats  # taxa x distinct rows
    inverse: Floats | None  # of each taxon's Fisher information; None if the model is saturated

    @classmethod
    def of(cls, reads: sparse.csr_array, depth: Floats, design: Floats, cells: Integers) -> "MeanShares":
        """`cells` are the groups that will be compared. `design` has an intercept."""
        shares, (distinct, row_of) = (sparse.diags_array(1 / depth) @ reads).tocsr(), distinct_rows(design)
        sizes, cell_of = np.bincount(row_of), cells[np.unique(row_of, return_index=True)[1]]
        in_cells = (members(cells) @ shares).toarray().T / np.bincount(cells)
        is_unseen = in_cells == 0
        in_cells = np.where(is_unseen, 1 / np.bincount(cells, depth), in_cells)[:, cell_of]
        smoothing = np.where(is_unseen[:, cell_of], 1, SMOOTHING)
        totals = (1 - smoothing) * (members(row_of) @ shares).toarray().T + smoothing * in_cells * sizes
        is_saturated = len(distinct) == design.shape[1]
        coefficients = np.log(totals / sizes if is_saturated else in_cells) @ np.linalg.pinv(distinct).T
        inverse = None if is_saturated else _newton(coefficients, totals, sizes, distinct)
        fitted = np.exp(coefficients @ distinct.T)
        return cls(shares, 1 / depth, distinct, row_of, cell_of, is_unseen, coefficients, fitted, inverse)

    def at(self, samples: Floats) -> Floats:
        """The mean fitted share of samples with these weights."""
        return np.asarray(self.fitted @ np.bincount(self.row_of, samples))

    def test(self, weights: Floats, units: Integers, degrees_of_freedom: float, shift: float, variance: float) -> Test:
        """The Wald t-test of `weights @ coefficients - shift`, where the shift has this `variance`.

        A group with no reads is fitted as if it had one, and leaves an end of the interval open. Groups that open both
        ends leave no effect.
        """
        sizes = np.bincount(self.row_of)
        if self.inverse is None:
            influence = weights @ np.linalg.inv(self.distinct) / (self.fitted * sizes)
        else:
            influence = self.inverse @ weights @ self.distinct.T
        weight_of_unseen = (influence * self.fitted * sizes) @ members(self.cell_of).T * self.is_unseen
        negligible = np.abs(weights).max() / 100
        open_below, open_above = (np.any(sign * weight_of_unseen > negligible, axis=1) for sign in (1, -1))
        effect = np.where(open_below & open_above, np.nan, self.coefficients @ weights - shift)
        poisson_variance = (influence**2 * self.fitted) @ np.bincount(self.row_of, self.inverse_depth)
        error = np.sqrt(np.maximum(self._jackknife(weights, influence, units), poisson_variance) + variance)
        error[np.isnan(effect)] = np.nan
        margin = error * special.stdtrit(degrees_of_freedom, 0.975)
        p = 2 * special.stdtr(degrees_of_freedom, -np.abs(effect) / error)
        low, high = effect - margin - np.where(open_below, np.inf, 0), effect + margin + np.where(open_above, np.inf, 0)
        return Test(effect, error, p, low, high)

    def _jackknife(self, weights: Floats, influence: Floats, units: Integers) -> Floats:
        """The leave-one-unit-out variance, with the effect approximated by the log-ratio of two weighted totals."""
        to_units, changes = members(units), 0.0
        in_units = to_units @ members(self.row_of).T
        cells = self.shares.tocoo()
        for sign in 1, -1:
            own = np.maximum(sign * influence, 0)
            weighted = (cells.data * own[cells.col, self.row_of[cells.row]], (units[cells.row], cells.col))
            seen = sparse.coo_array(weighted, (to_units.shape[0], cells.shape[1])).toarray()
            expected = in_units @ (own * self.fitted).T
            unseen = np.mean(self.inverse_depth) * own.max(axis=1) + 1e-300
            whole, total = expected.sum(axis=0) + 1e-300, np.maximum(seen.sum(axis=0), unseen)
            left = np.maximum(total - seen, unseen) / total / np.maximum(1 - expected / whole, 1e-3)
            changes = changes + sign * whole * np.log(left)
        return np.asarray(np.sum(changes**2, axis=0) / (1 - self._leverage_of_others(weights)))

    def _leverage_of_others(self, weights: Floats) -> float:
        """The mean leverage of the other terms in least squares, by which the residuals understate the variance."""
        solved = np.linalg.pinv(self.distinct.T @ (np.bincount(self.row_of)[:, None] * self.distinct)) @ self.distinct.T
        own, leverage = np.abs(weights @ solved)[self.row_of], np.einsum("ia,ai->i", self.distinct, solved)[self.row_of]
        return float(np.clip(np.average(leverage - 2 * own / own.sum(), weights=own**2), 0, 0.9))


def _newton(coefficients: Floats, totals: Floats, sizes: Integers, distinct: Floats) -> Floats:
    """Fisher scoring in place, with steps of at most 2 in any log mean. Returns the inverse information matrices."""
    k, moving = distinct.shape[1], np.arange(len(totals))
    products = (distinct[:, :, None] * distinct[:, None]).reshape(len(distinct), -1)
    inverse = np.empty((len(totals), k, k))
    for _ in range(MAX_ITERATIONS):
        expected = np.exp(coefficients[moving] @ distinct.T) * sizes
        information = (expected @ products).reshape(-1, k, k)
        inverse[moving] = np.linalg.inv(information + 1e-13 * information[:, :1, :1] * np.eye(k))
        step = np.einsum("jab,jb->ja", inverse[moving], (totals[moving] - expected) @ distinct)
        longest = np.abs(step @ distinct.T).max(axis=1)
        coefficients[moving] += step / np.maximum(longest / 2, 1)[:, None]
        if not len(moving := moving[longest > TOLERANCE]):
            break
    return inverse
