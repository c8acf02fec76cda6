"""The parts of the per-taxon test, each against an independent reference."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse, special, stats
from statsmodels.stats.multitest import multipletests

from undercount.stats import multiplicity
from undercount.stats.borrowing import RIDGES, Patterns, moderated
from undercount.stats.contrast import contrasts_of
from undercount.stats.depth_matching import Thinning
from undercount.stats.detection import Detection
from undercount.stats.fold_change import fold_changes
from undercount.stats.joint import joint
from undercount.stats.mixture import log_abundances
from undercount.stats.tails import Tails
from undercount.stats.units import split_by, units_of


def t_test(design, column, groupings, response):
    weights = np.eye(design.shape[1])[[column]]
    (contrast,) = contrasts_of(design, weights, units_of(*split_by(design, weights), groupings), response)
    fit = contrast.reduce(response)
    return np.array([fit.z * contrast.scale, np.sqrt(fit.variance) * contrast.scale, fit.z * 0 + contrast.freedom]).T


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
        mixed(y ~ arm * time + (time | mouse), "arm:time")
        mixed(nested ~ arm * time + (1 | cage / mouse), "arm")
        robust <- clubSandwich::coef_test(lm(y ~ half * time, d), "CR2", cluster = d$mouse)
        cat(unlist(robust[4, c("beta", "SE", "df_Satt")]), "\\n")
        """,
        "lmerTest",
        "clubSandwich",
    )
    mice, cages = frame.mouse.to_numpy(), frame.cage.to_numpy()
    halves = np.c_[np.ones(len(frame)), frame.half, frame.time, frame.half * frame.time]
    ours = [
        t_test(design, 1, [mice], values),
        t_test(design, 3, [mice], values),
        t_test(design, 1, [mice, cages], values + 2 * by_cage),
        t_test(halves, 3, [mice], values),
    ]
    np.testing.assert_allclose(np.vstack(ours), np.loadtxt(io.StringIO(printed)), rtol=2e-3)


@pytest.mark.parametrize("slopes", [0, 0.5])
@pytest.mark.parametrize("column", [1, 2, 3], ids=["between", "within", "interaction"])
def test_few_and_unequal_subjects_hold_the_level(column, slopes):
    visits = [2, 9, 3, 6, 1, 8, 4, 2, 9, 5, 3, 7]
    frame, design, values, _ = study(np.random.default_rng(0), visits, 4000, slopes)
    effect, error, freedom = t_test(design, column, [frame.mouse.to_numpy()], values).T
    assert 0.02 < np.mean(np.abs(effect / error) > stats.t.isf(0.025, freedom)) < 0.085


def test_adjustments_against_statsmodels():
    p = np.random.default_rng(0).random(50) ** 3
    np.testing.assert_allclose(multiplicity.benjamini_hochberg(p), multipletests(p, method="fdr_bh")[1])
    np.testing.assert_allclose(multiplicity.holm(p), multipletests(p, method="holm")[1])
    np.testing.assert_allclose(multiplicity.cauchy(np.array([p[p < 0.9]] * 3)), p[p < 0.9])
    assert multiplicity.cauchy(np.zeros((4, 1)), np.full((4, 1), 1e12)) == pytest.approx(1e-300, 1e-9, 0)


def test_moderation_recovers_a_known_prior():
    rng = np.random.default_rng(0)
    truth = 8 / rng.chisquare(8, 20_000)
    seen = truth * rng.chisquare(4, len(truth)) / 4
    variance, freedom = moderated(seen, 4, np.ones((len(truth), 1)))
    assert freedom == pytest.approx(12, abs=1) and np.median(variance / ((4 * seen + 8) / 12)) == pytest.approx(
        1, abs=0.05
    )


def test_a_taxon_given_the_others_against_direct_algebra():
    rng = np.random.default_rng(0)
    design, values = np.c_[np.ones(20), np.arange(20) < 8], rng.normal(size=(20, 3)) @ rng.normal(size=(3, 30))
    (contrast,) = contrasts_of(design, np.array([[0, 1.0]]), units_of(design, design, []), values)
    units = contrast.reduce(values + rng.normal(size=values.shape)).units
    patterns, ones = Patterns._of(units / 9, contrast), np.linalg.qr(design[:, :1], "complete")[0][:, 1:]
    others, x, y = ones.T @ units[:, 1:] / 9, ones.T @ contrast.weights, ones.T @ units[:, 0]
    fits = [sm.GLS(y, x, others @ others.T + ridge * np.eye(19)).fit() for ridge in RIDGES]
    restricted = [
        -(18 * np.log(fit.scale) + np.linalg.slogdet(fit.model.sigma)[1] - np.log(fit.normalized_cov_params[0, 0])) / 2
        for fit in fits
    ]
    expected = special.softmax(restricted) @ [[fit.params[0], fit.bse[0] ** 2] for fit in fits]
    z, variance, _ = patterns.adjusted(units, units, patterns.parts, contrast)
    np.testing.assert_allclose([z[0], variance[0]], expected)


@pytest.mark.parametrize("n", [40, 300])
def test_the_saddlepoint_against_simulation(n):
    rng = np.random.default_rng(0)
    values, cases = np.sort(rng.lognormal(0, 1, n))[::-1], np.isin(np.arange(n), [0, 4, 9, 15])
    values, weights = values - values.mean(), cases - cases.mean()
    tails = Tails.of(weights / np.linalg.norm(weights), values[:, None])
    chance = np.mean((rng.random((100_000, n)) < cases.mean()) @ values >= weights @ values)
    assert 0.5 < special.ndtr(-tails.shuffled[0]) / chance < 2 and special.ndtr(-tails.naive[0]) < chance / 2


def test_fold_changes_against_poisson_regression():
    rng = np.random.default_rng(0)
    design = np.c_[np.ones(60), np.arange(60) < 25, rng.normal(size=60)]
    counts = rng.poisson(200 * np.exp(design @ [0, 1, 0.3])[:, None] * rng.gamma(8, 1 / 8, (60, 2)))
    effect, variance = fold_changes(sparse.csr_array(counts), np.ones(60), design, np.ones(60)).of(np.eye(3)[1], None)

    def theirs(rows):
        return sm.GLM(counts[rows, 0], design[rows], sm.families.Poisson()).fit().params[1]

    without = np.array([theirs(np.arange(60) != row) for row in range(60)])
    assert effect[0] == pytest.approx(theirs(slice(None)), abs=1e-3)
    assert variance[0] == pytest.approx(np.sum((without - effect[0]) ** 2), rel=0.03)


def test_the_slopes_of_the_log_abundances_give_back_a_change():
    rng = np.random.default_rng(0)
    size, risen = rng.lognormal(0, 0.5, 20_000), np.arange(20_000) % 2 == 1
    rates = rng.lognormal([-1, 1, 4], 1, (20_000, 3)) * (size * np.exp(0.5 * risen))[:, None]
    cells = Thinning(np.ones(len(size)), size, Detection()).outcomes(sparse.csr_array(rng.poisson(rates)))
    logs = log_abundances(cells, size, Detection())
    change = logs.values[risen].mean(axis=0) - logs.values[~risen].mean(axis=0)
    np.testing.assert_allclose(change / logs.slopes.mean(axis=0), 0.5, rtol=0.15)
    assert np.corrcoef(logs.values[:, 2], np.log(rates[:, 2] / size))[0, 1] > 0.98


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
        cat(fit$F[1], fit$`H-F Pr`[1])
        """,
        "stats",
    )
    design = np.c_[np.ones(45), np.tile(np.linalg.qr(np.ones((5, 1)), "complete")[0][:, 1:], (9, 1))]
    weights, response = np.eye(5)[1:], values.reshape(-1, 1)
    units = units_of(*split_by(design, weights), [np.arange(45) // 5])
    contrasts = contrasts_of(design, weights, units, response)
    test = joint(contrasts, [contrast.reduce(response) for contrast in contrasts], units.is_within)
    ours = [test.mean_square[0] / test.variance[0], test.p_value[0]]
    np.testing.assert_allclose(ours, np.array(printed.split(), float), rtol=1e-4)


def test_a_test_that_sees_no_change_leaves_the_p_value_to_the_other():
    parts = np.array([[0.04, 0.04, 1, 0.04, np.nan], [1, np.nan, 0.995, 0.04, np.nan]])
    np.testing.assert_allclose(multiplicity.joined(parts), [0.04, 0.04, 0.995, 0.04, np.nan])
