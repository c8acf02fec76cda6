import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from undercount import ConvergenceWarning, InputError, Nuclear, estimate, read_table, simulate
from undercount.detection.thinning import split_reads
from undercount.estimation.nuclear import tuning
from undercount.estimation.nuclear.rows import dual_bound
from undercount.estimation.nuclear.search import search
from undercount.estimation.nuclear.shrinkage import nuclear_norm
from undercount.estimation.nuclear.tuning import cell_splits, theorem_lambda
from undercount.losses import kl
from undercount.runtime.arrays import close
from undercount.runtime.progress import silent


def random_counts(seed, shape=(8, 6)):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.gamma(0.5, 10, shape))
    counts[:, 0] += 1
    return counts


def objective(counts, x, lambda_):
    return -(counts * np.log(x)).sum() / counts.sum() + lambda_ * np.linalg.norm(x, "nuc")


def cvxpy_optimum(counts, lambda_, alpha, beta):
    x, p = cp.Variable(counts.shape), counts.shape[1]
    loss = -cp.sum(cp.multiply(counts / counts.sum(), cp.log(x))) + lambda_ * cp.normNuc(x)
    bounds = [cp.sum(x, axis=1) == 1, x >= alpha / p, x <= beta / p]
    return cp.Problem(cp.Minimize(loss), bounds).solve(cp.CLARABEL)


@pytest.mark.parametrize("shape", [(8, 6), (5, 9)])
@pytest.mark.parametrize("settings", [(0.01, 0.01, 9), (0.2, 0.3, 2), (2, 0.1, 9), (0, 0.1, 3)])
def test_solvers_against_cvxpy(shape, settings):
    counts = random_counts(1, shape)
    optimum = cvxpy_optimum(counts, *settings)
    for solver, allowed in [("admm", 1e-6), ("apg", 3e-2)]:
        result = estimate(counts, Nuclear(*settings, solver=solver))
        excess = objective(counts, result.composition.to_numpy(), settings[0]) / optimum - 1
        assert -1e-7 < excess < allowed
        assert excess < result.summary()["fit"]["duality_gap"] + 1e-7


@pytest.mark.parametrize("upper", [0.05, 1])
def test_the_lower_bound_is_tight_on_sparse_rows(upper):
    rng = np.random.default_rng(0)
    weights, dual = rng.poisson(0.1, (4, 80)) / 32, rng.normal(0, 0.05, (4, 80))
    x = cp.Variable(weights.shape)
    tilted = cp.sum(cp.multiply(dual, x) - cp.multiply(weights, cp.log(x)))
    optimum = cp.Problem(cp.Minimize(tilted), [cp.sum(x, axis=1) == 1, x >= 1e-3, x <= upper]).solve(cp.CLARABEL)
    assert dual_bound(weights, dual, 1e-3, float(upper)) == pytest.approx(optimum, rel=1e-6)


def test_reaches_the_certified_optima_of_real_tables(shared):
    for _, case in pd.read_csv(shared / "nuclear_optima.tsv", sep="\t").iterrows():
        counts = read_table(shared / f"tables/{case.table}.tsv.gz").counts.toarray()
        x = estimate(counts, Nuclear(case["lambda"], case.alpha, case.beta)).composition.to_numpy()
        assert objective(counts, x, case["lambda"]) == pytest.approx(case.objective, rel=1e-6)


@given(st.integers(0, 99), st.floats(0, 3), st.floats(1e-4, 1), st.floats(1, 8))
def test_answer_is_feasible(seed, lambda_, alpha, beta):
    x = estimate(random_counts(seed), Nuclear(lambda_, alpha, beta)).composition.to_numpy()
    assert alpha / 6 <= x.min() and x.max() <= beta / 6
    np.testing.assert_allclose(x.sum(axis=1), 1, rtol=0, atol=1e-13)


@given(st.integers(0, 99), st.permutations(range(8)), st.permutations(range(6)))
def test_order_of_rows_and_columns_does_not_matter(seed, rows, columns):
    counts, settings = random_counts(seed), Nuclear(0.05, 0.1, tolerance=1e-9)
    x = estimate(counts, settings).composition.to_numpy()
    shuffled = estimate(counts[rows][:, columns], settings).composition
    np.testing.assert_allclose(shuffled, x[rows][:, columns], atol=1e-6)


def test_warns_with_the_gap_when_out_of_iterations(community):
    with pytest.warns(ConvergenceWarning, match=r"duality gap \d.*`max_iterations`"):
        result = estimate(community.counts, Nuclear(0.1, 0.01, max_iterations=3))
    assert result.summary()["convergence"]["converged"] is False
    np.testing.assert_allclose(result.composition.sum(axis=1), 1)


def test_tuning_beats_the_printed_error():
    made = simulate("low-rank", 100, 50, gamma=1)
    assert kl(made.truth.to_numpy(), estimate(made.counts, "nuclear").composition.to_numpy()) < 0.043


@pytest.mark.parametrize("tune", ["reads", "cells"])
@pytest.mark.parametrize(
    ("settings", "kept", "tuned"),
    [({"lambda_": 0.02}, "lambda", "alpha"), ({"alpha": 0.02}, "alpha", "lambda")],
)
def test_a_given_value_is_kept_and_the_other_tuned(community, tune, settings, kept, tuned):
    fit = estimate(community.counts, Nuclear(**settings, tune=tune)).summary()["fit"]
    trials = pd.DataFrame(fit["tuning"])
    assert fit[kept] == 0.02 and set(trials[kept]) == {0.02}
    assert trials[tuned].nunique() > 5 and fit[tuned] == trials[tuned][trials.score.idxmin()]


@pytest.mark.parametrize("stop_early", [False, True])
@pytest.mark.parametrize("best", [(0.003, 0.02), (10, 1e-6), (2e-6, 0.3)])
def test_search_finds_minima_beyond_its_scans(best, stop_early):
    trials = search(lambda *point: np.sum(np.log(np.divide(point, best)) ** 2), None, None, silent, stop_early)
    found = min(trials, key=lambda trial: trial.score)
    assert (found.lambda_, found.alpha) == pytest.approx(best, rel=0.16)


def test_an_early_stopping_scan_crosses_a_plateau_and_ends_at_the_first_rise():
    trials = search(lambda lambda_, _: {-2: 0, -1: 2, 0: 3}.get(round(np.log10(lambda_)), 1), None, 0.1, silent, True)
    assert min(trial.score for trial in trials) == 0
    assert max(trial.lambda_ for trial in trials) == pytest.approx(0.1)


def test_early_stopping_predicts_as_well_in_fewer_trials(shared, monkeypatch):
    kept, held = split_reads(read_table(shared / "tables/throat.tsv.gz").counts, 0.8, np.random.default_rng(0))
    thorough = estimate(kept, "nuclear")
    monkeypatch.setattr(tuning, "EARLY_STOPPING_CELLS", 0)
    stop_early = estimate(kept, "nuclear")
    target = close(held.toarray())
    assert kl(target, stop_early.composition.to_numpy()) < 1.005 * kl(target, thorough.composition.to_numpy())
    assert len(stop_early.summary()["fit"]["tuning"]) < len(thorough.summary()["fit"]["tuning"])


def test_cell_folds_hide_a_fifth_of_the_cells_in_a_fifth_of_the_rows():
    for split in cell_splits(np.ones((20, 10), int), np.random.default_rng(0)):
        assert split.rows.sum() == 4
        np.testing.assert_array_equal((split.training == 0).sum(axis=1), 2 * split.rows)


def test_theorem_lambda():
    counts = np.array([[10, 20, 0], [5, 5, 60]])
    by_hand = 7 * np.sqrt(1.4 / 0.5**2 * 3 * 3 * np.log(5) / (2 * 100))
    assert theorem_lambda(sparse.csr_array(counts), 0.5) == pytest.approx(by_hand)
    result = estimate(counts, Nuclear(alpha=0.5, tune="theory"))
    assert result.summary()["fit"]["lambda"] == pytest.approx(by_hand)


def test_a_table_that_is_too_large_is_refused_at_once():
    with pytest.raises(InputError, match="method='factor'"):
        estimate(sparse.eye_array(5000), "nuclear")


@pytest.mark.parametrize("shape", [(30, 80), (80, 30)])
@pytest.mark.parametrize("smallest", [1, 1e-6, 1e-20])
def test_the_nuclear_norm_is_never_under_that_of_an_svd(shape, smallest):
    left, _, right = np.linalg.svd(np.random.default_rng(0).normal(size=shape), full_matrices=False)
    values = np.geomspace(1, smallest, 30)
    assert -1e-13 < nuclear_norm(left * values @ right) / values.sum() - 1 < 1e-7
