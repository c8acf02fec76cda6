"""The parts of the per-taxon test, each against an independent reference."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse, stats
from statsmodels.stats.multitest import multipletests

from undercount.design.joint import joint_p_value
from undercount.design.linear_model import LinearModel, Repeats
from undercount.detection.curves import Detection
from undercount.detection.depth_matching import Thinning
from undercount.detection.log_abundance import LogAbundance, log_ratio
from undercount.stats import multiplicity
from undercount.stats.fold_change import MeanShares
from undercount.stats.latent_factors import RIDGES, LatentFactors
from undercount.stats.moderation import moderated
from undercount.stats.tails import Score


def contrast_of(design, column, groupings=(), responses=None, factors=()):
    repeats = Repeats(groupings, design[:, 1:3], responses) if groupings else None
    return LinearModel(design, factors, repeats).contrasts(np.eye(design.shape[1])[[column]])[0]


def t_test(design, column, groupings, response, factors=()):
    contrast = contrast_of(design, column, groupings, response, factors)
    score = contrast.score(response)
    return np.array([score.effect, np.sqrt(score.variance), score.effect * 0 + contrast.degrees_of_freedom]).T


def test_without_subjects_it_is_least_squares():
    rng = np.random.default_rng(0)
    design, response = np.c_[np.ones(30), np.arange(30) < 9, rng.normal(size=30)], rng.normal(size=(30, 1))
    theirs = sm.OLS(response, design).fit()
    np.testing.assert_allclose(t_test(design, 1, [], response)[0], [theirs.params[1], theirs.bse[1], theirs.df_resid])


def study(rng, visits, responses=1, slopes=0.0):
    mouse = np.repeat(np.arange(len(visits)), visits)
    frame = pd.DataFrame({"mouse": mouse, "cage": mouse // 2, "time": np.concatenate([np.arange(v) for v in visits])})
    frame["arm"], frame["time"] = (frame.cage < len(visits) // 6) * 1.0, frame.time - (max(visits) - 1) / 2
    own = rng.normal(size=(3, len(visits), responses))
    noise = own[0, mouse] + slopes * own[1, mouse] * frame.time.to_numpy()[:, None]
    values = noise + rng.normal(size=(len(mouse), responses))
    return frame, np.c_[np.ones(len(frame)), frame.arm, frame.time, frame.arm * frame.time], values, own[2, frame.cage]


def test_subjects_against_lmertest_and_clubsandwich(rscript):
    frame, design, values, by_cage = study(np.random.default_rng(0), [4] * 18, slopes=1)
    frame["y"], frame["nested"], frame["half"] = values[:, 0], (values + 2 * by_cage)[:, 0], frame.mouse % 2
    frame.to_csv("study.csv", index=False)
    printed = rscript(
        """
        d <- read.csv("study.csv")
        mixed <- function(formula, term) cat(coef(summary(lmerTest::lmer(formula, d)))[term, 1:3], "\\n")
        mixed(y ~ arm * time + (1 | mouse), "arm")
        mixed(y ~ half * time + (time | mouse), "half:time")
        mixed(nested ~ arm * time + (1 | cage / mouse), "arm")
        robust <- clubSandwich::coef_test(lm(y ~ arm * time, d), "CR2", cluster = d$mouse)
        cat(unlist(robust[4, c("beta", "SE", "df_Satt")]), "\\n")
        """,
        "lmerTest",
        "clubSandwich",
    )
    mice, cages = frame.mouse.to_numpy(), frame.cage.to_numpy()
    halves = np.c_[np.ones(len(frame)), frame.half, frame.time, frame.half * frame.time]
    ours = [
        t_test(design, 1, [mice], values),
        t_test(halves, 3, [mice], values),
        t_test(design, 1, [mice, cages], values + 2 * by_cage),
        t_test(design, 3, [mice], values),
    ]
    np.testing.assert_allclose(np.vstack(ours), np.loadtxt(io.StringIO(printed)), rtol=2e-3)


def test_a_term_within_and_between_subjects_against_a_mixed_model(rscript):
    rng, subject = np.random.default_rng(0), np.arange(360) // 6
    state = np.where(subject < 12, np.arange(360) % 2, subject % 2)  # only a fifth of the subjects are seen in both
    values = (rng.normal(size=60)[subject] + rng.normal(size=60)[subject] * (state - 0.5) + rng.normal(size=360))[
        :, None
    ]
    pd.DataFrame({"y": values[:, 0], "state": state, "subject": subject}).to_csv("d.csv")
    code = "cat(coef(summary(lmerTest::lmer(y ~ state + (state | subject), read.csv('d.csv'))))[2, 1:2])"
    effect, error = np.array(rscript(code, "lmerTest").split(), float)
    ours = t_test(np.c_[np.ones(360), state], 1, [subject], values)[0]
    within = t_test(np.c_[np.ones(72), state[:72]], 1, [subject[:72]], values[:72])[0]
    assert ours[0] == pytest.approx(effect, abs=error / 3) and ours[1] == pytest.approx(error, rel=0.2)
    assert ours[1] < 0.8 * within[1]


def test_each_stratum_keeps_its_own_noise():
    rng, cohort = np.random.default_rng(0), np.arange(180) // 90
    case = np.arange(180) % 90 < np.where(cohort, 45, 4)
    design, values = np.c_[np.ones(180), cohort, case], rng.normal(size=(180, 4000)) * (1 + 9 * cohort)[:, None]
    rates = []
    for factors in [cohort], []:
        effect, error, degrees = t_test(design, 2, [], values, factors).T
        rates.append(np.mean(np.abs(effect / error) > stats.t.isf(0.025, degrees)))
    assert rates[0] == pytest.approx(0.05, abs=0.01) and rates[1] > 0.1


@pytest.mark.parametrize("slopes", [0, 0.5])
@pytest.mark.parametrize("column", [1, 2, 3], ids=["between", "within", "interaction"])
def test_few_and_unequal_subjects_hold_the_level(column, slopes):
    visits = [2, 9, 3, 6, 1, 8, 4, 2, 9, 5, 3, 7]
    frame, design, values, _ = study(np.random.default_rng(0), visits, 40_000, slopes)
    effect, error, freedom = t_test(design, column, [frame.mouse.to_numpy()], values).T
    assert 0.02 < np.mean(np.abs(effect / error) > stats.t.isf(0.025, freedom)) < 0.085


def test_adjustments_against_statsmodels():
    p = np.random.default_rng(0).random(50) ** 3
    np.testing.assert_allclose(multiplicity.benjamini_hochberg(p), multipletests(p, method="fdr_bh")[1])
    np.testing.assert_allclose(multiplicity.holm(p), multipletests(p, method="holm")[1])
    np.testing.assert_allclose(multiplicity.cauchy_combination(np.array([p[p < 0.9]] * 3)), p[p < 0.9])
    assert multiplicity.cauchy_combination(np.zeros((4, 1)), np.full((4, 1), 1e12)) == pytest.approx(1e-300, 1e-9, 0)


def test_moderation_recovers_a_known_prior():
    rng = np.random.default_rng(0)
    truth = 8 / rng.chisquare(8, 20_000)
    seen = truth * rng.chisquare(4, len(truth)) / 4
    variance, degrees = moderated(seen, 4)
    assert degrees == pytest.approx(12, abs=1)
    assert np.median(variance / ((4 * seen + 8) / 12)) == pytest.approx(1, abs=0.05)


def test_a_taxon_given_the_others_against_direct_algebra():
    rng = np.random.default_rng(0)
    design, values = np.c_[np.ones(20), np.arange(20) < 8], rng.normal(size=(20, 3)) @ rng.normal(size=(3, 30))
    contrast, ones = contrast_of(design, 1), np.linalg.qr(design[:, :1], "complete")[0][:, 1:]
    units = contrast.partial_residuals(values + rng.normal(size=values.shape))
    others, x, y = ones.T @ units[:, 1:], ones.T @ contrast.weights, ones.T @ units[:, 0]
    others *= np.sqrt(19 / 30) / np.linalg.norm(others, axis=0)
    covariances = [others @ others.T + ridge * np.eye(19) for ridge in RIDGES]
    best = min(covariances, key=lambda own: 19 * np.log(y @ np.linalg.solve(own, y)) + np.linalg.slogdet(own)[1])
    ours = LatentFactors.of(units, np.ones(30), 19).removed_from(units, contrast.weights, are_predictors=True)
    assert best is not covariances[-1] and contrast.weights @ ours[:, 0] == pytest.approx(
        sm.GLS(y, x, best).fit().params[0]
    )


@pytest.mark.parametrize("n", [40, 300])
def test_the_tail_of_a_small_group_against_shuffles(n):
    rng = np.random.default_rng(0)
    values, cases = np.sort(rng.lognormal(0, 1, n))[::-1], np.isin(np.arange(n), [0, n // 20, n // 8, n // 4])
    ours = contrast_of(np.c_[np.ones(n), cases], 1).score(values[:, None]).t_test(n - 2).p_value[0]
    chance = 2 * np.mean(values[np.argsort(rng.random((50_000, n)))[:, :4]].sum(axis=1) >= values[cases].sum())
    # It errs on the safe side, since a gamma's tail is longer than that of any shuffle.
    assert 0.8 < ours / chance < 3 and stats.ttest_ind(values[cases], values[~cases]).pvalue < chance / 2


@pytest.mark.parametrize("columns", [2, 3], ids=["two groups", "and a number"])
@pytest.mark.parametrize("visits", [1, 3])
def test_mean_shares_against_poisson_regression(columns, visits):
    rng, unit = np.random.default_rng(0), np.arange(60) // visits
    design = np.c_[np.ones(60), np.arange(60) < 24, rng.normal(size=60)][:, :columns]
    counts = rng.poisson(200 * np.exp(design @ [0, 1, 0.3][:columns])[:, None] * rng.gamma(8, 1 / 8, (60, 2)))
    means = MeanShares.of(sparse.csr_array(counts), np.ones(60), design, design[:, 1].astype(int))
    ours = means.test(np.eye(columns)[1], unit, 58, 0, 0)

    def theirs(rows):
        return sm.GLM(counts[rows, 0], design[rows], sm.families.Poisson()).fit().params[1]

    without = np.array([theirs(unit != left_out) for left_out in np.unique(unit)])
    assert ours.effect[0] == pytest.approx(theirs(slice(None)), abs=1e-3)
    assert ours.std_error[0] ** 2 == pytest.approx(
        np.sum((without - ours.effect[0]) ** 2), rel=0.03 if columns == 2 else 0.1
    )


def test_the_log_abundances_give_back_a_change():
    rng = np.random.default_rng(0)
    size, risen = rng.lognormal(0, 0.5, 20_000), np.arange(20_000) % 2 == 1
    rates = rng.lognormal([-1, 1, 4], 1, (20_000, 3)) * (size * np.exp(0.5 * risen))[:, None]
    cells = Thinning(np.ones(len(size)), size, Detection()).outcomes(sparse.csr_array(rng.poisson(rates)))
    logs = LogAbundance.of(cells, size).values.toarray()
    high, low = logs[risen].mean(axis=0), logs[~risen].mean(axis=0)
    np.testing.assert_allclose(log_ratio((high + low) / 2, high - low), 0.5, rtol=0.15)


@pytest.mark.parametrize("loss", [Detection(), Detection(10), Detection(2, half=3.8, slope=2.5)])
def test_averaged_thinning_against_the_binomial_distribution(loss):
    counts, kept = np.array([10, 13, 40, 250, 9000]), np.array([0.03, 0.3, 0.9])
    cells = Thinning(kept, kept * counts.sum(), loss).outcomes(sparse.csr_array(np.tile(counts, (3, 1))))
    after = np.arange(1, 9001)[:, None, None]
    chances = (
        stats.binom.pmf(after, counts, kept[:, None]) * (after >= loss.minimum) * loss.soft(after) / loss.soft(counts)
    )
    for function in (np.ones_like, np.asarray, np.log1p):
        exact = np.sum(chances * function(after), axis=0)
        np.testing.assert_allclose(cells.mean(function(cells.reads)).toarray(), exact, rtol=0.01, atol=1e-5)


def test_a_joint_test_within_subjects_against_r(rscript):
    rng = np.random.default_rng(0)
    values = np.cumsum(rng.normal(size=(9, 5)), axis=1) + 0.3 * np.arange(5)  # each subject drifts
    np.savetxt("values.txt", values)
    printed = rscript(
        """
        fit <- anova(lm(as.matrix(read.table("values.txt")) ~ 1), X = ~1, test = "Spherical")
        cat(fit$`H-F Pr`[1])
        """,
        "stats",
    )
    design = np.c_[np.ones(45), np.tile(np.linalg.qr(np.ones((5, 1)), "complete")[0][:, 1:], (9, 1))]
    contrasts = LinearModel(design, [], Repeats([np.arange(45) // 5], design, values.reshape(-1, 1))).contrasts(
        np.eye(5)[1:]
    )
    assert joint_p_value(contrasts, values.ravel()) == pytest.approx(float(printed), rel=1e-4)


def test_a_test_that_sees_no_change_leaves_the_p_value_to_the_other():
    parts = np.array([[0.04, 0.04, 1, 0.04, np.nan], [1, np.nan, 0.995, 0.04, np.nan]])
    np.testing.assert_allclose(multiplicity.adaptive_combination(parts), [0.04, 0.04, 0.995, 0.04, np.nan])


def test_a_tail_that_is_no_heavier_than_the_normal_leaves_the_plain_interval():
    effect, ones = np.linspace(5, 6, 50), np.ones(50)
    test = Score(effect, ones / 16, ones, -ones / 10, -ones / 2).t_test(200)
    np.testing.assert_allclose(test.high - effect, stats.t.ppf(0.975, 200) / 4)
