import numpy as np
import pytest
from sklearn.decomposition import TruncatedSVD

from undercount import Svt, estimate


def test_proportions_keep_zeros():
    np.testing.assert_array_equal(estimate([[0, 1, 3]], "proportions").composition, [[0, 0.25, 0.75]])


def test_pseudocount_replaces_only_zeros():
    np.testing.assert_allclose(estimate([[0, 1, 3]], "pseudocount").composition, [[1 / 9, 2 / 9, 6 / 9]])


@pytest.mark.parametrize("rank", [3, 20])
def test_svt_against_scikit_learn(community, rank):
    svd = TruncatedSVD(rank, algorithm="arpack", random_state=0)
    floored = np.maximum(svd.inverse_transform(svd.fit_transform(community.counts.to_numpy(float))), 0.5)
    expected = floored / floored.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(estimate(community.counts, Svt(rank)).composition, expected, rtol=1e-6)


def test_svt_rank_is_capped_by_the_table():
    assert estimate([[1, 2, 3], [4, 0, 6]], "svt").summary()["fit"] == {"rank": 2}
