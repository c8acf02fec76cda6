"""Singular value thresholding, the proximal map of the nuclear norm."""

import numpy as np
from scipy import linalg

from undercount.runtime.arrays import Floats


class Shrinkage:
    """max(sigma - threshold, 0), by way of the smaller Gram matrix, which is much cheaper than an SVD.

    While the answers have a low rank, only the eigenvectors above the threshold are computed.
    """

    def __init__(self) -> None:
        self.low_rank = False

    def __call__(self, matrix: Floats, threshold: float) -> Floats:
        if matrix.shape[0] > matrix.shape[1]:
            return np.ascontiguousarray(self(matrix.T, threshold).T)
        if threshold == 0:
            return matrix.copy()
        gram = matrix @ matrix.T
        if self.low_rank:
            squares, vectors = linalg.eigh(gram, subset_by_value=(threshold**2, np.inf), check_finite=False)
        else:
            squares, vectors = np.linalg.eigh(gram)
        kept = squares > threshold**2
        self.low_rank = bool(kept.sum() < len(gram) / 8)
        vectors = vectors[:, kept]
        scaled = vectors * (1 - threshold / np.sqrt(squares[kept]))
        return np.asarray(np.linalg.multi_dot([scaled, vectors.T, matrix]))
