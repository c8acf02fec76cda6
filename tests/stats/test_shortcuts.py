"""The quick ways for large tables and designs give what the plain ones do."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist, squareform
from sklearn.decomposition import PCA

from undercount.design.linear_model import LinearModel
from undercount.design.permutations import Permutations
from undercount.stats.cityblock import cityblock
from undercount.stats.distances import euclidean, jaccard, with_totals
from undercount.stats.ordination import doubly_centred_axes, gower, principal_coordinates, signed


@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-12), (np.float32, 2e-6)])
def test_distances_against_scipy_in_both_precisions(dtype, error):
    points = np.random.default_rng(0).dirichlet(np.full(2500, 0.05), 131)
    points[-1] = points[0]
    seen = points > np.geomspace(1e-4, 0.1, 2500)
    chances = with_totals(sparse.csr_array(seen * 1.0), np.ones(2500)).astype(dtype)
    for ours, theirs in (
        (euclidean(points.astype(dtype)), pdist(points)),
        (jaccard(chances), pdist(seen, "jaccard")),
    ):
        assert ours.dtype == dtype and ours[0, -1] == 0 and (ours == ours.T).all()
        np.testing.assert_allclose(ours, squareform(theirs), rtol=error)


@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-12), (np.float32, 1e-3)])
@pytest.mark.parametrize(("n_taxa", "evenness"), [(3, 1), (2500, 0.05), (2500, 50), (70_000, 0.001), (70_000, 1)])
def test_bray_curtis_is_within_its_stated_error(n_taxa, evenness, dtype, error):
    points = np.random.default_rng(0).dirichlet(np.full(n_taxa, evenness), 41) / 2
    points[-1], points[1] = points[0], np.eye(1, n_taxa) / 2
    ours = cityblock(points.astype(dtype))
    assert ours.dtype == dtype and ours[0, -1] == 0 and (ours == ours.T).all()
    np.testing.assert_allclose(ours, squareform(pdist(points, "cityblock")), rtol=0, atol=error)


@pytest.mark.parametrize("n_levels", [3, 40])
def test_each_arrangement_of_one_factor_has_its_sum_of_squares_between_levels(n_levels):
    rng = np.random.default_rng(0)
    levels = np.r_[np.arange(2 * n_levels) % n_levels, rng.integers(n_levels, size=70)]
    points, tested, ones = rng.normal(size=(len(levels), 5)), np.eye(n_levels)[levels, 1:], np.ones((len(levels), 1))
    points -= points.mean(axis=0)
    made = Permutations(LinearModel(np.c_[ones, tested]).contrasts(np.eye(n_levels)[1:]), 20, 0)
    between = [
        sum(np.sum(points[arranged == k].sum(axis=0) ** 2) / np.sum(arranged == k) for k in range(n_levels))
        for arranged in levels[made.order]
    ]
    np.testing.assert_allclose(made.traces(gower(euclidean(points))) * (n_levels - 1), between, rtol=1e-4)


@pytest.mark.parametrize("shape", [(7, 5), (150, 400), (400, 150)])
def test_a_sparse_table_has_the_axes_of_its_dense_log_ratios(shape):
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.exp(rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1])) - 2))
    logs = np.log(np.where(counts, counts, 0.5))
    logs -= logs.mean(axis=1, keepdims=True)
    theirs = PCA(2, svd_solver="full").fit(logs)
    scores, explained = doubly_centred_axes(sparse.csr_array(np.log(np.where(counts, 2 * counts, 1))), 2)
    np.testing.assert_allclose(scores, signed(theirs.transform(logs)), atol=1e-8)
    np.testing.assert_allclose(explained, theirs.explained_variance_ratio_)
    assert not doubly_centred_axes(sparse.csr_array(np.tile(counts[0] * 1.0, (shape[0], 1))), 2)[0].any()


def test_distances_give_the_axes_of_the_residuals_of_their_points():
    rng = np.random.default_rng(0)
    points, columns = rng.normal(size=(300, 40)), np.c_[np.ones(300), rng.normal(size=(300, 3))]
    residuals = points - columns @ np.linalg.lstsq(columns, points)[0]
    theirs = PCA(3, svd_solver="full").fit(residuals)
    scores, explained = principal_coordinates(euclidean(points), 3, np.linalg.qr(columns)[0])
    np.testing.assert_allclose(scores, signed(theirs.transform(residuals)), atol=1e-8)
    np.testing.assert_allclose(explained, theirs.explained_variance_ratio_)


@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-12), (np.float32, 1e-3)])
def test_city_blocks_of_common_and_rare_taxa_in_several_strips(dtype, error):
    rng = np.random.default_rng(0)
    points = rng.lognormal(0, 3, (300, 900)) * (rng.random((300, 900)) < np.geomspace(1, 0.003, 900))
    points /= 2 * points.sum(axis=1, keepdims=True)
    points[7], points[-1] = 0, points[0]
    ours = cityblock(points.astype(dtype))
    assert ours[0, -1] == 0
    np.testing.assert_allclose(ours, squareform(pdist(points, "cityblock")), rtol=0, atol=error)


def test_many_samples_of_few_taxa_are_ordinated_without_a_whole_decomposition(monkeypatch):
    points, eigh = np.random.default_rng(0).normal(size=(400, 3)) * [9, 3, 1], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: eigh(matrix) if len(matrix) < 400 else pytest.fail("whole"))
    distances = euclidean(points)
    scores, explained = principal_coordinates(distances.copy(), 10)
    np.testing.assert_allclose(scores[:, :3], signed(PCA(svd_solver="full").fit_transform(points)), atol=1e-8)
    assert explained[:3].sum() == pytest.approx(1) and explained[3:].max() < 1e-12
    assert (scores == principal_coordinates(distances, 10)[0]).all()
