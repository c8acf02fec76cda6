"""A term's independent units, and how they are exchangeable under the null hypothesis.

A subject's visits are autocorrelated, so they are never taken as independent. A subject in which the term varies gives
its own contrast, whose sign is flipped. Any other unit is permuted within its stratum: the units that share the levels
of the other factors. Each stratum, and each sign-flipped subject, may have its own variance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.runtime.arrays import Flags, Floats, Integers
from undercount.stats.linear import (
    TINY,
    centred,
    distinct_rows,
    group_means,
    members,
    renumbered,
    residual_basis,
    residuals,
)

LEAST_WITHIN = 0.25  # of a term's information, for it to be tested within cages or the like
LEAST_PERMUTED = 0.9  # of a term's information that must stay within strata, for a further factor to define them
NEGLIGIBLE, SLIGHT = 1e-6, 0.05  # of the largest weight: a rounding error, and one that only adjusts for a covariate


class Units(NamedTuple):
    level: int  # 0 if the units are samples, 1 if they are the finest grouping, and so on
    codes: Integers  # each sample's unit, numbered from 0
    is_flipped: Flags  # whether each unit's sign is flipped, rather than its label permuted
    strata: Integers  # of each unit. A flipped one is alone in its stratum
    labels: Integers  # equal for units that have the same value of the term
    arrangements: float  # the number of distinct permutations in a two-sided test. No p-value is under its reciprocal

    @property
    def is_within(self) -> bool:
        """Whether the term varies within most of them."""
        return bool(self.is_flipped.mean() > 0.5)

    @classmethod
    def of(cls, level: int, codes: Integers, tested: Floats, influence: Floats, factors: Sequence[Integers]) -> "Units":
        """`tested` is the term's columns and `influence` each sample's weight in the estimates: samples x effects."""
        totals, absolute = members(codes) @ influence, members(codes) @ np.abs(influence)
        net, gross = np.linalg.norm(totals, axis=1), np.linalg.norm(absolute, axis=1)
        is_flipped = (net < gross / 2) & (gross > NEGLIGIBLE * gross.max())
        first, is_permuted = np.unique(codes, return_index=True)[1], ~is_flipped[codes]
        constant = [own[first][~is_flipped] for own in factors if np.all((own == own[first][codes])[is_permuted])]
        strata: Integers = len(first) + np.arange(len(first))
        strata[~is_flipped] = _strata(totals[~is_flipped], constant) if is_permuted.any() else 0
        strata, labels = renumbered(strata), distinct_rows(group_means(tested, codes).round(7))[1]
        weight = group_means(gross[:, None], strata)[strata, 0]
        labels = renumbered((labels + 1) * (weight > SLIGHT * weight.max()))
        return cls(level, codes, is_flipped, strata, labels, _arrangements(is_flipped, strata, labels, totals.shape[1]))


def unit_level(tested: Floats, nuisance: Floats, groupings: Sequence[Integers]) -> int:
    """Subjects, or else the coarsest grouping in which the term is nearly constant. The finest grouping is first."""
    for level, groups in enumerate(groupings[1:], 1):
        within = residuals(centred(residual_basis(tested, nuisance), groups), centred(nuisance, groups))
        if np.linalg.eigvalsh(within.T @ within).min(initial=1) >= LEAST_WITHIN:
            return level
    return len(groupings)


def _strata(weights: Floats, factors: Sequence[Integers]) -> Integers:
    """Cross the factors while enough can still be permuted, first those whose levels weigh unequally in the term."""
    strata, squares = np.zeros(len(weights), int), np.sum(weights**2, axis=1, keepdims=True)

    def share_within(values: Floats, groups: Integers) -> float:
        return float(np.sum(centred(values, groups) ** 2) / (np.sum(values**2) + TINY**2))

    whole, factors = share_within(weights, strata), [renumbered(factor) for factor in factors]
    for factor in sorted(factors, key=lambda factor: round(share_within(squares, factor), 9)):
        # The levels that a comparison is between stay together, and apart from the factor's other levels.
        is_compared = np.abs(group_means(weights, factor)).max(axis=1) > NEGLIGIBLE * np.abs(weights).max()
        for levels in factor, np.where(is_compared[factor], 0, factor + 1):
            if share_within(weights, finer := renumbered(strata, levels)) >= LEAST_PERMUTED * whole:
                strata = finer
                break
    return strata


def _arrangements(is_flipped: Flags, strata: Integers, labels: Integers, effects: int) -> float:
    sizes = np.unique(renumbered(strata, labels), return_counts=True)[1]
    logs = special.gammaln(np.bincount(strata) + 1).sum() - special.gammaln(sizes + 1).sum()
    if is_flipped.any():
        logs += np.log(2) * (is_flipped.sum() - (logs < 0.5))  # flipping all changes nothing
    elif logs < 70:
        table = np.zeros((strata.max() + 1, labels.max() + 1), int)
        np.add.at(table, (strata, labels), 1)
        table = table[np.count_nonzero(table, axis=1) > 1]
        table = table[:, table.any(axis=0)]
        # Levels of one size can swap their names and change nothing. The values of a number cannot.
        if table.shape[1] <= effects + 1:
            logs -= special.gammaln(np.unique(table, axis=1, return_counts=True)[1] + 1).sum()
    return float(np.round(np.exp(min(logs, 70))))
