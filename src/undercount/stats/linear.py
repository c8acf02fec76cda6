"""Group means and projections, which every linear model here is made of."""

import numpy as np
from scipy import linalg, sparse

from undercount.runtime.arrays import Floats, Integers

TINY = 1e-12


def members(codes: Integers) -> sparse.csr_array:
    """The indicator matrix of groups x samples."""
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))


def renumbered(*codes: Integers) -> Integers:
    """The combinations of these codes that occur, numbered from 0."""
    return np.unique(np.ravel_multi_index(codes, [own.max(initial=0) + 1 for own in codes]), return_inverse=True)[1]


def distinct_rows(values: Floats) -> tuple[Floats, Integers]:
    """The distinct rows, and the index among them of each given row."""
    distinct, places = np.unique(values, axis=0, return_inverse=True)
    return distinct, places.ravel()  # NumPy 2.0.0 keeps an axis


def group_means(values: Floats, codes: Integers) -> Floats:
    """The mean of each column in each group."""
    return np.asarray(members(codes) @ values / np.bincount(codes)[:, None])


def centred(values: Floats, codes: Integers) -> Floats:
    return values - group_means(values, codes)[codes]


def sums_of_squares(columns: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->j", columns, columns, dtype=float))


def normalised_rows(rows: sparse.csr_array) -> sparse.csr_array:
    return (sparse.diags_array(rows.power(2).sum(axis=1) ** -0.5) @ rows).tocsr()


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
