"""The test of every taxon against a design's terms."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from undercount.analyses.differential.denominator import Denominator
from undercount.analyses.differential.fits import TaxonFit, fit_taxa
from undercount.design.design import Design
from undercount.design.hypotheses import Hypothesis
from undercount.runtime.arrays import LEAST_SAMPLES, Flags, Floats, SparseCounts
from undercount.stats.moderation import moderated
from undercount.stats.multiplicity import ALPHA, adaptive_combination, cauchy_combination, family_q_values, q_values
from undercount.stats.tails import Score, Test


class Readings(NamedTuple):
    """The tests of the three kinds of effect. The fields' names are the values of the output's `reading` column."""

    abundance: Test
    prevalence: Test
    mean: Test


class TaxonTests(NamedTuple):
    """The results for one hypothesis, with a value for each taxon. A taxon that is not tested has no p-values."""

    hypothesis: Hypothesis
    p_values: Floats  # kinds of effect x taxa
    p_value: Floats
    q_value: Floats
    fit: TaxonFit  # of its effect, or of the first within a joint hypothesis
    readings: Readings


def tests_of_taxa(
    counts: SparseCounts, design: Design, families: Sequence[Sequence[Hypothesis]], denominator: Denominator
) -> Iterator[TaxonTests]:
    """Test families of hypotheses about terms that share a thinning and groups. Every taxon must have a read."""
    hypotheses = [hypothesis for family in families for hypothesis in family]
    # 1. Thin the deeper samples, until the size factors are not confounded with the terms.
    thinning = denominator.thinning(design, hypotheses[0].term)

    # 2. Fit each taxon's abundance, prevalence and mean to each effect. A joint hypothesis has several.
    effects = {h.name: design.hypotheses.effects_within(h) if h.is_joint else [h] for h in hypotheses}
    fitted = iter(fit_taxa(counts, thinning, design, [e for own in effects.values() for e in own], denominator))
    fits = {name: [next(fitted) for _ in own] for name, own in effects.items()}

    # 3. Test each: a moderated t-test of abundance, a score test of prevalence and a jackknife t-test of the mean.
    readings = {
        name: [_three_tests(fit, design.contrast(e).degrees_of_freedom) for e, fit in zip(own, fits[name], strict=True)]
        for name, own in effects.items()
    }

    for family in families:
        # 4. Combine a joint hypothesis's effects, and then the three tests, by the Cauchy combination test.
        p_of_effects = (np.array([[test.p_value for test in own] for own in readings[h.name]]) for h in family)
        by_model = list(map(cauchy_combination, p_of_effects))
        p_values = np.array([adaptive_combination(own) for own in by_model])

        # 5. Control the false discovery rate.
        for hypothesis, each, p, q in zip(family, by_model, p_values, family_q_values(p_values), strict=True):
            yield TaxonTests(hypothesis, each, p, q, fits[hypothesis.name][0], readings[hypothesis.name][0])


def _three_tests(fit: TaxonFit, degrees_of_freedom: float) -> Readings:
    is_tested = fit.samples_with >= LEAST_SAMPLES
    marginal, adjusted = (
        _moderated_t_test(own, degrees_of_freedom, is_tested) for own in (fit.abundance, fit.given_others)
    )
    # The test that is adjusted for latent factors is liberal, so it is used only where the marginal one is significant
    # and has made a discovery. Under the global null, the error rate is then the marginal test's.
    is_significant = (marginal.p_value < ALPHA) & np.any(q_values(marginal.p_value[is_tested]) < ALPHA)
    strengthened = np.where(marginal.effect * adjusted.effect > 0, adjusted.p_value, 1)
    abundance = marginal._replace(p_value=np.where(is_significant, strengthened, marginal.p_value))
    # The jackknife understates the variance of a small group that happens to lack blooms. The score test does not.
    mean = fit.mean._replace(p_value=np.fmax(fit.mean.p_value, fit.roots.score_test().p_value))
    tests = abundance, fit.prevalence.score_test(), mean
    return Readings(*(test._replace(p_value=np.where(is_tested, test.p_value, np.nan)) for test in tests))


def _moderated_t_test(score: Score, degrees_of_freedom: float, is_tested: Flags) -> Test:
    variance = score.variance.copy()
    variance[is_tested], degrees_of_freedom = moderated(variance[is_tested], degrees_of_freedom)
    return score._replace(variance=variance).t_test(degrees_of_freedom)
