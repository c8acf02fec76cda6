import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from undercount.estimation.nuclear.simplex import project


@pytest.mark.parametrize(("alpha", "beta"), [(0.01, 12), (0.5, 1.5), (0.9, 12), (1e-6, 2)])
def test_matches_cvxpy(alpha, beta):
    points = np.random.default_rng(0).normal(0.1, 0.2, (5, 12))
    x = cp.Variable(points.shape)
    bounds = [cp.sum(x, axis=1) == 1, x >= alpha / 12, x <= beta / 12]
    cp.Problem(cp.Minimize(cp.sum_squares(x - points)), bounds).solve(cp.OSQP, eps_abs=1e-10, eps_rel=1e-10)
    np.testing.assert_allclose(project(points, alpha / 12, beta / 12), x.value, atol=1e-8)


@given(
    arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=20), elements=st.floats(-100, 100)),
    st.floats(1e-6, 1),
    st.floats(1, 30),
)
def test_is_feasible_and_idempotent(points, alpha, beta):
    lower, upper = alpha / points.shape[1], beta / points.shape[1]
    projected = project(points, lower, upper)
    assert lower <= projected.min() and projected.max() <= upper
    np.testing.assert_allclose(projected.sum(axis=1), 1, rtol=0, atol=1e-12)
    np.testing.assert_allclose(project(projected, lower, upper), projected, rtol=0, atol=1e-12)
