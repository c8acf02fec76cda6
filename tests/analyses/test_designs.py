"""Visits, gradients, unequal groups and many levels: every test follows the same samples and units."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.anova import anova_lm

import undercount
from undercount import UndercountWarning, community_tests, differential_abundance, diversity_tests, estimate
from undercount.analyses.effects import size
from undercount.analyses.inputs import design_of
from undercount.design.linear_model import LinearModel, Repeats
from undercount.design.permutations import Permutations
from undercount.runtime.arrays import close
from undercount.stats.distances import euclidean
from undercount.stats.ordination import gower
from undercount.stats.permanova import spreads

pytestmark = pytest.mark.filterwarnings("ignore::undercount.UndercountWarning")

SUBJECT, VISIT = np.divmod(np.arange(96), 8)


def drifting(rng, width):
    """12 subjects x 8 visits of points that wander."""
    return np.cumsum(rng.normal(size=(12, 8, width)), axis=1).reshape(96, width) + rng.normal(size=(12, width))[SUBJECT]


def counts_of(logs, rng, depth=3000):
    return pd.DataFrame(rng.multinomial(depth, close(np.exp(logs - np.arange(logs.shape[1]) / 15))))


def p_value(values, tested, groupings, nuisance=()):
    design = np.column_stack([tested, np.ones(len(values)), *nuisance]).astype(float)
    permutations = Permutations(
        LinearModel(design, [], Repeats(groupings, design, values)).contrasts(np.eye(1, design.shape[1])), 199, 0
    )
    return permutations.p_value(permutations.traces(gower(euclidean(values))))


@pytest.mark.parametrize(
    ("tested", "nuisance"),
    [
        ((VISIT < 4) == SUBJECT % 2, []),
        ((VISIT - SUBJECT) % 8 < 3, []),
        ((SUBJECT < 4) * VISIT, [SUBJECT < 4, VISIT]),
        (SUBJECT < 3, [VISIT, SUBJECT**2 / 50]),
    ],
    ids=["crossover", "episode", "slopes", "between"],
)
def test_drift_is_no_difference(tested, nuisance):
    rng = np.random.default_rng(0)
    p = np.array([p_value(drifting(rng, 30), tested, [SUBJECT], nuisance) for _ in range(200)])
    assert np.mean(p <= 0.05) < 0.1 and 0.4 < p.mean() < 0.6


def test_one_subject_that_changes_arm_hides_nothing():
    rng, arm = np.random.default_rng(0), (SUBJECT % 2 == 1) | (np.arange(96) == 7)
    counts = counts_of(drifting(rng, 60) / 4 + np.outer(arm, rng.normal(size=60)), rng)
    tests = community_tests(estimate(counts), pd.DataFrame({"arm": arm, "mouse": SUBJECT}), "arm + (1|mouse)")
    assert tests[tests.test != "dispersion"].p_value.max() < 0.01


def test_the_units_of_each_term_and_too_few_of_them():
    rng, mouse = np.random.default_rng(0), SUBJECT
    frame = pd.DataFrame({"mouse": mouse, "cage": mouse // 3, "diet": mouse < 6, "drug": mouse % 3 == 0, "day": VISIT})
    table, formula = (
        undercount.select(counts_of(drifting(rng, 40) / 4, rng), frame),
        "diet + drug + day + (1|cage/mouse)",
    )
    design = design_of(table, None, formula)
    units = list(map(design.units, design.terms))
    assert [(own.codes.max() + 1, own.is_within) for own in units] == [(4, False), (12, False), (12, True)]
    done = undercount.analyze(table, formula=formula, permutations=99)
    for tests in done.community_tests, done.diversity_tests, done.taxon_tests:
        is_noted = tests.note.str.contains("too few independent units ('cage')", regex=False)
        tested = tests.p_value.notna() & tests.term.str.startswith("diet")
        assert is_noted[tested].all() and tested.any() and not is_noted[~tests.term.str.startswith("diet")].any()
    assert done.community_tests.query("term == 'diet'").p_value.min() >= 1 / 3


@pytest.mark.parametrize("visits", [1, 4])
def test_a_small_group_is_no_less_spread(visits):
    rng, unit = np.random.default_rng(0), np.arange(35 * visits) // visits
    ratios = []
    for _ in range(40):
        points = rng.normal(size=(35, 50))[unit] + rng.normal(size=(len(unit), 50))
        apart = spreads(gower(euclidean(points)), unit < 4, unit, has_one_median=True)
        ratios.append(apart[unit < 4].mean() / apart[unit >= 4].mean())
    assert np.mean(ratios) == pytest.approx(1, abs=0.02)


def test_levels_of_two_samples_have_no_test_of_spread(community):
    result, sizes = estimate(community.counts), {"a": 2, "b": 2, "c": 13, "d": 13}
    frame = pd.DataFrame(
        {"g": np.repeat(list(sizes), list(sizes.values())), "pair": np.arange(30) // 2}, result.composition.index
    )
    some, none = (community_tests(result, frame, term, metrics="aitchison").iloc[1] for term in ("g", "C(pair)"))
    assert some.p_value > 0 and "no test of spread: 'a', 'b'." in some.note
    assert np.isnan(none.statistic) and np.isnan(none.p_value) and "no test of spread" in none.note


def test_blanks_take_no_part_in_the_tests_of_communities(community):
    blanks = pd.DataFrame(3 * np.eye(8, 40, dtype=int), [f"blank{i}" for i in range(8)], community.counts.columns)
    metadata = pd.concat([community.metadata, pd.DataFrame({"group": "control"}, blanks.index)])
    with pytest.warns(UndercountWarning, match="take no part in any test"):
        tests = community_tests(estimate(pd.concat([community.counts, blanks]), "pseudocount"), metadata, "group")
    without = community_tests(estimate(community.counts, "pseudocount"), metadata, "group")
    pd.testing.assert_frame_equal(tests, without)


@pytest.mark.parametrize("change", ["many faint", "few strong", "presence", "none"])
def test_the_overall_test_sees_each_kind_of_change(change):
    rng, second = np.random.default_rng(0), np.arange(40) % 2 == 1
    logs = rng.normal(size=(40, 3)) @ rng.normal(size=(3, 80)) / 2 + rng.normal(0, 0.5, (40, 80))
    if change == "many faint":
        logs[second] += rng.normal(0, 0.2, 80)
    elif change == "few strong":
        logs[second, 20:22] -= 1.2
    elif change == "presence":
        logs[:, 10:14] -= 20 * (second[:, None] & (rng.random((40, 4)) < 0.5))
    tests = community_tests(estimate(counts_of(logs, rng), "pseudocount"), pd.DataFrame({"g": second}), "g")
    overall = tests.iloc[-1]
    assert overall.test == "overall" and pd.isna(overall.metric)
    assert (overall.p_value < 0.01) if change != "none" else (overall.p_value > 0.05)


@pytest.fixture(scope="module")
def trial():
    """Two arms that part over four visits, in samples so deep that their indices are known."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"arm": np.where(SUBJECT < 5, "a", "b"), "day": VISIT // 2 * 7, "age": rng.normal(size=96)})
    frame["visit"], frame["mouse"] = "v" + (VISIT // 2).astype(str).astype(object), SUBJECT
    logs = rng.normal(0, 0.3, (96, 30)) + np.outer((frame.arm == "b") * frame.day / 10, np.arange(30) == 0)
    result = estimate(counts_of(logs, rng, 10**7))
    return result, frame.assign(shannon=result.diversity().shannon.to_numpy())


def test_a_curve_has_the_f_test_of_a_linear_model(trial):
    result, frame = trial
    frame = frame.assign(x=frame.day + 5 * frame.age)
    ours = diversity_tests(result, frame, "age + poly(x, 3)", subject="none").query("term == 'poly(x)'").p_value.iloc[0]
    fits = (smf.ols(f"shannon ~ age{more}", frame).fit() for more in ("", " + x + I(x**2) + I(x**3)"))
    assert np.log(ours) == pytest.approx(np.log(anova_lm(*fits)["Pr(>F)"][1]), rel=0.03)


def test_simple_effects_against_emmeans(trial, rscript):
    result, frame = trial
    frame.to_csv("d.csv")
    printed = rscript(
        """
        d <- read.csv("d.csv"); library(emmeans)
        say <- function(found) write.table(as.data.frame(found)[c(3, 4)], row.names = FALSE, col.names = FALSE)
        both <- function(grid) contrast(grid, "revpairwise")
        mixed <- lmerTest::lmer(shannon ~ arm * visit + (1 | mouse), d)
        say(both(emmeans(mixed, ~ arm | visit, lmer.df = "satterthwaite")))
        say(both(emmeans(mixed, ~ visit | arm, lmer.df = "satterthwaite"))[c(1, 12)])
        line <- lm(shannon ~ arm * day + age, d)
        say(both(emmeans(line, ~ arm | day, at = list(day = c(0, 21)))))
        say(cbind(0, as.data.frame(emtrends(line, ~ arm, var = "day"))))
        """,
        "emmeans",
        "lmerTest",
    )
    mixed = [f"arm[b vs a] | visit=v{i}" for i in range(4)] + ["visit[v1 vs v0] | arm=a", "visit[v3 vs v2] | arm=b"]
    line = ["arm[b vs a] | day=0", "arm[b vs a] | day=21", "day | arm=a", "day | arm=b"]
    ours = pd.concat(
        diversity_tests(result, frame, formula, subject=subject, pairwise=True)
        .query("index == 'shannon'")
        .set_index("term")
        .loc[names]
        for formula, subject, names in (("arm * visit", "mouse", mixed), ("arm * day + age", "none", line))
    )
    theirs = np.loadtxt(io.StringIO(printed))
    np.testing.assert_allclose(ours.effect, theirs[:, 0], rtol=1e-4)
    np.testing.assert_allclose(ours.std_error[6:8], theirs[6:8, 1], rtol=0.02)  # the others are each arm's own


def test_simple_effects_of_taxa_come_last_and_know_their_groups(trial):
    result, frame = trial
    plain, tests = (
        differential_abundance(result.table, frame, formula="arm * visit + (1|mouse)", pairwise=pairwise)
        for pairwise in (False, True)
    )
    is_simple = tests.term.str.contains("|", regex=False)
    assert is_simple.is_monotonic_increasing and not plain.term.str.contains("|", regex=False).any()
    first = tests[tests.taxon_id == "0"].set_index("term")
    assert first.q_value["arm[b vs a] | visit=v0"] > 0.05 > first.q_value["arm[b vs a] | visit=v3"]
    assert first.q_value["visit[v3 vs v0] | arm=a"] > 0.05 > first.q_value["visit[v3 vs v0] | arm=b"]
    late = first.loc["arm[b vs a] | visit=v3"]
    assert late.abundance_low < 2.1 < late.abundance_high
    assert late.mean_share == pytest.approx(
        close(result.table.counts.toarray())[(SUBJECT >= 5) & (VISIT >= 6), 0].mean()
    )


def test_many_small_levels_find_nothing():
    levels, finds = pd.DataFrame({"level": [f"l{i % 20}" for i in range(60)]}), 0
    for rng in map(np.random.default_rng, range(50)):
        counts = counts_of(rng.normal(0, 2, (60, 40)) - 20 * (rng.random((60, 40)) < 0.3), rng)
        finds += (differential_abundance(counts, levels, "level", overall=True).q_value < 0.05).any()
    assert finds <= 5


def assert_sound(tests):
    finds = tests[tests.q_value < 0.05]
    assert len(finds) and all(size(row, "low") * size(row, "high") > 0 for row in finds.itertuples())
    lacked = finds[finds.absent_from != ""]
    assert (lacked.reading != "abundance").all() and lacked.abundance_effect.isna().all()
    assert np.isinf(lacked.high - lacked.low).all()
    own = tests.dropna(subset="prevalence_p")
    assert ((own.prevalence_low * own.prevalence_high > 0) == (own.prevalence_p < 0.05)).all()
    both = tests[tests.absent_from == ""]
    np.testing.assert_allclose(
        both.effect + both["shift"], np.log(both.mean_share / both.baseline_mean_share), atol=0.05
    )


def test_abundance_and_prevalence_apart():
    rng, second = np.random.default_rng(0), np.arange(80) % 2 == 1
    logs = rng.normal(0, 0.7, (80, 50))
    logs[second, 5] += np.log(4)
    logs[:, 6] -= 30 * (second & (np.arange(80) % 8 > 1))
    logs[second, 7] = logs[1:, 8] = -30
    tests = differential_abundance(counts_of(logs, rng, 20_000), pd.DataFrame({"g": np.where(second, "b", "a")}), "g")
    assert_sound(tests)
    assert list(tests.reading[tests.q_value < 0.05].items()) == [(5, "abundance"), (6, "prevalence"), (7, "prevalence")]
    assert tests.abundance_low[5] < np.log(4) < tests.abundance_high[5] and tests.prevalence_p[5] > 0.5
    np.testing.assert_allclose(tests.prevalence_effect[6:8], [-0.75, -1])
    assert tests.p_value[8] == tests.q_value[8] == 1  # which one sample has


def test_a_denoiser_keeps_the_direction_of_effects_and_is_repeatable():
    rng, second, lowered = np.random.default_rng(0), np.arange(100) % 2 == 1, np.arange(150) % 6 == 5
    logs = rng.normal(0, 0.8, (100, 150)) + np.arange(150) / 30 - np.log(4) * np.outer(second, lowered)
    counts = counts_of(logs, rng, np.where(np.arange(100) % 2, 2000, 8000))
    counts *= (counts > 1) & (rng.random(counts.shape) < counts**2.5 / (counts**2.5 + 3.8**2.5))
    first, other = (differential_abundance(counts, pd.DataFrame({"g": second}), "g") for _ in range(2))
    pd.testing.assert_frame_equal(first, other)
    common = lowered & (first.prevalence > 0.8)  # a rarer one that falls is also erased, so its counts fall further
    assert first.effect[common].median() == pytest.approx(-np.log(4), rel=0.2) and (first.effect[lowered] < 0).all()
    assert np.sum(first.q_value[lowered] < 0.05) > 10 and np.sum(first.q_value[~lowered] < 0.05) <= 2


def test_real_studies_where_taxa_come_and_go(shared):
    folder = shared / "studies"
    shares, metadata = (
        pd.read_csv(folder / f"ibd_metaphlan{end}", sep="\t", index_col=0) for end in (".tsv.gz", "_metadata.tsv")
    )
    counts = shares.mul(metadata.reads, axis=0).round()[metadata.diagnosis == "CD"]
    tests = differential_abundance(counts, metadata, formula="C(dysbiosis, 'none') + (1|subject)")
    assert_sound(tests)
    named = tests.set_index("taxon_id")
    assert (
        named.q_value.Faecalibacterium_prausnitzii < 0.05 and named.prevalence_effect.Faecalibacterium_prausnitzii < 0
    )
    files = folder / "desert_soil.tsv.gz", folder / "desert_soil_metadata.tsv"
    desert = differential_abundance(*files, formula="humidity + (1|site)", drop_missing=True)
    assert set(desert.relative_to) == {"whole sample"} and desert[desert.prevalence < 0.03].q_value.min() == 1


def test_the_faulty_designs(shared):
    def analysis(counts, metadata, formula):
        folder = shared / "faults"
        return undercount.analyze(next(folder.rglob(counts)), next(folder.rglob(metadata)), formula, permutations=199)

    blanks = analysis("null_with_blanks.tsv", "null_with_blanks_meta.tsv", "group").community_tests
    assert blanks[blanks.test != "overall"].p_value.min() > 0.05
    pairs = analysis("duplicates_null_counts.tsv", "duplicates_null_metadata.tsv", "g").community_tests
    assert pairs[pairs.test == "dispersion"].p_value.isna().all() and pairs.p_value.iloc[-1] > 0.05
    assert (
        analysis("sixty_levels_null_counts.tsv", "sixty_levels_null_metadata.tsv", "l60").taxon_tests.q_value.min()
        > 0.05
    )
