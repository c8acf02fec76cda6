import numba
import numpy as np
import pytest
from numpy import float32 as f32
from scipy import integrate, sparse, special, stats

from undercount.estimation.factor.kernels import elementary, packed, posterior
from undercount.estimation.factor.kernels.cells import linearise, polygamma_differences, share_moments
from undercount.estimation.factor.kernels.rectangle import Cells, Entries
from undercount.estimation.factor.parameters import poisson_limits

compiled_rises = numba.njit(lambda a, y: polygamma_differences(a, y))


def test_exp_and_log1p_against_numpy():
    exp, log1p = numba.njit(lambda x: elementary.exp(x)), numba.njit(lambda x: elementary.log1p(x))
    x = np.linspace(-75, 75, 2001, dtype=f32)
    np.testing.assert_allclose([exp(value) for value in x], np.exp(x.astype(float)), rtol=1e-6)
    np.testing.assert_allclose([log1p(v) for v in np.exp(x)], np.logaddexp(0, x.astype(float)), rtol=1e-6)


@pytest.mark.parametrize("a", [1e-3, 0.3, 4.0, 1e4])
@pytest.mark.parametrize("y", [0.5, 1.0, 2.0, 50.0, 1e9])
def test_polygamma_differences_against_scipy(a, y):
    expected = [special.polygamma(order, a + y) - special.polygamma(order, a) for order in (0, 1)]
    np.testing.assert_allclose(compiled_rises(a, y), expected, rtol=3e-4)


@pytest.mark.parametrize(("variance", "accuracy"), [(0.01, 1e-3), (0.3, 0.01), (1, 0.06)])
@pytest.mark.parametrize(("count", "log_mean", "shape"), [(0, -2, 0.5), (0, 2, 3), (1, -1, 0.2), (40, 2, 2)])
def test_quadrature_against_numerical_integration(count, log_mean, shape, variance, accuracy):
    def averaged(function):
        density = stats.norm(log_mean, np.sqrt(variance))
        return integrate.quad(lambda f: function(f) * density.pdf(f), *density.interval(1 - 1e-12))[0]

    def likelihood(f, a=shape):
        return stats.nbinom.logpmf(count, a, a / (a + np.exp(f)))

    row = sparse.csr_array([[float(count)]])
    offsets = [f32([value]) for value in (0, -np.log(shape), 1, shape)]
    cell = Cells(f32([[log_mean]]), f32([[log_mean**2 + variance]]), *offsets, f32([0]), f32([[1]]))
    share, _ = share_moments(cell)
    by_row, by_column = linearise(cell, Entries.of(row), f32([1]), None)
    precision, gradient = cell.square, cell.mean

    d = 1e-2
    wider, narrower = shape * np.exp(d), shape * np.exp(-d)
    expected = [
        averaged(lambda f: (count + shape) / (1 + shape * np.exp(-f))),
        averaged(lambda f: (likelihood(f + d) - likelihood(f - d)) / (2 * d)),
        averaged(lambda f: (2 * likelihood(f) - likelihood(f + d) - likelihood(f - d)) / d**2),
        averaged(lambda f: (likelihood(f, wider) - likelihood(f, narrower)) / (2 * d)),
        averaged(lambda f: (2 * likelihood(f) - likelihood(f, wider) - likelihood(f, narrower)) / d**2),
    ]
    measured = [
        (count + shape) * share,
        gradient - precision * log_mean,
        precision,
        by_row[0],
        by_column[2],
    ]
    np.testing.assert_allclose([value.item() for value in measured], expected, rtol=accuracy, atol=accuracy / 10)


@pytest.mark.parametrize("size", [1, 2, 9])
def test_posterior_update_is_ridge_regression(size):
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(70, size, 20))
    gram, gradient = roots @ roots.transpose(0, 2, 1), rng.normal(size=(70, size))
    prior_mean, prior_precision = rng.normal(size=(70, size)), rng.uniform(1, 2, (70, size))
    evidence = posterior.NormalEquations(gram[:, *packed.indices(size)].copy(), gradient, np.zeros(size))
    moved = posterior.Posterior.certain(np.zeros((70, size)))
    for _ in range(25):
        moved, variance, _ = posterior.update(moved, evidence, prior_mean, prior_precision, 1.0)

    covariance = np.linalg.inv(gram + prior_precision[:, None] * np.eye(size))
    np.testing.assert_allclose(moved.mean, np.einsum("iab,ib->ia", covariance, gradient + prior_precision * prior_mean))
    np.testing.assert_allclose(moved.moment - packed.outer(moved.mean), covariance[:, *packed.indices(size)], atol=1e-6)
    np.testing.assert_allclose(variance, np.einsum("iaa->ia", covariance), rtol=1e-4)


def test_a_step_promises_the_gain_of_its_quadratic():
    rng = np.random.default_rng(0)
    roots, gradient, old = rng.normal(size=(70, 5, 20)), rng.normal(size=(70, 5)), rng.normal(size=(70, 5))
    gram, precision = roots @ roots.transpose(0, 2, 1), rng.uniform(1, 2, (70, 5))
    evidence = posterior.NormalEquations(gram[:, *packed.indices(5)].copy(), gradient, np.zeros(5))
    moved, _, gain = posterior.update(posterior.Posterior.certain(old), evidence, 0 * old, precision, 1.0)

    def objective(x):
        return np.sum(gradient * x - precision * x**2 / 2, axis=1) - np.einsum("ia,iab,ib->i", x, gram, x) / 2

    np.testing.assert_allclose(gain, objective(moved.mean) - objective(old), rtol=1e-5)


def test_poisson_limits_against_scipy():
    counts = np.array([10.0, 100, 1e6])
    exact = stats.gamma.ppf(0.001, counts), stats.gamma.ppf(0.999, counts + 1)
    np.testing.assert_allclose(poisson_limits(counts, 3.09), exact, rtol=0.02)
