"""The null distribution of a term's sum of squares, by rearranging whole units.

Between units, the term's residuals on the other terms are permuted, within any blocks (Smith's procedure; Winkler et
al. 2014). Within subjects, the sign of each subject's response is flipped (Hemerik, Goeman and Finos 2020). Every sum
is divided by its expectation under the arrangement, since the other terms absorb a part of a rearranged one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from undercount.runtime.arrays import Floats, Integers, spans
from undercount.stats.units import Units, basis_of, centred, group_means, members, residual_basis

TIE = 1e-5  # statistics as close as this are equal: the products are in single precision
BYSTANDER = 1e-3  # of the mean weight. A subject with less has no part in the term
STRIP = 512  # units
LOOK_UP = 300  # multiplications in a matrix product that take as long as picking one cell


class Score(NamedTuple):
    """A linear map from samples to one number a unit, and the columns of weights that combine those numbers."""

    to_units: sparse.csr_array
    fitted: Floats  # units x the nuisance's basis
    weights: Floats  # units x columns


class Permutations:
    """`number` arrangements at random, or all if there are fewer. The observed one comes first."""

    def __init__(self, tested: Floats, nuisance: Floats, units: Units, number: int, seed: int) -> None:
        rng, n_units = np.random.default_rng(seed), units.codes.max() + 1
        # Between subjects each counts alike, however many samples it has.
        scale = np.ones(len(tested)) if units.is_within else np.bincount(units.codes)[units.codes] ** -0.5
        if not units.is_within:
            tested = group_means(tested, units.codes)[units.codes]
        others = basis_of(_weighted(nuisance, scale, units.blocks))
        own, to_units = residual_basis(_weighted(tested, scale, units.blocks), others), members(units.codes)
        self.nuisance, self.freedom = others * scale[:, None], own.shape[1]
        self.order, self.signs = np.arange(n_units)[None], np.ones((1, n_units), np.float32)
        self._levels: Integers | None = None  # of the units, if they are many and are the whole design
        if units.is_within:
            maps = [(to_units.multiply(column).tocsr(), np.ones((n_units, 1))) for column in own.T]
            self.signs = _flips(_responders(own, units), number, rng)
        else:
            to_units = to_units.multiply(scale).tocsr()
            maps = [(to_units, to_units @ own)]
            labels, blocks = _labels(tested, units)
            self.order, sizes = _shuffles(labels, blocks, number, rng), np.bincount(labels)
            is_one_way = units.blocks is None and others.shape[1] == 1 and self.freedom == len(sizes) - 1
            if is_one_way and LOOK_UP * (sizes @ sizes) < self.freedom * len(labels) ** 2:
                self._levels = labels
        self.scores = [Score(rows.multiply(scale).tocsr(), rows @ others, weights) for rows, weights in maps]
        self.least_p = 1 / arrangements(tested, nuisance, units)
        self._expected = np.full(max(len(self.order), len(self.signs)), 1e-12)
        for (rows, _), score in zip(maps, self.scores, strict=True):
            lengths = rows.power(2).sum(axis=1)
            for weights in self._arranged(score):
                self._expected += weights**2 @ lengths - np.sum((weights @ score.fitted) ** 2, axis=1)

    def rows(self, values: Floats) -> list[Floats]:
        """Each score's units x responses, without the nuisance."""
        explained = self.nuisance.T @ values
        return [(score.to_units @ values - score.fitted @ explained).astype(np.float32) for score in self.scores]

    def squares(self, rows: list[Floats]) -> Floats:
        """Arrangements x responses: the term's sum of squares, from what `rows` gave."""
        total = np.zeros((len(self._expected), rows[0].shape[1]), np.float32)
        for score, own in zip(self.scores, rows, strict=True):
            for weights in self._arranged(score):
                total += (weights @ own) ** 2
        return np.asarray(total / self._expected[:, None], np.float32)

    def traces(self, inner: Floats) -> Floats:
        """For each arrangement, the term's sum of squares over all axes of points with these inner products."""
        total, explained = np.zeros(len(self._expected)), self.nuisance.T.astype(inner.dtype) @ inner
        for score in self.scores:
            # With A = to_units - fitted nuisance', this is A inner A'.
            cross = score.to_units @ explained.T - score.fitted @ (explained @ self.nuisance) / 2
            left, right = np.c_[cross, score.fitted], np.c_[score.fitted, cross]
            to_units, between = score.to_units.astype(inner.dtype), np.empty((len(cross),) * 2, np.float32)
            for strip in spans(len(between), STRIP):
                between[:, strip] = to_units @ (to_units[strip] @ inner).T - left @ right[strip].T
            if self._levels is None:
                total += sum(_quadratic_forms(weights, between) for weights in self._arranged(score))
            else:
                total += _within_levels(self._levels, self.order, between)
        return np.asarray(total / self._expected)

    def p_value(self, statistics: Floats) -> float:
        """From one statistic for each arrangement."""
        reached = statistics >= statistics[0] - TIE * np.abs(statistics).mean()
        return max(float(reached.mean()), self.least_p)

    def _arranged(self, score: Score) -> Iterator[Floats]:
        """Arrangements x units, for each column of the score's weights."""
        if len(self.signs) > 1:
            return iter([self.signs])
        return (column.take(self.order) for column in score.weights.T.astype(np.float32))


def arrangements(tested: Floats, nuisance: Floats, units: Units) -> float:
    """How many arrangements a two-sided test can tell apart. No p-value is under its reciprocal."""
    if units.is_within:
        own = residual_basis(centred(tested, units.blocks), centred(nuisance, units.blocks))
        return float(2.0 ** min(_responders(own, units).sum() - 1, 100))
    labels, blocks = _labels(tested, units)
    table = np.zeros((blocks.max() + 1, labels.max() + 1), int)
    np.add.at(table, (blocks, labels), 1)
    logs = special.gammaln(table.sum(axis=1) + 1).sum() - special.gammaln(table + 1).sum()
    # Levels of one size can swap their names and change nothing. The values of a number cannot.
    if table.shape[1] <= np.linalg.matrix_rank(tested - tested.mean(axis=0)) + 1:
        logs -= special.gammaln(np.unique(table, axis=1, return_counts=True)[1] + 1).sum()
    return float(np.round(np.exp(min(logs, 70))))


def _weighted(values: Floats, scale: Floats, blocks: Integers | None) -> Floats:
    """Scaled, and without the blocks' weighted means."""
    if blocks is not None:
        weights = scale[:, None] ** 2
        values = values - (group_means(values * weights, blocks) / group_means(weights, blocks))[blocks]
    return values * scale[:, None]


def _responders(own: Floats, units: Units) -> Integers:
    """1 for each subject in which the term varies."""
    weights = np.bincount(units.codes, np.sum(own**2, axis=1))
    return np.asarray(weights > BYSTANDER * weights.mean(), int)


def _labels(tested: Floats, units: Units) -> tuple[Integers, Integers]:
    """Each unit's kind, by its values of the term, and its block."""
    labels = np.unique(group_means(tested, units.codes).round(7), axis=0, return_inverse=True)[1].ravel()
    first = np.unique(units.codes, return_index=True)[1]
    return labels, np.zeros(len(labels), int) if units.blocks is None else units.blocks[first]


def _flips(responders: Integers, number: int, rng: np.random.Generator) -> Floats:
    free = np.flatnonzero(responders)[1:]  # flipping all changes nothing
    if 2 ** len(free) <= number + 1:
        flipped = np.arange(2 ** len(free))[:, None] >> np.arange(len(free)) & 1
    else:
        flipped = np.vstack([np.zeros(len(free), int), rng.integers(2, size=(number, len(free)))])
    signs = np.ones((len(flipped), len(responders)), np.float32)
    signs[:, free] -= 2 * flipped
    return signs


def _shuffles(labels: Integers, blocks: Integers, number: int, rng: np.random.Generator) -> Integers:
    """Arrangements x units: whose values each unit takes."""
    order = np.empty((number + 1, len(labels)), np.min_scalar_type(len(labels)))  # every test's is kept
    order[0] = np.arange(len(labels))
    order[1:, np.argsort(blocks, kind="stable")] = np.argsort(blocks + rng.random((number, len(labels))), axis=1)
    if special.gammaln(len(labels) + 1) - special.gammaln(np.bincount(labels) + 1).sum() > np.log(number):
        return order
    # With few arrangements, each is counted once, and the p-value is exact whatever the seed.
    return order[np.sort(np.unique(labels[order], axis=0, return_index=True)[1])]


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
