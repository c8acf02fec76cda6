"""The null distribution of a term's sum of squares, by permuting its units.

Within each stratum, the term's residuals on the other terms are permuted (Smith's procedure; Winkler et al. 2014).
The signs of subjects' own responses are flipped (Hemerik, Goeman and Finos 2020). Every sum is divided by its
expectation under the permutation, since the other terms absorb a part of a permuted term.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from undercount.design.contrast import Contrast
from undercount.design.units import Units
from undercount.runtime.arrays import Floats, Integers, spans
from undercount.stats.linear import basis_of

TIE = 1e-5  # statistics as close as this are equal: the products are in single precision
STRIP = 512  # units
LOOK_UP = 300  # multiplications in a matrix product that take as long as picking one cell


class UnitMap(NamedTuple):
    """A linear map from samples to one number a unit, and the columns of weights that combine those numbers."""

    to_units: sparse.csr_array
    fitted: Floats  # units x the nuisance's basis
    weights: Floats  # units x columns
    variances: Floats  # of the units' numbers, by the working covariance

    @classmethod
    def of(cls, contrasts: Sequence[Contrast], nuisance: Floats) -> "UnitMap":
        """The map of contrasts that share their rows. A unit keeps its own precision, whichever label it gets."""
        fit, units, rows = contrasts[0].fit, contrasts[0].units, contrasts[0].rows
        ones = np.ones(rows.shape[1])
        precision = np.where(units.is_flipped, 1, rows @ (fit.steps[0](ones) if fit.steps else ones))
        rows, weights = sparse.diags_array(precision) @ rows, np.array([c.weights / precision for c in contrasts]).T
        return cls(fit.on_samples(rows.T.tocsr()).T.tocsr(), rows @ nuisance, weights, precision**2)


class Permutations:
    """`number` random permutations, or all if there are fewer. The observed one comes first."""

    def __init__(self, contrasts: Sequence[Contrast], number: int, seed: int) -> None:
        fit, units, directions = contrasts[0].fit, contrasts[0].units, np.array([c.direction for c in contrasts]).T
        others = basis_of(fit.basis - directions @ (directions.T @ fit.basis))
        self.nuisance, self.degrees_of_freedom, self.units = fit.on_samples(others), len(contrasts), units
        is_shared = contrasts[0].rows is contrasts[-1].rows
        self.maps = [UnitMap.of(own, others) for own in ([contrasts] if is_shared else [[c] for c in contrasts])]
        self.order, self.signs = _permutations(units, number, seed)
        sizes, k = np.bincount(units.labels), len(contrasts)
        is_one_way = not units.level and not units.strata.any() and others.shape[1] == 1 and k == len(sizes) - 1
        self._by_levels = is_one_way and LOOK_UP * (sizes @ sizes) < k * sizes.sum() ** 2
        self._expected_ss = np.full(len(self.order), 1e-12)
        for own in self.maps:
            for weights in self._weights(own):
                self._expected_ss += weights**2 @ own.variances - np.sum((weights @ own.fitted) ** 2, axis=1)

    def rows(self, values: Floats) -> list[Floats]:
        """Each map's units x responses, without the nuisance."""
        explained = self.nuisance.T @ values
        return [(own.to_units @ values - own.fitted @ explained).astype(np.float32) for own in self.maps]

    def squares(self, rows: list[Floats]) -> Floats:
        """Permutations x responses: the term's sum of squares, from what `rows` gave."""
        total = np.zeros((len(self._expected_ss), rows[0].shape[1]), np.float32)
        for own, values in zip(self.maps, rows, strict=True):
            for weights in self._weights(own):
                total += (weights @ values) ** 2
        return np.asarray(total / self._expected_ss[:, None], np.float32)

    def traces(self, inner: Floats) -> Floats:
        """PERMANOVA's sum of squares of the term under each permutation, from the Gower-centred matrix `inner`."""
        total, explained = np.zeros(len(self._expected_ss)), self.nuisance.T.astype(inner.dtype) @ inner
        for own in self.maps:
            # With A = to_units - fitted nuisance', this is A inner A'.
            cross = own.to_units @ explained.T - own.fitted @ (explained @ self.nuisance) / 2
            left, right = np.c_[cross, own.fitted], np.c_[own.fitted, cross]
            to_units, between = own.to_units.astype(inner.dtype), np.empty((len(cross),) * 2, np.float32)
            for strip in spans(len(between), STRIP):
                between[:, strip] = to_units @ (to_units[strip] @ inner).T - left @ right[strip].T
            if self._by_levels:
                total += _within_levels(self.units.labels, self.order, between)
            else:
                total += sum(_quadratic_forms(weights, between) for weights in self._weights(own))
        return np.asarray(total / self._expected_ss)

    def p_value(self, statistics: Floats) -> float:
        """The proportion of the permutations' statistics that reach the observed one, which is the first."""
        reached = statistics >= statistics[0] - TIE * np.abs(statistics).mean()
        return max(float(reached.mean()), 1 / self.units.arrangements)

    def _weights(self, own: UnitMap) -> Iterator[Floats]:
        """Permutations x units, for each column of the map's weights."""
        return (column.take(self.order) * self.signs for column in own.weights.T.astype(np.float32))


def _permutations(units: Units, number: int, seed: int) -> tuple[Integers, Integers]:
    """Permutations x units: whose weight each unit takes, and with which sign."""
    is_few = units.arrangements <= number
    drawn = 20 * int(units.arrangements) if is_few else number  # enough to draw every one almost surely
    order, signs = _drawn(tuple(units.strata.tolist()), tuple(units.is_flipped.tolist()), drawn, seed)
    if not is_few:
        return order, signs
    # Each is counted once, so that the p-value is exact whatever the seed.
    distinct = np.sort(np.unique((units.labels[order] + 1) * signs, axis=0, return_index=True)[1])
    return order[distinct], signs[distinct]


@lru_cache(2)  # one set serves all the terms or screened columns that have the same strata
def _drawn(strata: tuple[int, ...], is_flipped: tuple[bool, ...], number: int, seed: int) -> tuple[Integers, Integers]:
    n, rng = len(strata), np.random.default_rng(seed)
    order = np.empty((number + 1, n), np.min_scalar_type(n))  # every test's is kept
    order[0] = np.arange(n)
    order[1:, np.argsort(strata, kind="stable")] = np.argsort(rng.random((number, n)) + strata, axis=1)
    signs = np.ones((number + 1, n if any(is_flipped) else 1), np.int8)
    if any(is_flipped):
        signs[1:, np.array(is_flipped)] = rng.choice([-1, 1], (number, sum(is_flipped)))
    return order, signs


def _within_levels(levels: Integers, order: Integers, centred_inner: Floats) -> Floats:
    """The sum of squares between one factor's levels needs only the pairs of units that share a level."""
    total, by_level = np.zeros(len(order)), np.argsort(levels[order], axis=1, kind="stable")
    for units in np.split(by_level, np.cumsum(np.bincount(levels))[:-1], axis=1):
        sums = centred_inner.diagonal()[units].sum(axis=1, dtype=float)
        for place in range(1, units.shape[1]):  # each pair once, along a row
            pairs = len(centred_inner) * units[:, place, None] + units[:, :place]
            sums += 2 * centred_inner.take(pairs).sum(axis=1, dtype=float)
        total += sums / units.shape[1]
    return total


def _quadratic_forms(weights: Floats, symmetric: Floats) -> Floats:
    """w' S w for each row w. A strip of S needs only what lies below its corner, and half of that corner."""
    total = np.zeros(len(weights))
    for strip in spans(len(symmetric), STRIP):
        below = weights[:, strip] @ symmetric[strip, strip] / 2
        below += weights[:, strip.stop :] @ symmetric[strip.stop :, strip]
        total += 2 * np.vecdot(below, weights[:, strip])
    return total
