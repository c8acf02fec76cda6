import io
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import undercount
from undercount import analyze
from undercount.analyses.context import Context
from undercount.analyses.diversity import indices, run
from undercount.analyses.inputs import design_of
from undercount.detection.presence import at_common_depth
from undercount.estimation.rarefaction import Rarefaction
from undercount.runtime.arrays import close

pytestmark = pytest.mark.filterwarnings("ignore::undercount.UndercountWarning")
SECOND = np.arange(40) >= 20
GROUPS = pd.DataFrame({"group": np.where(SECOND, "b", "a")})


def sequenced(depth, seed=0, spread=0.2):
    rng = np.random.default_rng(seed)
    return rng.multinomial(depth, close(np.arange(1, 301) ** -1.3 * rng.lognormal(0, spread, (len(depth), 300))))


def denoised(counts, seed=0):
    chance = counts**2.5 / (counts**2.5 + 3.8**2.5)
    return counts * ((counts > 1) & (np.random.default_rng(seed).random(counts.shape) < chance))


def diversity(counts, metadata=GROUPS, formula="group", **selection):
    design = design_of(counts, metadata, formula, **selection)
    return replace(run(Context(design.study, design, threads=1), pairwise=True), design=design)


def hypergeometric(counts, depth):
    return np.sum(1 - stats.hypergeom.pmf(0, counts.sum(axis=1, keepdims=True), counts, depth), axis=1)


@pytest.fixture(scope="module")
def counts():
    """Both groups have the same depths, but for a sample of seven reads."""
    return sequenced(np.r_[7, np.tile(np.linspace(500, 6000, 20, dtype=int), 2)[1:]])


@pytest.fixture(scope="module")
def done(counts):
    return analyze(counts, GROUPS, "group", permutations=9, threads=1)


def test_richness_is_the_hypergeometric_expectation(counts, done):
    # Reads are thinned one by one, not to an exact total, which moves the fourth digit.
    reach = counts.sum(axis=1) >= done.common_depth
    expected = hypergeometric(counts[reach], done.common_depth)
    np.testing.assert_allclose(done.diversity.richness[reach], expected, rtol=3e-4)
    assert (done.diversity.richness[reach] <= np.sum(counts[reach] > 0, axis=1)).all()


def test_richness_against_vegan(shared, rscript):
    files = shared / "tables/throat.tsv.gz", shared / "tables/throat_metadata.tsv"
    done = analyze(*files, "smoking_status", permutations=9, threads=1)
    reach = done.diversity.reads >= done.common_depth
    done.design.study.to_frame()[reach].to_csv("x.csv", index=False)
    printed = rscript(f'cat(vegan::rarefy(read.csv("x.csv"), {done.common_depth}))', "vegan")
    np.testing.assert_allclose(done.diversity.richness[reach], np.loadtxt(io.StringIO(printed)), rtol=3e-4)


def test_what_is_extrapolated_is_marked(done):
    table, result = done.diversity[1:], done.results["diversity"]
    assert table.extrapolated.tolist() == (table.reads < done.common_depth).tolist()
    said = f"extrapolated in the {table.extrapolated.sum()} samples with fewer reads"
    assert said in " ".join(result.methods) and said in result.figures[0].caption
    assert table.richness[table.extrapolated].mean() == pytest.approx(table.richness.mean(), rel=0.1)


def test_seven_reads_have_no_diversity(done):
    for table in done.diversity, done.estimate.diversity():
        assert table.iloc[0].dropna().to_dict() == {"reads": 7} and table[1:].notna().all(axis=None)


def test_at_even_depth_the_posterior_means_are_tested_and_richness_gets_a_t_test(done):
    table, tests, second = done.diversity[1:], done.diversity_tests.set_index("index"), SECOND[1:]
    pd.testing.assert_series_equal(done.diversity.shannon, done.estimate.diversity().shannon)
    assert "rarefied_shannon" not in table
    np.testing.assert_allclose(tests.fitted, table[tests.index][second].mean())
    np.testing.assert_allclose(tests.fitted_baseline, table[tests.index][~second].mean())
    np.testing.assert_allclose(tests.fitted - tests.fitted_baseline, tests.effect)
    assert tests.p_value.richness == pytest.approx(stats.ttest_ind(table.richness[second], table.richness[~second])[1])


def test_a_small_shallow_group_sets_the_depth_and_every_index_is_rarefied():
    few = np.arange(40) >= 37
    counts = sequenced(np.where(few, 800, 6000))
    found = diversity(counts, pd.DataFrame({"group": few}))
    assert found.facts["common_depth"] == 800 and not found.files["diversity.tsv"].extrapolated.any()
    rng = np.random.default_rng(0)
    drawn = close(rng.multivariate_hypergeometric(counts[0], 800, 4000))
    first = found.files["diversity.tsv"].iloc[0]
    assert first.rarefied_shannon == pytest.approx(stats.entropy(drawn, axis=1).mean(), abs=0.005)
    assert first.rarefied_simpson == pytest.approx(np.sum(drawn**2, axis=1).mean(), abs=0.001)
    tested = found.files["diversity.tsv"][["rarefied_shannon", "rarefied_simpson", "richness"]]
    np.testing.assert_allclose(found.table.effect, tested[few].mean() - tested[~few].mean())
    np.testing.assert_array_equal(found.data["shannon"].values, tested.rarefied_shannon)
    assert f"fitted {tested.rarefied_shannon[few].mean():.2f}" in str(found.findings["group"])


def test_a_short_sample_and_a_pure_one_keep_simpsons_index_in_its_range():
    counts = np.random.default_rng(0).multinomial(np.r_[150, np.where(SECOND, 6000, 1200)[1:]], np.full(300, 1 / 300))
    counts[-1] = np.eye(300)[0] * 6000
    table = diversity(counts).files["diversity.tsv"]
    assert table.extrapolated.iloc[0] and table.rarefied_simpson.iloc[0] == pytest.approx(1 / 300 + 1 / 1200, rel=0.25)
    assert table[["rarefied_shannon", "rarefied_simpson"]].iloc[-1].tolist() == pytest.approx([0, 1], abs=1e-6)


def test_a_contrast_is_the_same_in_every_row_that_states_it():
    late = np.arange(40) % 2 == 1  # and shallow, so that depth follows only some of the terms
    metadata = GROUPS.assign(late=late, subject=np.arange(40) // 2)
    found = diversity(denoised(sequenced(np.where(late, 1000, 4000))), metadata, "group * late + (1|subject)")
    tests = found.table.set_index(["term", "index"])[["effect", "std_error", "p_value"]].sort_index()
    np.testing.assert_allclose(tests.loc["group[b]"], tests.loc["group[b vs a] | late=False"])
    np.testing.assert_allclose(tests.loc["late[True]"], tests.loc["late[True vs False] | group=a"])


@pytest.mark.parametrize("cause", ["depth", "runs"])
def test_the_error_of_a_learned_loss_is_in_the_test(cause, monkeypatch):
    counts = sequenced(np.where(SECOND, 800 if cause == "depth" else 4000, 4000))
    if cause == "depth":
        study = undercount.select(denoised(counts), GROUPS)
    else:
        study = undercount.select(np.where(SECOND[:, None], denoised(counts), counts), GROUPS, batch="group")
    ours = diversity(study, None).table
    monkeypatch.setattr(indices, "_with_loss_from", lambda samples, counts, design: counts)
    monkeypatch.setattr(Rarefaction, "doubted", lambda counts: [])
    without = diversity(study, None).table
    assert ours.effect.equals(without.effect) and (ours.std_error > without.std_error).all()
    assert ours.p_value.min() > 0.05


def test_that_error_is_how_far_a_learned_loss_moves_the_effect_from_study_to_study():
    gap, moved, errors = (SECOND - 0.5) / 10, [], []
    for seed in range(40):
        design = design_of(denoised(sequenced(np.where(SECOND, 800, 4000), seed), seed), GROUPS, "group")
        found = indices.diversity_of(Mock(method=undercount.Factor()), design)
        true_loss = at_common_depth(design.counts, design.pipeline, found.depth, undercount.Detection(2, 0, 3.8, 2.5))
        richness = Rarefaction(design.counts, design.pipeline, found.depth, true_loss).richness()
        moved.append(gap @ (found.values["richness"].mean - richness))
        errors.append(np.linalg.norm(gap @ found.values["richness"].loss_errors))
    assert np.mean(errors) == pytest.approx(np.std(moved), rel=0.3)


def test_a_factor_of_three_levels_is_told_by_its_fitted_values(counts):
    levels = pd.DataFrame({"site": list("xyz" * 14)[:40]})
    found = diversity(counts, levels, "site")
    means = found.data["shannon"].values.groupby(found.design.metadata.site).mean()
    assert f"from a fitted {means.min():.2f} for {means.idxmin()} to {means.max():.2f}" in found.findings["site"].text


def test_richness_does_not_drift_with_depth_within_a_person(shared):
    files = shared / "studies/diet_trial.tsv.gz", shared / "studies/diet_trial_metadata.tsv"
    found = diversity(*files, "diet + (1|subject)")
    logs = np.log2(found.files["diversity.tsv"][["reads", "richness"]])
    logs -= logs.groupby(found.design.metadata.subject).transform("mean")
    assert 2 ** np.polyfit(logs.reads, logs.richness, 1)[0] == pytest.approx(1, abs=0.03)


def test_crohns_disease_is_not_richer_than_health(shared):
    files = shared / "cases/designs/richness.tsv", shared / "cases/designs/richness_meta.tsv"
    found = diversity(*files, "ibd + (1|subject)")
    assert found.table.query("index == 'richness'").effect.item() < 0
    table = found.files["diversity.tsv"].assign(taxa=undercount.read_table(files[0]).sample_quality.taxa)
    assert table.taxa["2538.1002708"] == 68 and (table.richness <= table.taxa)[~table.extrapolated].all()
