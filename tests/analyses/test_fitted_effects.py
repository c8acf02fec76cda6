"""Each effect is made of two fitted values in its own row, which a reader can work out from the counts."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import undercount
from undercount import UndercountWarning, differential_abundance
from undercount.runtime.arrays import close

pytestmark = pytest.mark.filterwarnings("ignore::undercount.UndercountWarning")

N = 72
FRAME = pd.DataFrame(
    {
        "group": np.where(np.arange(N) % 36 < np.repeat([8, 24], 36), "case", "control"),
        "cohort": np.repeat(["x", "y"], 36),
        "visit": np.resize(["v1", "v2", "v3", "v4"], N),
        "unit": np.arange(N) // 4,
        "age": np.random.default_rng(0).normal(50, 10, N),
    }
)
CASE = (FRAME.group == "case").to_numpy()


def sequenced(logs, depth=5000):
    return pd.DataFrame(np.random.default_rng(1).multinomial(depth, close(np.exp(logs))))


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(0)
    logs = rng.normal(0, 1.5, (N, 60)) - np.arange(60) / 6 + np.outer(FRAME.cohort == "y", rng.normal(size=60))
    logs[CASE, 3] += 3
    return sequenced(logs)


@pytest.mark.parametrize("relative_to", ["sample", "typical", "0"])
@pytest.mark.parametrize("formula", ["group + cohort + age", "group * visit + (1|unit)", "group * age"])
def test_every_effect_is_made_of_its_fitted_values(counts, formula, relative_to):
    tests = differential_abundance(
        counts + (counts.columns == 0), FRAME, formula=formula, relative_to=relative_to, pairwise=True
    )
    for effect, of in ("effect", "share"), ("abundance_effect", "abundance"):
        ratio = np.log(tests[f"fitted_{of}"] / tests[f"fitted_baseline_{of}"])
        np.testing.assert_allclose(ratio, tests[effect] + tests["shift"], atol=1e-9)
        assert ratio.count() > len(tests) / 3
    gap = tests.fitted_prevalence - tests.fitted_baseline_prevalence
    np.testing.assert_allclose(gap, tests.prevalence_effect, atol=1e-9)
    of_groups = tests[(tests.baseline != "") & (gap.abs() <= 1)][["fitted_prevalence", "fitted_baseline_prevalence"]]
    assert of_groups.min(axis=None) >= 0 and of_groups.max(axis=None) <= 1


def test_in_the_plainest_design_they_are_the_counts_own_means(counts):
    tests = differential_abundance(counts, FRAME, "group", reference="control", relative_to="sample")
    shares, both = close(counts.to_numpy()), (tests.absent_from == "").to_numpy()
    for prefix, members in ("fitted_", CASE), ("fitted_baseline_", ~CASE):
        np.testing.assert_allclose(tests[f"{prefix}share"][both], shares[members].mean(axis=0)[both])
        np.testing.assert_allclose(tests[f"{prefix}prevalence"][both], (shares[members] > 0).mean(axis=0)[both])
    pseudocount = np.exp(np.log(shares[shares[:, 20] > 0, 20]).mean()) / 4
    assert tests.fitted_abundance[20] == pytest.approx(
        np.exp(np.log(shares[CASE, 20] + pseudocount).mean()) - pseudocount
    )


def test_adjusted_effects_against_statsmodels(counts):
    tests = differential_abundance(counts, FRAME, formula="group + cohort + age", relative_to="sample")
    for taxon in 3, 20, 35:
        frame = FRAME.assign(share=counts[taxon] / 5000, seen=(counts[taxon] > 0) * 1.0)
        mean = smf.glm("share ~ group + cohort + age", frame, family=sm.families.Poisson()).fit()
        seen = smf.ols("seen ~ group + cohort + age", frame).fit()
        assert tests.effect[taxon] == pytest.approx(mean.params["group[T.control]"], abs=0.005)
        assert tests.prevalence_effect[taxon] == pytest.approx(seen.params["group[T.control]"], abs=1e-9)


def test_a_contrast_is_the_same_in_every_row_that_states_it(counts):
    uneven = pd.DataFrame(np.random.default_rng(0).binomial(counts, np.where(FRAME.visit == "v4", 0.2, 1)[:, None]))
    tests = differential_abundance(uneven, FRAME, formula="group * visit + (1|unit)", pairwise=True)
    rows = tests.set_index(["term", "taxon_id"])[["effect", "std_error", "prevalence_effect", "abundance_effect"]]
    pd.testing.assert_frame_equal(rows.loc["visit[v4]"], rows.loc["visit[v4 vs v1] | group=case"])
    sums = rows.loc["visit[v4]"] + rows.loc["group[control]:visit[v4]"] - rows.loc["visit[v4 vs v1] | group=control"]
    assert sums[["effect", "prevalence_effect"]].abs().max(axis=None) < 1e-6


def test_zeros_bound_a_change_from_one_side(counts, run):
    three = FRAME.assign(group=FRAME.group.mask(FRAME.unit >= 15, "other"))
    table = counts.assign(ill=np.where(three.group == "case", 40, 0), own=np.where(three.group == "other", 40, 0))
    table.to_csv("c.csv"), three.to_csv("m.csv", index_label="id")
    formula = "C(group,'control')+age"
    assert run(f"analyze c.csv --metadata m.csv --samples rows --formula {formula} --permutations 9 -o out").code == 0
    tests = pd.read_csv("out/taxon_tests.tsv", sep="\t", index_col=["term", "taxon_id"]).loc["group[case]"]
    ill, own = tests.loc["ill"], tests.loc["own"]
    assert ill.q_value < 0.001 and 0 < ill.low < ill.effect < ill.high == np.inf and ill.reading == "prevalence"
    assert own[["effect", "prevalence_effect", "abundance_effect", "p_value", "fitted_share"]].isna().all()
    assert "mean share at least " in Path("out/report.html").read_text()


@pytest.mark.parametrize(("samples", "is_found"), [(4, False), (5, True)])
def test_a_taxon_in_under_five_samples_is_never_a_finding(counts, samples, is_found):
    few = np.arange(N) < 5
    tests = differential_abundance(
        counts.assign(rare=500 * (np.arange(N) < samples)), pd.DataFrame({"few": few}), "few"
    )
    assert (tests.q_value.iloc[-1] < 0.05) == is_found and (is_found or tests.p_value.iloc[-1] == 1)


def test_a_vanished_taxon_does_not_drag_the_shift():
    logs = np.random.default_rng(0).normal(0, 0.2, (N, 20)) + np.log(8) * (np.arange(20) == 0)
    logs[CASE, 0] = -np.inf
    tests = differential_abundance(sequenced(logs, 10**6), FRAME, "group", reference="control")
    assert list(tests.taxon_id[tests.q_value < 0.05]) == ["0"]
    assert tests["shift"][0] == pytest.approx(np.log(27 / 19), abs=0.04)


def test_a_large_shift_that_all_share_is_kept():
    logs = np.random.default_rng(0).normal(0, 0.2, (N, 20)) + np.log(70) * np.outer(CASE, np.arange(20) == 0)
    with pytest.warns(UndercountWarning, match=r"typical taxon's share of the reads is 4\.\d times lower"):
        tests = differential_abundance(sequenced(logs, 20_000), FRAME, "group", reference="control")
    assert list(tests.taxon_id[tests.q_value < 0.05]) == ["0"]


def test_a_bloom_makes_a_finding():
    rng, ill = np.random.default_rng(0), np.arange(200) % 2 == 1
    logs = rng.normal(0, 2, (200, 40))
    logs[:, 0] += np.where(ill, np.where(np.arange(200) % 6 == 1, 6, -3), 0) - 2  # its mean log is unchanged
    tests = differential_abundance(sequenced(logs, 10**6), pd.DataFrame({"ill": ill}), "ill", relative_to="sample")
    assert tests.q_value[0] < 0.05 and tests.reading[0] == "mean" and tests.low[0] > 1


def test_cohorts_of_unlike_spread_and_unlike_shares_of_cases_hold_every_rate():
    cohort, p = np.arange(90) >= 45, []
    for rng in map(np.random.default_rng, range(40)):
        logs = rng.normal(size=(90, 40)) * np.where(cohort, 2, 0.5)[:, None] + np.outer(cohort, rng.normal(size=40))
        frame = pd.DataFrame({"cohort": cohort, "case": np.arange(90) % 45 < np.where(cohort, 22, 3)})
        table = undercount.select(sequenced(logs - np.arange(40) / 8), frame)
        result, taxa = undercount.estimate(table, "pseudocount"), differential_abundance(table, None, "case + cohort")
        tests = undercount.community_tests(result, None, "case + cohort", metrics="braycurtis", permutations=99)
        p.append([*tests.p_value[tests.term == "case"], taxa.q_value[taxa.term == "case[True]"].min()])
    assert np.mean(np.array(p) <= 0.05, axis=0).max() <= 0.125


@pytest.mark.parametrize(
    ("name", "formula", "options", "found"),
    [
        ("typical", "group", {}, ["ASV0"]),
        ("bloom", "arm * time", {}, ["ASV0"]),
        ("four", "group + (1|subject)", {}, []),
        ("runs_batch", "group", {"batch": "run"}, []),
    ],
)
def test_the_cases_of_tests(shared, name, formula, options, found):
    files = (shared / f"cases/designs/{name}{ending}" for ending in (".tsv", "_meta.tsv"))
    tests = differential_abundance(*files, formula=formula, **options)
    assert list(tests.taxon_id[tests.q_value < 0.05]) == found


def test_e_coli_blooms_in_dysbiosis(shared):
    files = shared / "studies/ibd_metaphlan.tsv.gz", shared / "studies/ibd_metaphlan_metadata.tsv"
    formula = "C(dysbiosis, 'none') + (1|subject)"
    tests = differential_abundance(*files, formula=formula, depth="reads", where="diagnosis=CD").set_index("taxon_id")
    assert tests.q_value.Escherichia_coli < 0.05 and tests.low.Escherichia_coli > np.log(5)
    # Taxa vanish wholesale in dysbiosis, which is no shift to take out.
    assert set(tests.relative_to) == {"whole sample"} and tests.high.Faecalibacterium_prausnitzii < 0
