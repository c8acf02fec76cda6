"""The leading singular values and vectors of a dense or sparse matrix."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from undercount.arrays import Floats, SparseCounts


class Svd(NamedTuple):
    left: Floats  # rows x values
    values: Floats  # largest first
    right: Floats  # values x columns


def leading_svd(matrix: Floats | SparseCounts, most: int) -> Svd:
    """The same matrix always gives the same bytes. It must not be all zeros."""
    from scipy.sparse.linalg import svds  # slow to import, and seldom needed

    if min(matrix.shape) > 2 * most + 100:
        start = np.random.default_rng(0).standard_normal(min(matrix.shape)).astype(matrix.dtype)
        left, values, right = svds(matrix, most, v0=start)
    else:
        dense = matrix.toarray() if isinstance(matrix, sparse.sparray) else matrix
        left, values, right = np.linalg.svd(dense, full_matrices=False)
    top = np.argsort(-values, kind="stable")[:most]
    return Svd(left[:, top], values[top], right[top])
