"""The independent units of a test, as in a split-plot analysis: samples, subjects, or groups of subjects.

A subject's visits drift, so they are never taken as independent. A term that varies within subjects is judged by each
subject's own response to it, and any other term by the means of the groups in which it is constant.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from undercount.runtime.arrays import Floats, Integers

LEAST_WITHIN = 0.25  # of a term's information, for it to be estimated within the groups
LEAST_RESPONDERS = 1.5  # the effective number of subjects in which it must vary


class Units(NamedTuple):
    level: int  # 0 if the units are samples, 1 if they are the finest grouping, and so on
    codes: Integers  # each sample's unit, numbered from 0
    is_within: bool = False  # whether the term varies within them
    blocks: Integers | None = None  # groups whose means are removed: the units themselves, or the cages around them


def units_of(tested: Floats, nuisance: Floats, groupings: Sequence[Integers]) -> Units:
    """For the columns `tested` of a design, given the columns `nuisance`. `groupings` are nested, the finest first."""
    levels = [np.arange(len(tested)), *groupings]
    for level, groups in enumerate(groupings):
        within = residuals(centred(residual_basis(tested, nuisance), groups), centred(nuisance, groups))
        shares, by_group = np.linalg.eigvalsh(within.T @ within), np.bincount(groups, np.sum(within**2, axis=1))
        if shares.max(initial=0) < LEAST_WITHIN:
            continue
        if level:
            return Units(level, levels[level], blocks=groups)
        if by_group.sum() ** 2 / np.sum(by_group**2) > LEAST_RESPONDERS:
            # A factor may have some levels that whole subjects share, so that their means must stay.
            return Units(1, groups, is_within=True, blocks=groups if shares.min() >= LEAST_WITHIN else None)
    return Units(len(groupings), levels[-1])


def members(codes: Integers) -> sparse.csr_array:
    """Groups x samples, with a 1 for each member."""
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))


def group_means(values: Floats, codes: Integers) -> Floats:
    """Groups x columns."""
    return np.asarray(members(codes) @ values / np.bincount(codes)[:, None])


def centred(values: Floats, codes: Integers | None) -> Floats:
    return values if codes is None else values - group_means(values, codes)[codes]


def basis_of(columns: Floats) -> Floats:
    """Orthonormal columns with the same span. The columns are on a scale of about 1, so rounding errors are dropped."""
    left, values, _ = linalg.svd(columns, full_matrices=False) if columns.size else (columns, np.zeros(0), None)
    return np.asarray(left[:, values > 1e-7])


def residuals(values: Floats, columns: Floats) -> Floats:
    basis = basis_of(columns)
    return values - basis @ (basis.T @ values)


def residual_basis(tested: Floats, nuisance: Floats) -> Floats:
    """An orthonormal basis of what `tested` adds to `nuisance`."""
    return basis_of(residuals(tested, nuisance))


def split_by(design: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The columns that the hypothesis `weights @ coefficients = 0` removes from a design, and those that remain."""
    return design @ linalg.orth(weights.T), design @ linalg.null_space(weights)
