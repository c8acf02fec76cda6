import numpy as np
import pytest
from scipy import linalg, sparse

from undercount.stats.svd import leading_eigh, leading_svd


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("shape", [(3, 9), (40, 30), (130, 150)])
def test_against_the_full_decomposition(shape, convert):
    matrix = np.random.default_rng(0).poisson(0.5, shape).astype(float)
    ours, (left, values, right) = leading_svd(convert(matrix), 5), linalg.svd(matrix, full_matrices=False)
    np.testing.assert_allclose(ours.values, values[:5])
    np.testing.assert_allclose(ours.left * ours.values @ ours.right, left[:, :5] * values[:5] @ right[:5], atol=1e-8)


@pytest.mark.parametrize("size", [3, 40, 150])
def test_eigenvalues_are_the_highest_not_the_largest(size):
    matrix = np.random.default_rng(0).normal(-1, 1, (size, size))
    matrix += matrix.T
    values, vectors = leading_eigh(matrix, 5)
    np.testing.assert_allclose(values, linalg.eigvalsh(matrix)[::-1][:5])
    np.testing.assert_allclose(matrix @ vectors, vectors * values, atol=1e-8)
