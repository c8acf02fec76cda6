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
from undercount.stats.multiplicity import ALPHA, cauchy, family_q_values, joined, q_values
from undercount.stats.tails import Score, Test


class Readings(NamedTuple):
    """The three tests of one effect."""

    abundance: Test
    prevalence: Test
    mean: Test


class TaxonTests(NamedTuple):
    """Of one hypothesis, with a value for each taxon. A taxon that is not tested has no p-values."""

    hypothesis: Hypothesis
    p_values: Floats  # readings x taxa
    p_value: Floats
    q_value: Floats
    fit: TaxonFit  # of its effect, or of the first within a joint hypothesis
    readings: Readings


def tests_of_taxa(
    counts: SparseCounts, design: Design, families: Sequence[Sequence[Hypothesis]], denominator: Denominator
) -> Iterator[TaxonTests]:
    """For families of hypotheses about related terms. Every taxon must have a read."""
    hypotheses = [hypothesis for family in families for hypothesis in family]
    # 1. Thin the deeper samples, until what the counts are relative to does not follow the terms.
    thinning = design.evened(hypotheses[0].term, denominator.size)

    # 2. Fit each taxon's abundance, prevalence and mean to each effect. A joint hypothesis has several.
    effects = {h.name: design.hypotheses.effects_within(h) if h.is_joint else [h] for h in hypotheses}
    fitted = iter(fit_taxa(counts, thinning, design, [e for own in effects.values() for e in own], denominator))
    fits = {name: [next(fitted) for _ in own] for name, own in effects.items()}

    # 3. Refer each of the three to the distribution that the design's units give it.
    readings = {
        name: [_readings(fit, design.contrast(e).degrees_of_freedom) for e, fit in zip(own, fits[name], strict=True)]
        for name, own in effects.items()
    }

    for family in families:
        # 4. Join the p-values of a joint hypothesis's effects, and then the three readings, by Cauchy's rule.
        by_reading = [cauchy(np.array([[test.p_value for test in own] for own in readings[h.name]])) for h in family]
        p_values = np.array([joined(own) for own in by_reading])

        # 5. Adjust for the number of taxa.
        for hypothesis, each, p, q in zip(family, by_reading, p_values, family_q_values(p_values), strict=True):
            yield TaxonTests(hypothesis, each, p, q, fits[hypothesis.name][0], readings[hypothesis.name][0])


def _readings(fit: TaxonFit, degrees_of_freedom: float) -> Readings:
    is_tested = fit.samples_with >= LEAST_SAMPLES
    plain, given_others = (
        _moderated_t_test(own, degrees_of_freedom, is_tested) for own in (fit.abundance, fit.given_others)
    )
    # The other taxa strengthen only what the plain test shows. They never make the first discovery, so the rate of
    # a study in which nothing differs is the plain test's.
    is_shown = (plain.p_value < ALPHA) & np.any(q_values(plain.p_value[is_tested]) < ALPHA)
    strengthened = np.where(plain.effect * given_others.effect > 0, given_others.p_value, 1)
    abundance = plain._replace(p_value=np.where(is_shown, strengthened, plain.p_value))
    # The jackknife knows nothing of the blooms that a small group happens to lack. Rearranging the units does.
    mean = fit.mean._replace(p_value=np.fmax(fit.mean.p_value, fit.roots.score_test().p_value))
    tests = abundance, fit.prevalence.score_test(), mean
    return Readings(*(test._replace(p_value=np.where(is_tested, test.p_value, np.nan)) for test in tests))


def _moderated_t_test(score: Score, degrees_of_freedom: float, is_tested: Flags) -> Test:
    variance = score.variance.copy()
    variance[is_tested], degrees_of_freedom = moderated(variance[is_tested], degrees_of_freedom)
    return score._replace(variance=variance).t_test(degrees_of_freedom)
