"""The nuclear norm, and its proximal map: singular value thresholding."""

import numpy as np
from scipy import linalg

from undercount.runtime.arrays import Floats


def nuclear_norm(matrix: Floats) -> float:
    """The sum of the rows' norms, after the rotation that makes them orthogonal.

    Any other rotation gives more, so error in the Gram matrix's eigenvectors cannot understate a duality gap.
    """
    wide = matrix.T if matrix.shape[0] > matrix.shape[1] else matrix
    rotated = np.linalg.eigh(wide @ wide.T)[1].T @ wide
    return float(np.sqrt(np.einsum("ij,ij->i", rotated, rotated)).sum())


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
