import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import undercount
from undercount import ConvergenceWarning, Factor, estimate, losses, simulate
from undercount.estimation.factor import rectangles, tiers
from undercount.losses import kl
from undercount.runtime.arrays import close


def fitted(counts, *settings, **options):
    return estimate(counts, *settings, **options).composition.to_numpy()


def test_recovers_a_known_truth():
    made = simulate()
    truth, result = made.truth.to_numpy(), estimate(made.counts)
    assert kl(truth, result.composition.to_numpy()) < 0.4 * kl(truth, fitted(made.counts, "pseudocount"))
    zero = made.counts.to_numpy() == 0
    assert result.composition.to_numpy()[zero].sum() == pytest.approx(truth[zero].sum(), rel=0.15)


@pytest.mark.parametrize(
    ("design", "p", "gamma", "printed"),
    [
        ("low-rank", 50, 1, 0.0431),
        ("low-rank", 200, 3, 0.0382),
        ("full-rank", 50, 5, 0.0143),
        ("full-rank", 100, 2, 0.0107),
    ],
)
def test_no_worse_than_the_printed_estimator(design, p, gamma, printed):
    tables = [simulate(design, 100, p, gamma=gamma, seed=seed) for seed in range(5)]
    assert np.mean([kl(made.truth.to_numpy(), fitted(made.counts)) for made in tables]) <= printed


@pytest.mark.parametrize("depth", [1_000, 100_000])
@pytest.mark.parametrize("spread", [0.5, 2])
def test_finds_no_structure_in_pure_noise(depth, spread):
    rng = np.random.default_rng(0)
    truth = np.tile(close(rng.lognormal(0, spread, 100)), (80, 1))
    counts = rng.multinomial(depth, truth)
    pooled = close(np.maximum(counts.sum(axis=0), 0.5))
    assert kl(truth, fitted(counts)) <= 1.3 * kl(truth, pooled)


@pytest.mark.parametrize("depth", [1_000, 10_000])
def test_odd_counts_among_near_identical_samples_are_respected(depth):
    rng = np.random.default_rng(0)
    counts = rng.multinomial(depth, np.r_[2 / depth, 100 / depth, np.full(48, (1 - 102 / depth) / 48)], 80)
    counts[0, 0], counts[1, 1] = 100, 0
    reads = fitted(counts) * counts.sum(axis=1, keepdims=True)
    assert reads[0, 0] >= 70 and reads[1, 1] <= 8


EDGE_CASES = {
    "one sample": [[5, 0, 1, 90]],
    "two taxa": [[5, 0], [0, 3], [2, 2], [9, 1]],
    "one read": [[0, 1, 0]],
    "one read each": np.eye(12, dtype=int),
    "no zeros": np.random.default_rng(0).integers(1, 500, (15, 8)),
    "identical samples": np.tile([50, 3, 0, 7], (9, 1)),
    "two kinds of sample": np.tile([[500, 0, 9, 0, 0, 4], [0, 300, 0, 7, 1, 0]], (9, 1)),
    "mostly empty taxa": np.pad(np.random.default_rng(0).poisson(3, (20, 10)), ((0, 0), (0, 90))),
    "past 2^31": np.random.default_rng(0).lognormal(15, 5, (20, 15)).astype(np.int64) * (np.arange(15) % 4 > 0),
}


@pytest.mark.parametrize("name", EDGE_CASES)
def test_edge_cases_give_valid_compositions(name):
    composition = fitted(EDGE_CASES[name])
    assert composition.min() > 0
    np.testing.assert_allclose(composition.sum(axis=1), 1, rtol=1e-12)


@pytest.mark.filterwarnings("ignore::undercount.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:.*give the raw read counts")
@given(
    arrays(
        np.int64,
        array_shapes(min_dims=2, max_dims=2, max_side=12),
        elements=st.sampled_from([0, 0, 1, 2, 30, 10**4, 10**12]),
    )
)
def test_any_table_gives_a_valid_composition(counts):
    counts[:, 0] += ~counts.any(axis=1)
    composition = fitted(counts)
    assert composition.min() > 0
    np.testing.assert_allclose(composition.sum(axis=1), 1, rtol=1e-12)


def test_order_and_thread_count_hardly_matter():
    counts = simulate().counts
    shuffled = counts.sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=0)
    other = estimate(shuffled, threads=3).composition.loc[counts.index, counts.columns]
    np.testing.assert_allclose(other, fitted(counts, threads=1), rtol=1e-3)


@pytest.mark.parametrize("shape", [(2100, 40), (20, 2100)])
def test_threads_that_share_a_long_axis_give_the_same_bytes_each_time(shape):
    counts = simulate("community", *shape).counts
    first, second, alone = (fitted(counts, Factor(max_rank=5), threads=threads) for threads in (3, 3, 1))
    np.testing.assert_array_equal(first, second)
    np.testing.assert_allclose(first, alone, rtol=1e-3)


def test_reports_its_criterion_and_warns_when_stopped_early(community):
    summary = estimate(community.counts).summary()
    assert summary["convergence"]["converged"] and summary["convergence"]["value"] == summary["fit"]["history"][-1]
    with pytest.warns(ConvergenceWarning, match="gain"):
        estimate(community.counts, Factor(max_iterations=2))


def test_erased_singletons_are_noticed():
    made = simulate()
    erased = made.counts.replace(1, 0)
    assert estimate(made.counts).summary()["fit"]["singleton_depletion"] == 0
    result, zero = estimate(erased), erased.to_numpy() == 0
    assert result.summary()["fit"]["singleton_depletion"] > 0.95
    assert result.composition.to_numpy()[zero].sum() == pytest.approx(made.truth.to_numpy()[zero].sum(), rel=0.35)


def test_rare_taxa_of_a_large_table_use_fewer_factors_at_little_cost(monkeypatch, tmp_path):
    made = undercount.simulate(n_samples=200, n_taxa=900, gamma=0.6, rank=12)
    full = undercount.estimate(made.counts)
    monkeypatch.setattr(tiers, "LARGE", 0)
    tiered = undercount.estimate(made.counts)
    used = [tier.size for tier in tiered.model.parameters.taxa.loadings]
    assert used[-1] == 5 < used[0]
    errors = [losses.kl(made.truth.to_numpy(), result.composition.to_numpy()) for result in (tiered, full)]
    assert errors[0] < 1.01 * errors[1]
    undercount.save_model(tiered, tmp_path / "model")
    direct, saved = (undercount.apply(model, made.counts[:5]).composition for model in (tiered, tmp_path / "model"))
    np.testing.assert_allclose(saved, direct, rtol=1e-6)
    assert np.isfinite(next(tiered.draws(1))).all(axis=None)
    assert [tier.size for tier in undercount.load_model(tmp_path / "model").parameters.taxa.loadings] == used


@pytest.fixture(scope="module")
def habitats():
    """Four kinds of samples, of unequal number, that share few taxa."""
    rng = np.random.default_rng(0)
    kind, home = rng.choice(4, 600, p=[0.55, 0.3, 0.1, 0.05]), rng.integers(4, size=2000)
    logs = rng.normal(0, 2, 2000) + rng.normal(0, 0.5, (600, 3)) @ rng.normal(size=(3, 2000))
    truth = close(np.exp(logs - 8 * (kind[:, None] != home)))
    return truth, rng.poisson(truth * rng.lognormal(6, 0.5, (600, 1)))


@pytest.mark.parametrize("least", [1, 3])
def test_samples_that_stand_in_for_others_cost_little(monkeypatch, habitats, least):
    truth, counts = habitats
    counts = counts * (counts >= least)
    monkeypatch.setattr(tiers, "LARGE", 0)
    quick = estimate(counts, Factor(max_rank=8))
    monkeypatch.setattr(rectangles, "MOST_SAMPLING_INTERVAL", 1)
    whole = estimate(counts, Factor(max_rank=8))
    assert not quick.composition.equals(whole.composition)
    assert kl(truth, quick.composition.to_numpy()) < 1.01 * kl(truth, whole.composition.to_numpy())
    assert quick.restoration.restored_share == pytest.approx(whole.restoration.restored_share, rel=0.02)


def test_an_oscillating_fit_is_slowed_until_it_settles(habitats):
    """Behind a floor, a zero's likelihood is flat and then steep, and full Newton steps go round in circles."""
    counts = habitats[1]
    result = estimate(counts * (counts >= 3), Factor(max_rank=8))
    assert result.convergence.converged and np.any(np.diff(result.summary()["fit"]["history"]) > 0)


def test_who_stands_in_does_not_depend_on_order_or_threads(monkeypatch, habitats):
    monkeypatch.setattr(tiers, "LARGE", 0)
    counts, rng = np.unique(habitats[1], axis=1), np.random.default_rng(0)  # taxa with the same counts may swap
    rows, columns = (rng.permutation(length) for length in counts.shape)
    shuffled = fitted(counts[rows][:, columns], Factor(max_rank=8), threads=3)
    np.testing.assert_allclose(shuffled, fitted(counts, Factor(max_rank=8), threads=1)[rows][:, columns], rtol=0.01)
