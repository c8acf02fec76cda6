"""The detection curve: its likelihood, what is learned of it, and what follows."""

import numpy as np
import pytest
from numpy import float32 as f32
from scipy import sparse, stats
from scoring import held_out_kl

from undercount import Factor, InputError, UndercountWarning, apply, estimate, simulate
from undercount.detection.curves import Detection
from undercount.detection.thinning import shallower
from undercount.estimation.factor.constants import Constants
from undercount.estimation.factor.curve import grid_of
from undercount.estimation.factor.kernels.cells import linearise
from undercount.estimation.factor.kernels.hidden import derivatives, rate_moments
from undercount.estimation.factor.kernels.rectangle import Cells, Entries

NODES, WEIGHTS = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6


def zero_cell(log_mean, variance, shape, grid):
    offsets = [f32([value]) for value in (0, -np.log(shape), 1, shape)]
    return Cells(f32([[log_mean]]), f32([[log_mean**2 + variance]]), *offsets, np.log(grid.stride), grid.missed)


def grid_for(detection):
    return grid_of(sparse.csr_array([[1e6]]), detection, Constants())


@pytest.mark.parametrize("detection", [Detection(2), Detection(10), Detection(17), Detection(2, half=4.0)], ids=str)
@pytest.mark.parametrize(("log_mean", "shape"), [(-3, 0.05), (0, 0.5), (1.5, 3), (4, 0.3), (2.5, 1e6)])
def test_a_censored_zero_against_direct_summation(detection, log_mean, shape):
    y, variance = np.arange(17), 0.2
    missed = np.r_[1, 1 - (y[1:] >= detection.minimum) / (1 + (detection.half / y[1:]) ** 2)]

    def chances(x, a=shape):
        return stats.nbinom.pmf(y, a, a / (a + np.exp(x)))

    def likelihood(x, a=shape):
        return np.log(chances(x, a) @ missed)

    def rate(x, power):
        """Given y, the rate is gamma distributed."""
        gamma = stats.gamma(shape + y, scale=1 / (1 + shape * np.exp(-x)))
        return (chances(x) * missed) @ (gamma.mean() ** power + (power - 1) * gamma.var()) / (chances(x) @ missed)

    def averaged(function):
        return WEIGHTS @ np.array([function(x) for x in log_mean + NODES * np.sqrt(variance)])

    grid, d = grid_for(detection), 1e-2
    cell = zero_cell(log_mean, variance, shape, grid)
    hidden_odds, nothing = np.zeros(grid.missed.shape), Entries.of(sparse.csr_array((1, 1)))
    mean, square, _ = rate_moments(cell, grid.missed).ravel()
    by_row, _ = linearise(cell, nothing, f32([1]), derivatives(cell, nothing, hidden_odds))
    precision, gradient = cell.square, cell.mean
    expected = [
        averaged(lambda x: (likelihood(x + d) - likelihood(x - d)) / (2 * d)),
        max(averaged(lambda x: (2 * likelihood(x) - likelihood(x + d) - likelihood(x - d)) / d**2), 0),
        averaged(lambda x: (likelihood(x, shape * np.exp(d)) - likelihood(x, shape / np.exp(d))) / (2 * d)),
        averaged(lambda x: rate(x, 1)),
        averaged(lambda x: rate(x, 2)),
    ]
    measured = [(gradient - precision * log_mean).item(), precision.item(), by_row[0, 0], mean, square]
    np.testing.assert_allclose(measured, expected, rtol=2e-3, atol=2e-4)
    odds = averaged(lambda x: chances(x) / (chances(x) @ missed))
    np.testing.assert_allclose(hidden_odds[0, 1:], odds[1 : hidden_odds.shape[1]], rtol=2e-3, atol=1e-9)


@pytest.mark.parametrize("mean", [30, 300, 3000])
def test_a_high_floor_is_summed_in_strides(mean):
    y, shape, grid = np.arange(500), 0.7, grid_for(Detection(500))
    chances = stats.nbinom.pmf(y, shape, shape / (shape + mean))
    exact = (shape + y @ chances / chances.sum()) * mean / (shape + mean)
    found = rate_moments(zero_cell(np.log(mean), 0, shape, grid), grid.missed)[0].item() * grid.stride[0]
    assert found == pytest.approx(exact, rel=0.08)


@pytest.mark.parametrize(
    ("loss", "gamma", "minimum", "share", "half"),
    [(2, 5, 2, 0, 0), (5, 5, 5, 0, 0), (100, 500, 100, 0, 0), ("0.1%", 50, 1, 0.001, 0), ("dada2", 200, 2, 0, 4)],
)
def test_known_curves_are_recovered(loss, gamma, minimum, share, half):
    made = simulate(gamma=gamma, loss=loss)
    result = estimate(made.counts)
    found = result.restoration.detection
    assert (found.minimum, found.share, found.half) == pytest.approx((minimum, share, half), rel=0.15)

    counts, truth, composition = made.counts.to_numpy(), made.truth.to_numpy(), result.composition.to_numpy()
    assert composition[counts == 0].sum() == pytest.approx(truth[counts == 0].sum(), rel=0.25)
    erased = 1 - counts.sum() / simulate(gamma=gamma).counts.to_numpy().sum()
    assert result.restoration.restored_share == pytest.approx(erased, rel=0.35)
    assert held_out_kl(truth, composition) < 0.7 * held_out_kl(truth, estimate(counts, detection="none").composition)


@pytest.mark.parametrize(("loss", "gamma"), [(2, 5), (5, 5), (10, 50), ("0.1%", 50), ("dada2", 50)])
def test_intervals_cover_after_a_loss(loss, gamma):
    made = simulate(gamma=gamma, loss=loss)
    truth = stats.entropy(made.truth, axis=1)
    table, blind = (estimate(made.counts, detection=how).diversity() for how in ("auto", "none"))
    assert np.mean((table.shannon_low < truth) & (truth < table.shannon_high)) >= 0.8
    assert np.std(table.shannon - truth) < np.std(blind.shannon - truth)
    # Nor do they cover by being useless.
    assert np.mean(table.shannon_high - table.shannon_low) < 8 * np.sqrt(np.mean((table.shannon - truth) ** 2))


def test_draws_centre_on_what_was_restored():
    result = estimate(simulate(n_samples=40, n_taxa=80, gamma=10, loss=5).counts)
    zero = result.table.counts.toarray() == 0
    mass = [draw.to_numpy()[zero].sum() for draw in result.draws(100)]
    assert np.mean(mass) == pytest.approx(result.composition.to_numpy()[zero].sum(), rel=0.15)


def test_well_measured_counts_keep_their_ratios():
    counts = simulate(gamma=50, loss="dada2").counts.to_numpy()
    change = np.where(counts >= 200, estimate(counts).composition / np.maximum(counts, 1), np.nan)
    assert np.nanquantile(np.abs(change / np.nanmedian(change, axis=1, keepdims=True) - 1), 0.99) < 0.03


def test_a_taxon_that_was_never_seen_may_hide_more_after_a_loss():
    counts = simulate(loss=5).counts.assign(never=0)
    lossy, complete = (estimate(counts, detection=how).composition.never.mean() for how in (5, "none"))
    assert 2 * complete < lossy < 5 / counts.sum().sum()


@pytest.mark.filterwarnings("ignore:Too few reads")
@pytest.mark.parametrize("loss", [None, 3, "dada2"])
@pytest.mark.parametrize("factor", [2, 10])
def test_counts_that_share_a_factor_give_the_plain_result(loss, factor):
    counts = simulate(n_samples=30, n_taxa=80, gamma=10, loss=loss).counts
    plain, multiplied = estimate(counts), estimate(factor * counts)
    assert f"factor of {factor}" in multiplied.restoration.sentences()[0]
    for output in (
        lambda result: result.composition,
        lambda result: result.diversity().drop(columns="reads"),
        lambda result: result.distances(),
        lambda result: apply(result.model, result.table.to_frame()[:1]).composition,
    ):
        np.testing.assert_allclose(output(multiplied), output(plain), rtol=1e-9)
    np.testing.assert_allclose(apply(multiplied.model, counts).composition, apply(plain.model, counts).composition)


def test_a_stated_minimum_is_in_the_table_s_own_units():
    counts = simulate(n_samples=30, n_taxa=80, gamma=10, loss=3).counts
    assert estimate(10 * counts, detection=25).restoration.detection == Detection(3)


def test_counts_under_the_minimum_are_named(community):
    with pytest.warns(UndercountWarning, match="Counts under 4 were taken to be erased"):
        model = estimate(community.counts, Factor(detection=4)).model
    with pytest.warns(UndercountWarning, match="Counts under 4"):
        apply(model, community.counts)


@pytest.mark.parametrize("setting", ["sometimes", 0, -1, 2.5, True, "", "1" * 30])
def test_settings_that_mean_nothing(setting):
    with pytest.raises(InputError, match="auto, none"):
        estimate([[1, 2]], detection=setting)


def test_only_factor_takes_a_setting():
    with pytest.raises(InputError, match="factor"):
        estimate([[1, 2]], "svt", detection="none")


def test_thinning_a_denoised_table_equals_denoising_a_thinned_one():
    rng, curve, counts = np.random.default_rng(0), Detection(2, half=4.0), sparse.csr_array(np.full((300, 300), 9))
    first = shallower(curve.erase(counts, rng), 0.5, curve, rng)
    second = curve.erase(shallower(counts, 0.5, Detection(), rng), rng)
    np.testing.assert_allclose(*(np.bincount(x.data, minlength=10)[2:8] for x in (first, second)), rtol=0.08)
