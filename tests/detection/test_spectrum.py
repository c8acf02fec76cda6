"""What a table's small counts say of its past, and how the user is told."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scoring import closed

from undercount import InputError, Study, UndercountWarning, compare, estimate, merge, read_table, select, simulate
from undercount.detection.spectrum import apparent_detection, common_factor, is_multiplied_up, signs_of_rescaling


def marks(counts):
    counts = sparse.csr_array(np.asarray(counts))
    assert not is_multiplied_up(counts)
    return apparent_detection(counts).erases, common_factor(counts), list(signs_of_rescaling(counts))


@pytest.mark.parametrize("design", ["community", "low-rank", "full-rank"])
@pytest.mark.parametrize("gamma", [1, 2, 3, 5, 50, 1000])
def test_complete_simulations_show_nothing(design, gamma):
    for seed, p in enumerate([50, 100, 200]):
        assert marks(simulate(design, 100, p, gamma=gamma, seed=seed).counts) == (False, 1, [])


@pytest.mark.parametrize("depth", [100, 1000, 100_000])
@pytest.mark.parametrize("spread", [0.5, 2, 3])
def test_noise_and_rarefied_tables_show_nothing(depth, spread):
    rng = np.random.default_rng(0)
    for noise in (0, 0, 0, 1, 1):
        truth = closed(rng.lognormal(0, spread, 100) * rng.lognormal(0, noise, (80, 100)))
        assert marks(rng.multinomial(depth, truth)) == (False, 1, [])


def test_blanks_and_true_absence_are_no_loss():
    rng = np.random.default_rng(0)
    truth = closed(rng.lognormal(0, 1, 200) * rng.lognormal(0, 0.5, (40, 200)))
    assert not marks(rng.multinomial(np.where(np.arange(40) < 10, 2, 10_000), truth))[0]
    assert not marks(rng.multinomial(10_000, closed(truth * (rng.random(truth.shape) < 0.5))))[0]


def test_dropping_rare_taxa_is_no_loss():
    counts = simulate(n_taxa=600, gamma=10).counts
    for kept in (counts.sum() >= 50, (counts > 0).mean() >= 0.5):
        assert not marks(counts.loc[:, kept])[0]


def test_a_factor_needs_more_than_chance_and_less_than_every_count():
    assert marks([[10, 20], [30, 0]])[1] == marks(np.tile([500, 300, 100], (50, 1)))[1] == 1
    pairs = 2 * simulate().counts.to_numpy()
    pairs -= (pairs > 0) & (np.random.default_rng(0).random(pairs.shape) < 0.05)
    assert marks(pairs)[1] == 2 and not estimate(pairs).restoration.detection.erases


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda counts: 1 * (counts > 0), "only 0 and 1"),
        (lambda counts: 100 * (counts > 0), "only 0 and 1"),
        (lambda counts: np.rint(100 * closed(counts)), "whole percentages"),
    ],
)
@pytest.mark.parametrize("method", ["factor", "pseudocount"])
def test_rescaled_tables_are_named(change, cause, method):
    with pytest.warns(UndercountWarning, match=cause):
        estimate(change(simulate(n_samples=40, gamma=10).counts.to_numpy()), method)


@pytest.mark.parametrize(
    "change",
    [
        lambda counts: np.rint(1e4 * closed(counts)),
        lambda counts: np.floor(1e6 * closed(counts)),
        lambda counts: np.rint(1e6 * closed(counts))[:, 10:],
        lambda counts: np.rint(1e6 * closed(counts[:, :6] + 1)),
        lambda counts: np.floor(1e6 * closed(counts[:, :6] + 1)),
        lambda counts: np.rint(np.median(counts.sum(axis=1)) * closed(counts)),
        lambda counts: np.rint(counts * np.linspace(2.5, 9, len(counts))[:, None]),
    ],
)
def test_scaled_tables_are_refused(change):
    scaled = change(simulate(n_samples=40, gamma=10).counts.to_numpy())
    for attempt in estimate, lambda table: merge([table]), lambda table: estimate(Study.from_values(table)):
        with pytest.raises(InputError, match=r"multiplied up to a common total.*`depth`"):
            attempt(scaled)


@pytest.mark.parametrize("decimals", [0, 3])
@pytest.mark.parametrize("total", [1e5, 1e6])
def test_a_depth_brings_the_counts_of_a_scaled_table_back(run, decimals, total):
    counts = simulate(n_samples=40, gamma=10).counts
    depths = counts.sum(axis=1).rename("reads")
    (total * counts.div(depths, axis=0)).round(decimals).T.to_csv("scaled.csv")
    done = run("inspect scaled.csv" if decimals == 0 or total == 1e6 else "inspect scaled.csv --round")
    assert done.code == 2 and "not read counts" in done.err
    assert np.array_equal(read_table("scaled.csv", metadata=depths, depth="reads").to_frame(), counts)


def test_rarefied_counts_are_no_shares():
    rarefied = np.random.default_rng(0).multinomial(10_000, closed(simulate().counts.to_numpy() + 0.1))
    assert np.array_equal(select(rarefied).counts.toarray(), rarefied)
    with pytest.raises(InputError, match="leave out `depth`"):
        select(rarefied, depth=10_000)


def test_percentages_times_a_million_at_every_rank():
    ranks = np.array([[100, 60, 40, 60, 40], [99.5, 30, 69.5, 30, 69.5]]) * 1e6
    for values in (ranks, ranks.T):
        with pytest.raises(InputError, match="percentages times a million"):
            estimate(values)


def test_the_user_is_told_everywhere(run):
    assert run("simulate -o counts.tsv --loss 5 --n-samples 40 --metadata groups.tsv").code == 0
    said = run("estimate counts.tsv -o out.tsv --summary s.json --report r.html").err
    found = json.loads(Path("s.json").read_text())["fit"]
    sentence = found["detection"]["description"]
    assert "under 5 reads" in sentence and f"{100 * found['detection']['restored_share']:.2g}% of the reads" in sentence
    assert found["singleton_depletion"] == 1
    page = Path("r.html").read_text()
    assert sentence in said and sentence in page and "Small counts, seen and restored" in page
    assert sentence in run("inspect counts.tsv").out
    assert "under 5 reads" in run("test counts.tsv --metadata groups.tsv --covariates group -o t.tsv").err
    assert "erased" not in run("estimate counts.tsv -o out.tsv --detection none").err
    assert "svt does not" in run("estimate counts.tsv -o out.tsv --method svt").err


def test_the_histogram_is_filled_in():
    found = estimate(simulate(loss=5).counts).restoration
    complete = np.bincount(simulate().counts.to_numpy().ravel())[1:9]
    assert not found.seen[:4].any() and not found.restored[4:].any()
    np.testing.assert_allclose((found.seen + found.restored)[:8], complete, rtol=0.4)


def test_compare_gives_no_advice_that_its_split_cannot_support(community):
    methods = ["factor", "pseudocount"]
    assert compare(simulate(loss="dada2").counts, methods).advice.startswith("These scores cannot choose a method")
    assert compare(10 * community.counts, methods).scores.equals(compare(community.counts, methods).scores)


@pytest.mark.parametrize("loss", ["often", "0", "100%", "-1%"])
def test_a_loss_that_cannot_be_simulated(loss):
    with pytest.raises(InputError, match="dada2, a least count"):
        simulate(loss=loss)
