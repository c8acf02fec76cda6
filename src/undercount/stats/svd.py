"""Truncated singular value and eigenvalue decompositions. The same matrix always gives the same bytes."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from undercount.runtime.arrays import Floats, SparseCounts
from undercount.runtime.threads import scipy_blas

SPARE = 100  # dimensions beyond twice those that are wanted, up to which a whole decomposition is as quick


class Svd(NamedTuple):
    left: Floats  # rows x values
    values: Floats  # largest first
    right: Floats  # values x columns


def leading_svd(matrix: Floats | SparseCounts, most: int, less: tuple[Floats, Floats] | None = None) -> Svd:
    """Of the matrix `less` the product of two thin ones, which need not make it dense."""
    with scipy_blas():
        from scipy.sparse.linalg import aslinearoperator as operator
        from scipy.sparse.linalg import svds

        whole = operator(matrix) - operator(less[0]) @ operator(less[1]) if less else matrix
        found = svds(whole, most, v0=_start(matrix)) if _worth_iterating(matrix, most) else None
    if found is None or _exceeds_rank(found[1]):
        dense = matrix.toarray() if isinstance(matrix, sparse.sparray) else matrix
        found = np.linalg.svd(dense - less[0] @ less[1] if less else dense, full_matrices=False)
    left, values, right = found
    top = np.argsort(-values, kind="stable")[:most]
    return Svd(left[:, top], values[top], right[top])


def leading_eigh(matrix: Floats, most: int) -> tuple[Floats, Floats]:
    """The highest eigenvalues of a symmetric matrix, and their vectors as columns."""
    with scipy_blas():
        from scipy.sparse.linalg import eigsh

        found = eigsh(matrix, most, which="LA", v0=_start(matrix)) if _worth_iterating(matrix, most) else None
    if found is None or _exceeds_rank(found[0]):
        found = _leading_of_low_rank(matrix, 2 * most + SPARE)
    values, vectors = found
    top = np.argsort(-values, kind="stable")[:most]
    return values[top], vectors[:, top]


def _leading_of_low_rank(matrix: Floats, width: int) -> tuple[Floats, Floats]:
    """Exact for a rank of up to `width`, within the span of so many random images."""
    if len(matrix) <= width:
        return np.linalg.eigh(matrix)
    basis = np.random.default_rng(0).standard_normal((len(matrix), width)).astype(matrix.dtype)
    for _ in range(2):
        basis = np.linalg.qr(matrix @ basis)[0]
    values, vectors = np.linalg.eigh(basis.T @ matrix @ basis)
    return values, basis @ vectors


def _worth_iterating(matrix: Floats | SparseCounts, most: int) -> bool:
    """The iteration cannot start on a matrix of zeros."""
    return bool(min(matrix.shape) > 2 * most + SPARE and matrix.min() != matrix.max())


def _start(matrix: Floats | SparseCounts) -> Floats:
    return np.asarray(np.random.default_rng(0).standard_normal(min(matrix.shape)), matrix.dtype)


def _exceeds_rank(values: Floats) -> bool:
    """Past the matrix's rank, ARPACK restarts from random vectors that cannot be seeded."""
    return bool(values.min() <= 1000 * np.finfo(values.dtype).eps * values.max())
