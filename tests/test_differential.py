from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.imputation.bayes_mi import MI
from statsmodels.stats.multitest import multipletests

from undercount import InputError, UndercountWarning, differential_abundance, estimate, simulate
from undercount.runtime.arrays import close
from undercount.stats.regression import least_squares, pooled

RNG = np.random.default_rng(0)
DESIGN, RESPONSES = sm.add_constant(RNG.normal(size=(40, 2))), RNG.normal(size=(40, 6))


@pytest.mark.parametrize("clusters", [None, np.arange(40) % 7])
def test_regression_against_statsmodels(clusters):
    ours = least_squares(DESIGN, RESPONSES, clusters)
    robust = {} if clusters is None else {"cov_type": "cluster", "cov_kwds": {"groups": clusters}, "use_t": True}
    for column, response in enumerate(RESPONSES.T):
        theirs = sm.OLS(response, DESIGN).fit(**robust)
        measured = [ours.effect[:, column], ours.variance[:, column], ours.p_value[:, column]]
        np.testing.assert_allclose(measured, [theirs.params, theirs.bse**2, theirs.pvalues])


def test_pooling_against_statsmodels():
    class Imputations:
        column = -1

        def update(self):
            self.column += 1
            self.data = RESPONSES[:, self.column]

    theirs = MI(Imputations(), sm.OLS, lambda response: (response, DESIGN), burn=0, nrep=6, skip=0).fit()
    ours = pooled([least_squares(DESIGN, response[:, None]) for response in RESPONSES.T])
    np.testing.assert_allclose([ours.effect[:, 0], ours.variance[:, 0]], [theirs.params, theirs.bse**2])
    # Barnard and Rubin's formula, from statsmodels' fraction of missing information.
    np.testing.assert_allclose(1 / ours.freedom[:, 0], theirs.fmi**2 / 5 + 40 / (38 * 37 * (1 - theirs.fmi)))


@pytest.fixture(scope="module")
def null():
    """Samples of one kind, in two groups that mean nothing."""
    made = simulate(n_samples=240, n_taxa=100, gamma=200)
    counts = made.counts[made.metadata.group == "control"]
    return counts, pd.DataFrame({"group": ["a", "b"] * 60, "age": np.arange(120.0) % 17}, counts.index)


def test_finds_a_change_and_leaves_the_rest(null):
    counts, metadata = null
    fold = np.where(np.outer(metadata.group == "b", np.arange(100) % 7 == 0), 6, 1)
    spiked = np.random.default_rng(0).multinomial(counts.sum(axis=1), close(counts.to_numpy() * fold))
    spiked = pd.DataFrame(spiked, counts.index, counts.columns).assign(never_seen=0)
    tests = differential_abundance(spiked, metadata[::-1], ["group", "age"], reference="b", draws=10)
    assert list(tests.term.unique()) == ["group[a]", "age"] and tests.iloc[100, 2:].isna().all()
    group, changed = tests[:100], np.arange(100) % 7 == 0
    assert np.mean(group.q_value[changed] < 0.05) > 0.7 and np.mean(group.p_value[~changed] < 0.05) < 0.1
    assert group.effect[changed][:3].mean() == pytest.approx(-np.log(6), abs=0.4)
    np.testing.assert_allclose(group.q_value, multipletests(group.p_value, method="fdr_bh")[1])


def test_depth_alone_finds_nothing_and_is_warned_of(null):
    counts, metadata = null
    thinned = counts.mask(metadata.group == "b", np.random.default_rng(0).binomial(counts, 0.1), axis=0)
    with pytest.warns(UndercountWarning, match="Depth differs much between the groups of 'group'"):
        tests = differential_abundance(thinned, metadata, "group", draws=10)
    assert np.mean(tests.p_value < 0.05) < 0.1 and tests.q_value.min() > 0.05


def test_copies_of_a_subject_add_no_evidence(null):
    counts, metadata = (pd.concat([frame[:24].add_suffix(f"-{copy}", axis=0) for copy in range(4)]) for frame in null)
    metadata["mouse"] = counts.index.str[:-2]
    naive, robust = (differential_abundance(counts, metadata, "age", subject=s, draws=5) for s in (None, "mouse"))
    assert (robust.std_error / naive.std_error)[:20].median() == pytest.approx(2, abs=0.4)


def test_covariates_improve_the_estimate_of_a_shallow_sample():
    rng, treated = np.random.default_rng(0), np.arange(40) % 2 == 1
    truth = close(np.exp(np.outer(treated, rng.normal(0, 2, 30)) + rng.normal(0, 0.3, (40, 30))))
    counts = rng.multinomial(np.where(np.arange(40) < 10, 1, 2000), truth)
    with_groups = estimate(counts, metadata=pd.DataFrame({"treated": treated}), covariates="treated")
    errors = [np.abs(result.composition - truth)[:10].sum().sum() for result in (with_groups, estimate(counts))]
    assert errors[0] < 0.8 * errors[1]
    pd.testing.assert_frame_equal(with_groups.distances("hellinger"), estimate(counts).distances("hellinger"))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda m: m[1:], {}, "nothing on 1 sample: 'sample_001'"),
        (lambda m: m.reset_index(drop=True), {}, "No sample of the table"),
        (lambda m: pd.concat([m, m[:1]]), {}, "repeats 'sample_001'"),
        (
            lambda m: m.assign(age=m.age.mask(m.index == "sample_003")),
            {},
            "'age' has no value for 1 sample: 'sample_003'",
        ),
        (lambda m: m.assign(age=3), {}, "'age' is constant"),
        (lambda m: m.assign(age=(m.group == "a") * 2.0), {}, "'age' is collinear with 'group'"),
        (lambda m: m.assign(age=m.index), {}, "'age' there are 120 terms"),
        (lambda m: m.assign(age=m.age.astype(str).replace("3.0", "old")), {}, "numbers, but also 'old'"),
        (lambda m: m.rename(columns={"age": "Age"}), {}, "no column 'age'. Did you mean 'Age'"),
        (lambda m: m, {"reference": "c"}, "'c' is not a level"),
        (lambda m: m, {"reference": {"group": "c"}}, "one of 'a', 'b'"),
        (lambda m: m, {"subject": "group"}, "at least 3 subjects"),
    ],
)
def test_faults_in_the_metadata_are_named(null, change, options, message):
    with pytest.raises(InputError, match=message):
        differential_abundance(null[0], change(null[1]), ["group", "age"], **options)


def test_command(run, counts_file):
    outcome = run(
        "test counts.tsv --metadata groups.tsv --covariates group --reference group=treated -o t.tsv --draws 3"
    )
    assert (
        outcome.code == 0
        and outcome.out.startswith("group[control], against treated: ")
        and len(outcome.out.splitlines()) == 12
    )
    lines = Path("t.tsv").read_text().splitlines()
    assert lines[0].split() == ["taxon_id", "term", "effect", "std_error", "p_value", "q_value"] and len(lines) == 41
