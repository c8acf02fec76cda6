from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import CLEAN, split
from scipy import special, stats
from scoring import miller_madow

from undercount import InputError, estimate, simulate
from undercount.estimation.factor.indices import _geometric_mean, index_moments
from undercount.runtime import arrays
from undercount.stats.diversity import shannon, simpson


@pytest.fixture(scope="module")
def result(community):
    return estimate(community.counts.assign(never_seen=0))


def test_draws_are_positive_and_centre_on_the_estimate(result):
    draws = np.array(list(result.draws(300)))
    assert draws.min() > 0
    np.testing.assert_allclose(draws.sum(axis=2), 1)
    measured, zero = result.table.counts.toarray() >= 20, result.table.counts.toarray() == 0
    np.testing.assert_allclose(draws.mean(axis=0)[measured], result.composition.to_numpy()[measured], rtol=0.06)
    assert draws.mean(axis=0)[zero].sum() == pytest.approx(result.composition.to_numpy()[zero].sum(), rel=0.1)


def test_draws_carry_the_uncertainty_of_the_factors():
    """With one read, a sample's taxa rise and fall together as the factors say."""
    counts = simulate(n_taxa=40, gamma=200).counts
    counts.iloc[0] = np.eye(40, dtype=int)[0]
    result = estimate(counts)
    logs = np.log([draw.iloc[0, 1:20] for draw in result.draws(150)])
    across_samples = np.corrcoef(np.log(result.composition.iloc[1:, 1:20]).T)
    pairs = np.triu_indices(19, 1)
    assert stats.pearsonr(np.corrcoef(logs.T)[pairs], across_samples[pairs]).statistic > 0.6


def test_draws_are_seeded_by_sample_not_by_block(result, monkeypatch):
    first, second = result.draws(2)
    monkeypatch.setattr(arrays, "BLOCK_CELLS", 100)
    np.testing.assert_allclose(next(result.draws(1)), first, rtol=1e-4)
    assert not np.allclose(first, second, rtol=0.01)


@pytest.mark.parametrize("rate", [1, 3])
def test_index_moments_against_monte_carlo(rate):
    rng = np.random.default_rng(0)
    shape = np.r_[200, 90, 30, rng.gamma(0.5, 3, 40) + 0.01]
    reads = shape / np.where(shape < 20, rate, 1)
    draws = arrays.close(rng.gamma(shape, reads / shape, (40_000, len(shape))))
    (moments,) = index_moments(reads[None], shape[None])
    for (mean, variance), index in zip(moments, (shannon, simpson), strict=True):
        assert mean == pytest.approx(index(draws).mean(), rel=0.002)
        assert variance == pytest.approx(index(draws).var(), rel=0.05)


def test_intervals_cover_a_known_truth():
    made = simulate(n_samples=300)
    result, truth = estimate(made.counts), shannon(made.truth.to_numpy())
    for level in (0.5, 0.9):
        table = result.diversity(level)
        assert np.mean((table.shannon_low < truth) & (truth < table.shannon_high)) == pytest.approx(level, abs=0.08)


@pytest.mark.parametrize("name", CLEAN)
def test_diversity_on_real_tables(shared, name):
    """Against the plain index of the held-out reads. Where they are few, that is noisy and biased low."""
    kept, held, _ = split(shared, name)
    table, kept, held = estimate(kept).diversity(), kept.to_numpy(), arrays.close(held.to_numpy())
    guesses = table.shannon, shannon(arrays.close(kept)), miller_madow(kept)
    ours, *simpler = (np.sqrt(np.mean((guess - shannon(held)) ** 2)) for guess in guesses)
    assert ours < min(simpler) * {"throat-50": 1.45, "pictures-30": 1.11, "vaginal-20": 1.02}.get(name, 1)
    for index in (shannon, simpson):
        low, high = table[f"{index.__name__}_low"], table[f"{index.__name__}_high"]
        least = {"combo-50": 0.75, "throat-50": 0.5}.get(name, 0.85)
        assert least <= np.mean((low <= index(held)) & (index(held) <= high)) <= 0.96


def test_command_writes_draws_like_the_output(run, community):
    community.counts.T.to_csv("in.csv")
    assert run("estimate in.csv -o out.csv.gz --draws 2 --draws-dir draws --seed 4").code == 0
    for path, draw in zip(sorted(Path("draws").iterdir()), estimate(community.counts, seed=4).draws(2), strict=True):
        assert path.name.endswith(".csv.gz")
        np.testing.assert_allclose(pd.read_csv(path, index_col=0).T, draw)
    assert "Older draws" in run("estimate in.csv -o out.csv.gz --draws 1 --draws-dir draws").err


@pytest.mark.parametrize(
    "command",
    [
        "estimate absent.tsv -o x --method svt --draws 2 --draws-dir d",
        "estimate absent.tsv -o x --method nuclear --metadata m --covariates a",
    ],
)
def test_no_posterior_fails_before_any_work(run, command):
    outcome = run(command)
    assert outcome.code == 2 and "Use --method factor" in outcome.err and not list(Path().iterdir())


def test_no_posterior_in_python():
    with pytest.raises(InputError, match="posterior"):
        estimate([[1, 2]], "svt").draws(1)


def test_the_continued_fraction_against_scipy():
    shape = np.r_[0, np.geomspace(1e-4, 1e9, 500)]
    error = np.abs(np.log(_geometric_mean(shape)) - special.digamma(shape + 1))
    assert error.max() < 1e-5 and error[shape > 100].max() < 1e-12
