from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from undercount import Detection, InputError, UndercountWarning, differential_abundance, estimate, select, simulate
from undercount.runtime.arrays import close

CHANGED = np.arange(100) % 7 == 0


@pytest.fixture(scope="module")
def null():
    """Samples of one kind, in two groups that mean nothing."""
    made = simulate(n_samples=240, n_taxa=100, gamma=200)
    counts = made.counts[made.metadata.group == "control"]
    return counts, pd.DataFrame({"group": ["a", "b"] * 60, "age": np.arange(120.0) % 17}, counts.index)


def raised(counts, samples, taxa=CHANGED, fold=6):
    shares = close(counts.to_numpy() * np.where(np.outer(samples, taxa), fold, 1))
    return pd.DataFrame(np.random.default_rng(0).multinomial(counts.sum(axis=1), shares), counts.index, counts.columns)


def found(tests):
    return (tests.q_value < 0.05).groupby(tests.term, sort=False).sum().to_dict()


def test_finds_a_change_at_its_size_and_leaves_the_rest(null):
    counts, metadata = null
    spiked = raised(counts, metadata.group == "b").assign(never_seen=0)
    tests = differential_abundance(spiked, metadata[::-1], ["group", "age"], reference="b")
    assert list(tests.term.unique()) == ["group[a]", "age"] and tests.iloc[100, 2:6].isna().all()
    group = tests[:100]
    assert np.mean(group.q_value[CHANGED] < 0.05) > 0.8 and np.mean(group.p_value[~CHANGED] < 0.05) < 0.1
    assert group.effect[CHANGED].mean() == pytest.approx(-np.log(6), rel=0.15)
    in_a = close(spiked[metadata.group == "a"].to_numpy())[:, :100]
    np.testing.assert_allclose([group.mean_share, group.prevalence], [in_a.mean(axis=0), (in_a > 0).mean(axis=0)])


@pytest.mark.filterwarnings("ignore:With 'second")
def test_intervals_cover(null):
    # The taxa of one split share their luck, so several are pooled.
    truth, covered = np.log(6) * CHANGED, []
    for seed in range(8):
        second = pd.Series(np.random.default_rng(seed).permutation(120) < 60, null[0].index, name="second")
        tests = differential_abundance(raised(null[0], second), second, "second", relative_to="typical")
        covered.append((tests.low < truth) & (truth < tests.high))
    assert np.mean(covered) > 0.9


@pytest.mark.parametrize("loss", [Detection(), Detection(10), Detection(2, half=4)])
def test_depth_alone_finds_nothing_and_is_warned_of(null, loss):
    (counts, metadata), rng = null, np.random.default_rng(0)
    thinned = select(counts.mask(metadata.group == "b", rng.binomial(counts, 0.1), axis=0))
    table = thinned.labelled(loss.erase(thinned.counts, rng).toarray())
    with pytest.warns(UndercountWarning, match="Depth differs with 'group', by up to 8"):
        tests = differential_abundance(table, metadata, "group")
    assert np.mean(tests.p_value < 0.05) < 0.1 and tests.q_value.min() > 0.05


def test_counting_noise_alone():
    rates = np.where(np.outer(np.arange(20) >= 10, np.arange(24) < 2), 600, 100)
    tests = differential_abundance(
        np.random.default_rng(0).poisson(rates), pd.DataFrame({"g": [0] * 10 + [1] * 10}), "g"
    )
    assert list(tests.taxon_id[tests.q_value < 0.05]) == ["0", "1"]


def test_copies_of_a_subject_add_no_evidence(null):
    counts, metadata = (pd.concat([frame[:24].add_suffix(f"-{copy}", axis=0) for copy in range(4)]) for frame in null)
    metadata["mouse"] = counts.index.str[:-2]
    naive, robust = (differential_abundance(counts, metadata, "group", subject=s) for s in ("none", "mouse"))
    once = differential_abundance(*(frame[:24] for frame in null), "group")
    assert (robust.std_error / once.std_error)[:20].median() == pytest.approx(1, abs=0.02)
    assert np.mean(naive.p_value < 0.05) > 0.15 > np.mean(robust.p_value < 0.05)


def test_a_taxon_that_one_case_alone_has_is_no_find(null):
    counts, metadata = null
    alone = counts.assign(own=[5000] + [0] * 119)
    for label in (["case"] * 3 + ["control"] * 117, [40.0, *np.linspace(-1, 1, 119)]):
        tests = differential_abundance(alone, metadata.assign(label=label), "label", relative_to="sample")
        assert tests.p_value.iloc[-1] > 0.003


def test_an_interaction_within_subjects(null):
    rng, (counts, _) = np.random.default_rng(1), null
    metadata = pd.DataFrame({"mouse": np.arange(48) // 2, "time": ["a", "b"] * 24, "arm": ["u"] * 24 + ["v"] * 24})
    twice = pd.DataFrame(rng.poisson(np.repeat(counts[:24].to_numpy(), 2, axis=0) * rng.gamma(9, 1 / 9, (48, 100))))
    spiked = raised(twice, (metadata.time == "b") & (metadata.arm == "v"), fold=4)
    tests = differential_abundance(spiked, metadata, formula="arm * time + (1|mouse)", relative_to="typical")
    finds = found(tests)
    assert finds["arm[v]"] == finds["time[b]"] == 0 and 10 <= finds["arm[v]:time[b]"] <= 17


def test_overall_and_pairwise(null):
    counts, metadata = null
    sites = metadata.assign(site=["x", "y", "z"] * 40)
    spiked = raised(counts, sites.site == "z", np.arange(100) % 7 == 3).assign(only_z=(sites.site == "z") * 50)
    tests = differential_abundance(spiked, sites, "site", overall=True, pairwise=True)
    finds = found(tests)
    assert list(finds) == ["site[y]", "site[z]", "site[z vs y]", "site"]
    assert finds["site[y]"] <= 1 and min(finds["site[z]"], finds["site[z vs y]"], finds["site"]) >= 12
    own = tests[tests.taxon_id == "only_z"]
    assert list(own.absent_from) == ["y, x", "x", "y", "x, y"] and list(own.p_value.isna()) == [True] + [False] * 3
    assert "all the comparisons" in tests.attrs["notes"][0]


def test_a_spline_sees_what_a_slope_misses(null):
    counts, metadata = null
    spiked = raised(counts, metadata.age.between(4, 12), np.arange(100) % 7 == 3, fold=20)
    assert found(differential_abundance(spiked, metadata, formula="age"))["age"] <= 1
    assert found(differential_abundance(spiked, metadata, formula="ns(age, 3)"))["ns(age)"] >= 8


def test_offset_and_units_change_nothing(null):
    counts, metadata = null
    days, milliseconds = (
        differential_abundance(counts, metadata.assign(age=age), formula="group * age")
        for age in (metadata.age, 1.7e12 + 8.64e7 * metadata.age)
    )
    np.testing.assert_allclose(days.p_value, milliseconds.p_value, rtol=1e-4)
    np.testing.assert_allclose(days.effect[100:], 8.64e7 * milliseconds.effect[100:], rtol=1e-4, atol=1e-7)


def test_blanks_are_named_and_change_nothing(null):
    counts, metadata = (frame[:12] for frame in null)
    blanks = pd.DataFrame(np.eye(5, 100, dtype=int), list("vwxyz"), counts.columns)
    labelled = pd.concat([metadata, pd.DataFrame({"group": "_failed"}, blanks.index)])
    with pytest.warns(UndercountWarning, match="5 samples: 'v', 'w'"):
        tests = differential_abundance(pd.concat([counts, blanks]), labelled, "group")
    pd.testing.assert_frame_equal(tests, differential_abundance(counts, metadata, "group"))


def test_what_effects_are_relative_to(null):
    counts, metadata = null
    rng, second = np.random.default_rng(0), (metadata.group == "b").to_numpy()
    # Every taxon rises, each by its own factor, while a spike-in and the commonest one stay.
    folds = np.r_[0, rng.normal(3, 1.5, 99), 0]
    load = np.c_[np.full(120, 3e5), counts.to_numpy()[:, 1:] / 50, np.full(120, 1e4)] * np.exp(np.outer(second, folds))
    table = pd.DataFrame(rng.multinomial(10**5, close(load)), counts.index, [*counts.columns, "spike"])
    by_spike = differential_abundance(table, metadata, "group", relative_to="spike")
    assert np.median(by_spike.effect[:40] - folds[:40]) == pytest.approx(0, abs=0.3)
    with pytest.warns(UndercountWarning, match="no taxon is typical"):
        default = differential_abundance(table, metadata, "group")
    assert set(default.relative_to) == {"whole sample"} and abs(default.effect[0]) < 1
    with pytest.warns(UndercountWarning, match="That shift was removed"):
        typical = differential_abundance(table, metadata, "group", relative_to="typical")
    assert typical.effect[0] < -2 and typical["shift"][0] == pytest.approx(3, abs=1)


def test_what_biologists_know(shared):
    def tests_of(table, study, *design, **options):
        files = shared / f"studies/{study}_metadata.tsv", shared / f"studies/{study}_taxonomy.tsv"
        with pytest.warns(UndercountWarning):
            return differential_abundance(shared / table, files[0], *design, taxonomy=files[1], **options)

    body = tests_of("tables/moving_pictures.tsv.gz", "moving_pictures", "body_site", rank="genus")
    palm = body.set_index(["name", "term"]).loc["Streptococcus", "body_site[left palm]"]
    assert palm.low > 0 and palm.q_value < 0.01
    vagina = tests_of("studies/vaginosis.tsv.gz", "vaginosis", "condition", reference="healthy", drop_missing=True)
    finds = vagina[(vagina.term == "condition[bacterial_vaginosis]") & (vagina.q_value < 0.05)].set_index("taxon_id")
    truth = pd.read_csv(shared / "studies/vaginosis_taxonomy.tsv", sep="\t", index_col=0).truth
    sides = np.sign(finds.effect).groupby(truth).agg(["mean", "size"])
    assert sides["mean"].to_dict() == {"bv-associated": 1, "hv-associated": -1} and sides["size"].sum() > 15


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
        (lambda m: m.assign(group=["c", *m.group[1:]]), {}, "'c' of 'group' rests on one sample"),
        (lambda m: m.assign(mouse=m.index.where(m.group == "a", "m")), {"subject": "mouse"}, "on one 'mouse'"),
        (lambda m: m, {"relative_to": "spike"}, "No taxon is called 'spike'"),
    ],
)
def test_faults_in_the_metadata_are_named(null, change, options, message):
    with pytest.raises(InputError, match=message):
        differential_abundance(null[0], change(null[1]), ["group", "age"], **options)


def test_command(run, counts_file):
    outcome = run("test counts.tsv --metadata groups.tsv --formula group --reference group=treated -o t.tsv")
    assert outcome.code == 0 and outcome.out.startswith("group[control], against treated: ")
    assert len(outcome.out.splitlines()) == 12 and "times lower" in outcome.out and "Benjamini" in outcome.err
    lines = Path("t.tsv").read_text().splitlines()
    assert (
        lines[0].split()[:6] == ["taxon_id", "term", "effect", "std_error", "p_value", "q_value"] and len(lines) == 41
    )
