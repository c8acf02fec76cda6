"""The tests of the taxa as a table: each effect beside the two fitted values that make it, and the plain counts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from undercount.analyses.differential import denominator
from undercount.analyses.differential.tests import Readings, TaxonTests, tests_of_taxa
from undercount.design.design import Design
from undercount.design.hypotheses import Hypothesis
from undercount.design.terms import Term
from undercount.detection.curves import Detection
from undercount.detection.log_abundance import log_ratio
from undercount.detection.spectrum import divided
from undercount.preprocess.ranks import at_rank
from undercount.preprocess.selection import reference_taxa
from undercount.runtime.arrays import Flags, Floats, SparseCounts, mean_share, seen_in
from undercount.runtime.progress import Progress, silent
from undercount.stats.multiplicity import ALPHA
from undercount.study.names import full_lineages, short_names
from undercount.study.table import Study

COLUMNS = [
    "taxon_id", "term", "effect", "std_error", "p_value", "q_value", "low", "high", "prevalence", "baseline_prevalence",
    "mean_share", "baseline_mean_share", "shift", "shift_error", "name", "lineage", "baseline", "absent_from",
    "relative_to", *(f"{of}_{part}" for of in ("abundance", "prevalence") for part in ("effect", "low", "high", "p")),
    "reading", "note", "mean_p",
    *(f"fitted_{side}{value}" for value in ("share", "prevalence", "abundance") for side in ("", "baseline_")),
]  # fmt: skip
OF_MEASURED = [
    "fitted_absolute", "fitted_baseline_absolute", "relative_effect", "relative_low", "relative_high",
    "fitted_relative", "fitted_baseline_relative",
]  # fmt: skip

Columns = dict[str, Any]


def taxon_table(
    table: Study,
    design: Design,
    relative_to: Sequence[str],
    overall: bool,
    pairwise: bool,
    terms: Sequence[Term],
    progress: Progress = silent,
    whole: Study | None = None,
) -> tuple[pd.DataFrame, denominator.Denominator]:
    """The tests of these terms, and what they are relative to. `table` is the design's study, or its genera.

    It may be some samples of a `whole`, whose taxa have been given their names already.
    """
    kind, compared = "taxon" if table is design.study else "genus", table
    if design.runs_differ:  # a pipeline erases before taxa are summed
        compared = design.compared if kind == "taxon" else at_rank(design.compared, "genus")
    counts = divided(compared.counts[design.tested], design.study.common_factor)
    references = reference_taxa(design.study, relative_to)
    relative = denominator.denominator_of(counts, design, relative_to, references, kind)
    is_fitted = (seen_in(counts) > 0) & (~references if kind == "taxon" else True)

    whole, rows = whole or table, {}
    taxa = {"taxon_id": table.taxon_ids, "name": short_names(whole), "lineage": full_lineages(whole)}
    sets = _sharing_fits(terms, design, relative)
    for done, own in enumerate(sets):
        progress("Testing", done / len(sets))
        families = [family for term in own for family in design.hypotheses.families(term, overall, pairwise)]
        for tests in tests_of_taxa(counts[:, is_fitted], design, families, relative) if families else ():
            hypothesis, (shift, variance) = tests.hypothesis, relative.shift(tests.hypothesis)
            row: Columns = _plain(hypothesis, counts, design) | {"relative_to": relative.names[hypothesis.term]}
            row |= {} if hypothesis.is_joint else {"shift": shift, "shift_error": np.sqrt(variance)}
            for name, values in _fitted(tests, shift).items():
                row[name] = np.full(len(is_fitted), "" if name == "reading" else np.nan, values.dtype)
                row[name][is_fitted] = values
            rows[hypothesis.name] = taxa | row
    in_order = [rows[h.name] for h in design.hypotheses.in_order(overall, pairwise) if h.name in rows]
    columns = COLUMNS + OF_MEASURED * relative.is_measured
    return pd.concat(map(pd.DataFrame, in_order), ignore_index=True).reindex(columns=columns), relative


def _sharing_fits(terms: Sequence[Term], design: Design, relative: denominator.Denominator) -> list[list[Term]]:
    """The terms in sets that have one thinning and the same groups, as many numbers do."""
    sets: dict[tuple[bytes, Detection, bytes], list[Term]] = {}
    for related in design.related_terms:
        if own := [term for term in related if term in terms]:
            thinning = relative.thinning(design, own[0])
            key = thinning.depth.tobytes(), thinning.detection, design.cells(own[0]).tobytes()
            sets.setdefault(key, []).extend(own)
    return list(sets.values())


def _fitted(tests: TaxonTests, shift: float) -> Columns:
    is_tested, is_seen = ~np.isnan(tests.p_value), tests.fit.samples_with > 0
    effects, ranked = {}, np.nan_to_num(tests.p_values, nan=2)
    if not tests.hypothesis.is_joint:
        with np.errstate(over="ignore", invalid="ignore"):  # a unit of a number can be far more than its range
            effects = _mean(tests, shift) | _prevalence(tests) | _abundance(tests, shift) | _measured(tests)
        # Of the significant kinds of effect, the one whose values go most closely with the term is named.
        scores = tests.fit.abundance, tests.fit.prevalence, tests.fit.roots
        ranked = np.where(ranked < ALPHA, [-(score.effect**2) / score.null_variance for score in scores], ranked)
        ranked[0, np.isnan(effects["abundance_effect"])] = 2  # the kind that is named must have a size
    untested = np.where(is_seen, 1, np.nan)  # a rare taxon is never a finding, and costs the others nothing
    return {
        "p_value": np.where(is_tested, tests.p_value, untested),
        "q_value": np.where(is_tested, tests.q_value, untested),
        "reading": np.where(is_tested, np.array(Readings._fields, object)[np.argmin(ranked, axis=0)], ""),
        **{f"{reading}_p": p for reading, p in zip(Readings._fields, tests.p_values, strict=True)},
        **_where(is_seen, **effects),
    }


def _mean(tests: TaxonTests, shift: float) -> Columns:
    mean, fitted = tests.readings.mean, tests.fit.fitted_share
    return _where(
        ~np.isnan(mean.effect),
        **{part: getattr(mean, part) for part in ("effect", "std_error", "low", "high")},
        fitted_share=fitted,
        fitted_baseline_share=fitted * np.exp(-mean.effect - shift),
    )


def _measured(tests: TaxonTests) -> Columns:
    """The two means in the unit of the load or the spike-in, and the change in the share of the reads."""
    fit, effect = tests.fit, tests.readings.mean.effect
    return _where(
        ~np.isnan(effect),
        fitted_absolute=fit.fitted_amount,
        fitted_baseline_absolute=fit.fitted_amount * np.exp(-effect),
        **{f"relative_{part}": getattr(fit.relative, part) for part in ("effect", "low", "high")},
        fitted_relative=fit.fitted_relative,
        fitted_baseline_relative=fit.fitted_relative * np.exp(-fit.relative.effect),
    )


def _prevalence(tests: TaxonTests) -> Columns:
    effect, _, _, low, high = tests.readings.prevalence
    # A linear model has the same effect everywhere, so it is quoted where both of its values are possible.
    gap = np.where(np.abs(effect) <= 1 + 1e-9, effect, np.nan)
    fitted = np.fmin(np.fmax(tests.fit.fitted_prevalence, np.maximum(gap, 0)), 1 + np.minimum(gap, 0))
    limit = np.maximum(1, np.abs(effect)) if tests.hypothesis.level else np.inf  # of a gap between two prevalences
    return {
        "prevalence_effect": effect.round(14) + 0,
        "prevalence_low": np.maximum(low, -limit),
        "prevalence_high": np.minimum(high, limit),
        "fitted_prevalence": fitted.round(14) + 0,
        "fitted_baseline_prevalence": (fitted - effect).round(14) + 0,
    }


def _abundance(tests: TaxonTests, shift: float) -> Columns:
    """With the pseudocount taken off again. A group that lacks a taxon has no typical share of it."""
    (difference, _, _, *ends), fit = tests.readings.abundance, tests.fit
    middle, fitted = fit.fitted_abundance - difference / 2, fit.pseudocount * np.expm1(fit.fitted_abundance)
    effect, low, high = (log_ratio(middle, own) for own in (difference, *ends))
    return _where(
        ~np.isnan(tests.p_value)
        & np.isfinite(effect)
        & np.isfinite(tests.readings.mean.high - tests.readings.mean.low),
        abundance_effect=effect,
        abundance_low=low,
        abundance_high=high,
        fitted_abundance=fitted,
        fitted_baseline_abundance=fitted * np.exp(-effect - shift),
    )


def _where(is_known: Flags, **columns: Floats) -> Columns:
    return {name: np.where(is_known, values, np.nan) for name, values in columns.items()}


def _plain(hypothesis: Hypothesis, counts: SparseCounts, design: Design) -> Columns:
    """As counted in the two groups, or in all the samples if the hypothesis is not about two groups."""
    facts: Columns = {
        "term": hypothesis.name,
        "baseline": hypothesis.baseline,
        "note": [design.caveats(hypothesis)] * counts.shape[1],
    }
    among, term = design.samples_at(hypothesis), hypothesis.term
    groups = {"": hypothesis.level, "baseline_": hypothesis.baseline} if hypothesis.level else {"": ""}
    for prefix, level in groups.items():
        own = counts[among & design.members(term, level) if level else among]
        if own.shape[0]:
            facts |= {f"{prefix}prevalence": seen_in(own) / own.shape[0], f"{prefix}mean_share": mean_share(own)}
    levels = [hypothesis.level, hypothesis.baseline] if hypothesis.level else design.model.levels(term)
    absent_from = np.full(counts.shape[1], "", object)
    for level in levels:
        if (own := counts[among & design.members(term, level)]).shape[0]:
            lacks = seen_in(own) == 0
            absent_from[lacks] = np.where(absent_from[lacks] == "", level, absent_from[lacks] + f", {level}")
    return facts | {"absent_from": absent_from}
