"""The pooling of cohorts: against metafor, against plain arithmetic, and on changes that were implanted."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import undercount
from undercount import InputError, UndercountWarning
from undercount.stats.meta_analysis import leave_one_out, pooled, support_of_others

pytestmark = pytest.mark.filterwarnings("ignore::undercount.UndercountWarning")
QUICK = {"permutations": 9, "metrics": ["braycurtis"], "subject": "none", "threads": 1}
PLACE = np.arange(120)


@pytest.fixture(scope="module")
def study():
    """Three cohorts. In cases t0 is four times higher in all, t1 thirty times higher in one, and t2 is absent."""
    rng, is_case, site = np.random.default_rng(0), PLACE % 2 == 1, np.array(list("abc"))[PLACE // 40]
    means = 100 * rng.lognormal(0, 0.5, (120, 30)) * rng.lognormal(0, 0.5, (3, 30))[PLACE // 40]
    means[is_case, 0] *= 4
    means[is_case & (site == "a"), 1] *= 30
    means[is_case, 2] = 0
    means[site != "b", 3] = 0
    reads = rng.multinomial(5000, means / means.sum(axis=1, keepdims=True))
    counts = pd.DataFrame(reads, [f"s{i}" for i in PLACE], [f"t{j}" for j in range(30)])
    return counts, pd.DataFrame({"group": np.where(is_case, "sick", "healthy"), "origin": site}, counts.index)


@pytest.fixture(scope="module")
def done(study):
    taxonomy = pd.DataFrame({"genus": [f"Genus{j % 15}" for j in range(30)]}, study[0].columns)
    return undercount.analyze(*study, "group + origin", cohort="origin", taxonomy=taxonomy, **QUICK)


def test_the_pooling_is_that_of_metafor(rscript):
    rng = np.random.default_rng(1)
    errors = rng.uniform(0.2, 1, (8, 5))
    effects = rng.normal(0.5, np.hypot(errors, np.linspace(0, 2, 8)[:, None]))
    effects[::2, 1] = np.nan
    np.savetxt("effects.txt", np.c_[effects, errors])
    code = """
        rows <- as.matrix(read.table("effects.txt", na.strings = "nan"))
        for (i in seq_len(nrow(rows))) {
            known <- !is.na(rows[i, 1:5])
            fit <- metafor::rma(rows[i, 1:5][known], sei = rows[i, 6:10][known], method = "DL")
            without <- metafor::leave1out(fit)
            cat(sprintf("%.12g", c(fit$b, fit$se, fit$tau2, fit$I2 / 100, without$estimate[1], fit$pval)), "\\n")
        }
    """
    *expected, by_z = np.loadtxt(io.StringIO(rscript(code, "metafor"))).T
    ours, without = pooled(effects, errors), leave_one_out(effects, errors)
    found = ours.effect, ours.std_error, ours.tau_squared, ours.i_squared, without.effect[:, 0]
    np.testing.assert_allclose(found, expected, atol=1e-9)
    is_alike = ours.tau_squared == 0
    assert 0 < is_alike.sum() < 8
    np.testing.assert_allclose(ours.p_value[is_alike], by_z[is_alike])
    assert (ours.p_value[~is_alike] > by_z[~is_alike]).all()


def test_cohorts_that_differ_far_beyond_their_errors_get_a_t_test():
    effects = np.random.default_rng(0).normal(size=(50, 3))
    expected = stats.ttest_1samp(effects, 0, axis=1).pvalue
    np.testing.assert_allclose(pooled(effects, np.full((50, 3), 1e-5)).p_value, expected, rtol=1e-4)


def test_the_others_support_is_stouffers():
    p, sizes = np.array([[1e-9, 0.04, 0.3, np.nan]]), np.array([9.0, 16, 25, 36])
    expected = stats.combine_pvalues([0.02, 0.85], "stouffer", weights=[4, 5]).pvalue
    assert support_of_others(p, np.array([[1, 1, -1, np.nan]]), sizes)[0, 0] == pytest.approx(2 * expected)


def test_a_change_in_all_is_found_and_one_in_one_cohort_is_not(done):
    tests = done.cohort_tests.query("rank == 'taxon'").set_index("taxon_id")
    assert list(tests.index[tests.q_value < 0.05]) == ["t0", "t2"]
    assert tests.low.t0 < np.log(4) < tests.high.t0 and tests.cohorts_agreeing.t0 == tests.cohorts.t0 == 3
    assert tests.i_squared.t1 > 0.9 and tests.most_influential.t1 == "a"
    assert done.taxon_tests.query("taxon_id == 't1' and term == 'group[sick]'").q_value.item() < 0.05
    assert tests.prevalence_effect.t2 == pytest.approx(-1, abs=0.02) and tests.effect.t2 < -5
    assert tests.cohorts.t3 == 1 and tests.loc["t3", ["effect", "p_value"]].isna().all()
    assert set(done.cohort_tests["rank"]) == {"taxon", "genus", "diversity"}
    assert "2 of 29 taxa differ" in done.results["cohort"].findings["group"].text
    assert "DerSimonian" in " ".join(done.methods)
    assert undercount.plots.forest(done, name="t0").get_yticklabels()[-1].get_text().startswith("Pooled")


def test_each_cohorts_effect_is_plain_arithmetic(study):
    counts, metadata = study
    done = undercount.analyze(*study, "group + origin", cohort="origin", relative_to="sample", **QUICK)
    each = done.results["cohort"].files["cohort_effects.tsv"].query("reading == 'mean'").set_index("taxon_id")
    for name, values in ("t0", counts.t0 / 5000), ("richness", done.diversity.richness):
        means = values.groupby([metadata.origin, metadata.group]).mean().unstack()
        expected = np.log(means.sick / means.healthy) if name == "t0" else means.sick - means.healthy
        np.testing.assert_allclose(each.effect[name], expected, atol=1e-6)
    others = pooled(*each.loc["t0", ["effect", "std_error"]].to_numpy().T[:, None, 1:])
    assert each.without_effect["t0"].iloc[0] == pytest.approx(others.effect[0])


def test_a_formula_without_the_cohorts_is_adjusted_for_them(study):
    counts, metadata = study
    written = undercount.analyze(counts, metadata, "group + origin", **QUICK)
    with pytest.warns(UndercountWarning, match="'origin' were added to the model"):
        added = undercount.analyze(counts, metadata, "group", cohort="origin", **QUICK)
    assert written.cohort_tests is None and added.design.formula == "group + origin"
    for name, result in written.results.items():
        pd.testing.assert_frame_equal(added.results[name].table, result.table)


def test_numbered_cohorts_and_several_comparisons(study):
    metadata = pd.DataFrame({"arm": np.array(list("xyz"))[PLACE % 3], "origin": PLACE // 40}, study[0].index)
    metadata.loc[(metadata.origin == 2) & (metadata.arm == "z"), "arm"] = "y"
    tests = undercount.analyze(study[0], metadata, "arm + origin", cohort="origin", **QUICK).cohort_tests
    assert tests.groupby("term").cohorts.max().to_dict() == {"arm[y]": 3, "arm[z]": 2}
    assert not (tests.q_value < 0.05).any()


@pytest.mark.parametrize(
    ("formula", "cohort", "message"),
    [
        ("group", "orign", "no column 'orign'. Did you mean 'origin'"),
        ("group", "gaps", "'gaps' has no value for 1 sample"),
        ("origin + group", "origin", "both the `cohort` and the first term"),
        ("group", "nested", "'group' varies within no cohort"),
        ("group", "lopsided", "'group' can be tested within 1 cohort"),
        ("bs(age, 3)", "origin", "would not mean the same in each cohort"),
    ],
)
def test_what_cannot_be_pooled_is_refused_before_the_fit(study, monkeypatch, formula, cohort, message):
    counts, metadata = study
    metadata = metadata.assign(
        gaps=metadata.origin.mask(PLACE == 0),
        nested=metadata.origin + metadata.group,
        lopsided=np.where((PLACE == 1) | (PLACE % 10 == 0), "few", "many"),
        age=PLACE % 37 + 0.5,
    )
    monkeypatch.delattr("undercount.analyses.context.estimate")
    with pytest.raises(InputError, match=message):
        undercount.analyze(counts, metadata, formula, cohort=cohort, **QUICK)


def test_the_command_drops_samples_without_a_cohort_if_asked(study, run, tmp_path):
    study[0].to_csv("counts.tsv", sep="\t")
    study[1].assign(origin=study[1].origin.mask(PLACE == 0)).to_csv("samples.tsv", sep="\t")
    line = "analyze counts.tsv --metadata samples.tsv --formula group --cohort origin --drop-missing -o out"
    outcome = run(line, "--permutations", 9, "--metrics", "braycurtis", "--threads", 1)
    assert outcome.code == 0, outcome.err
    assert list(pd.read_csv("out/cohort_tests.tsv", sep="\t"))[:11] == [
        *("taxon_id", "rank", "term", "effect", "low", "high", "p_value", "q_value"),
        *("i_squared", "cohorts", "cohorts_agreeing"),
    ]
    assert "this page holds only group, origin" in (tmp_path / "out/report.html").read_text()


def test_the_oral_genera_lead_in_colorectal_cancer(shared):
    files = shared / "studies/cancer_cohorts.tsv.gz", shared / "studies/cancer_cohorts_metadata.tsv"
    tests = undercount.analyze(*files, "C(disease,'control') + cohort", cohort="cohort", **QUICK).cohort_tests
    leading = tests.nsmallest(4, "p_value")
    assert set(leading.taxon_id) == {"Fusobacterium", "Parvimonas", "Porphyromonas", "Peptostreptococcus"}
    assert (leading.q_value < 0.05).all() and (leading.effect > 0).all()
