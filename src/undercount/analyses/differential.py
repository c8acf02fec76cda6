"""differential_abundance(): which taxa change with each term of a design, and by how much."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from undercount.analyses import denominator
from undercount.analyses.denominator import Denominator
from undercount.analyses.plan import Plan, Question
from undercount.analyses.taxon_evidence import TaxonEvidence
from undercount.errors import UndercountWarning, as_whole
from undercount.formats.inputs import as_names, as_study
from undercount.methods import DetectionSetting, Factor, Method, as_method, require_posterior
from undercount.runtime.arrays import Flags, Floats, SparseCounts, mean_share, seen_in
from undercount.runtime.machine import require_memory, thread_count
from undercount.runtime.progress import Progress, as_progress, silent
from undercount.runtime.seeds import as_seed
from undercount.runtime.threads import blas_threads
from undercount.stats.depth_matching import Pipeline, thinned
from undercount.stats.multiplicity import cauchy, weighted_q_values
from undercount.stats.spectrum import divided, signs_of_rescaling
from undercount.study.design import Reference, Request, Term
from undercount.study.names import full_lineages, short_names
from undercount.study.table import CountTable

NUMBERS = ["effect", "std_error", "p_value", "q_value", "low", "high", "prevalence", "baseline_prevalence"]
NUMBERS += ["mean_share", "baseline_mean_share", "shift", "shift_error"]
TEXTS = ["name", "lineage", "baseline", "absent_from", "relative_to"]
PREVALENCE_WEIGHT = 0.2  # a power: common taxa can show a change, so they get more of the error rate
ADJUSTMENT = "q-values are by Benjamini-Hochberg, weighted by prevalence and with Storey's correction, over the taxa"
OVER_PAIRS = ", and over all of a factor's pairs together where that gives more"


class Asked(NamedTuple):
    """The keywords of `differential_abundance` that are about the test."""

    relative_to: Sequence[str] = ()
    overall: bool = False
    pairwise: bool = False
    detection: DetectionSetting = "auto"
    seed: int = 0


def differential_abundance(
    counts: Any,
    metadata: Any = None,
    covariates: Sequence[str] | str = (),
    *,
    formula: str | None = None,
    subject: str | None = None,
    reference: Reference = None,
    relative_to: Sequence[str] | str | None = None,
    overall: bool = False,
    pairwise: bool = False,
    draws: int = 30,
    detection: int | str | None = None,
    method: Method | str = "factor",
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = silent,
    **selection: Any,
) -> pd.DataFrame:
    """Test each taxon against each term of a design.

    Parameters
    ----------
    counts, metadata, reference, detection, seed, threads, progress, **selection
        As in `estimate`.
    formula : str, optional
        Such as "arm * time + log(age) + (1|mouse)".
    covariates, subject : str
        A short way to write one: columns to add up, and the one that groups repeated samples.
    relative_to : "typical", "sample" or names of taxa, optional
        By default the typical taxon, or the whole sample where most taxa change.
    overall, pairwise : bool
        Add one test for each term of several columns; add the pairs of levels that leave out the baseline.
    draws, method
        Accepted, and without effect.

    Returns
    -------
    DataFrame
        One row for each taxon and term: `taxon_id`, `term`, `effect` (a natural log-ratio), `std_error`, `p_value`,
        `q_value`, the 95% interval `low` to `high`, and facts about the taxon and the groups. Its `attrs["notes"]`
        say what was done.

    Examples
    --------
    >>> tests = undercount.differential_abundance(counts, metadata, formula="C(group, 'treated')", relative_to="sample")
    >>> tests.term.unique().tolist()
    ['group[control]']
    """
    settings = as_method(method, detection)
    require_posterior(settings, "A test")
    assert isinstance(settings, Factor)
    as_whole("draws", draws, 2)
    request = Request(formula, as_names("covariates", covariates), subject, reference)
    asked = Asked(as_names("relative_to", relative_to), overall, pairwise, settings.detection, as_seed(seed))
    table = as_study(counts, metadata, selection, request.columns)
    for sign in signs_of_rescaling(table.as_sequenced):
        warnings.warn(sign, UndercountWarning, stacklevel=2)
    with blas_threads(thread_count(threads)):
        return taxon_tests(table, Plan.of(table, request), asked, as_progress(progress))


def taxon_tests(
    table: CountTable, plan: Plan, asked: Asked, progress: Progress = silent, summed_from: CountTable | None = None
) -> pd.DataFrame:
    """If the table is of genera, `summed_from` another, that one shows the loss and has the `relative_to` taxa."""
    require_memory(8 * table.shape[0] * table.shape[1], "The test", "Use `rank` or `min_prevalence`.")
    rng, finest = np.random.default_rng(asked.seed), summed_from or table
    pipeline = Pipeline.of(finest.as_sequenced, plan.tested, asked.detection)
    counts = divided(table.counts[plan.tested], pipeline.unit)
    references = denominator.reference_taxa(finest, asked.relative_to)
    if references.any():
        named = divided(finest.counts[plan.tested], pipeline.unit)
        relative = denominator.of_named_taxa(named, references, plan, ", ".join(asked.relative_to))
    elif denominator.SAMPLE in asked.relative_to:
        relative = denominator.of_whole_sample(counts, plan)
    else:
        kind = "genus" if summed_from else "taxon"
        relative = denominator.of_typical_taxon(counts, plan, bool(asked.relative_to), pipeline, rng, kind)
    references = np.zeros(table.shape[1], bool) if summed_from else references

    rows, notes, unthinned = [], [f"{ADJUSTMENT}{OVER_PAIRS * asked.pairwise}."], None
    for done, term in enumerate(plan.design.terms):
        progress("Testing", done / len(plan.design.terms))
        kept = plan.kept_shares(relative.size, plan.related(term))
        if kept.min() < 1:
            notes.append(
                f"For {plan.design.name(term)!r}, deeper samples were thinned by up to {1 / kept.min():.1f} times, "
                "so that depth does not follow it."
            )
            evidence = _evidence(thinned(counts, kept, pipeline, rng), relative.size * kept, references, plan)
        else:
            evidence = unthinned = unthinned or _evidence(counts, relative.size, references, plan)
        for question, columns in _answers(term, *evidence, relative, asked):
            rows.append(_tabulated(question, columns, counts, plan) | {"relative_to": relative.names[term]})

    taxa = {"taxon_id": table.taxon_ids, "name": short_names(table), "lineage": full_lineages(table)}
    tests = pd.concat([pd.DataFrame(taxa | row) for row in rows], ignore_index=True)
    tests = tests.reindex(columns=["taxon_id", "term", *NUMBERS, *TEXTS])
    baselines = {row["term"]: row["baseline"] for row in rows if row["baseline"]}
    erased = [f"Small counts were erased: {pipeline.loss}. The test allows for that."] * bool(pipeline.loss)
    tests.attrs = {"baselines": baselines, "notes": notes, "restoration": erased}
    return tests


def tests_per_taxon(plan: Plan, overall: bool, pairwise: bool) -> int:
    """How many rows `taxon_tests` gives each taxon."""

    def of_term(term: Term) -> int:
        columns = len(plan.questions(term))
        return 1 if plan.is_curve(term) else columns + pairwise * len(plan.pairs(term)) + (overall and columns > 1)

    return sum(map(of_term, plan.design.terms))


def _evidence(counts: SparseCounts, size: Floats, references: Flags, plan: Plan) -> tuple[TaxonEvidence, Flags]:
    """A taxon with no reads is no test."""
    tested = (counts.sum(axis=0) > 0) & ~references
    return TaxonEvidence(counts[:, tested], size, plan), tested


def _answers(
    term: Term, evidence: TaxonEvidence, tested: Flags, relative: Denominator, asked: Asked
) -> Iterator[tuple[Question, dict[str, Any]]]:
    plan, weights = evidence.plan, evidence.prevalence**PREVALENCE_WEIGHT

    def by_taxon(**columns: Floats) -> dict[str, Any]:
        whole = np.full((len(columns), len(tested)), np.nan)
        whole[:, tested] = list(columns.values())
        return dict(zip(columns, whole, strict=True))

    questions = [] if plan.is_curve(term) else plan.questions(term) + (plan.pairs(term) if asked.pairwise else [])
    contrasts, shifts = list(map(evidence.contrast, questions)), list(map(relative.shift, questions))
    p = np.array([evidence.p_values(contrast, shift[1]) for contrast, shift in zip(contrasts, shifts, strict=True)])
    q = np.array([weighted_q_values(row, weights) for row in p])
    if asked.pairwise and plan.pairs(term):
        q = np.maximum(q, weighted_q_values(p.ravel(), np.tile(weights, len(p))).reshape(p.shape))
    for place, (effect, variance) in enumerate(evidence.effects(questions, contrasts) if questions else ()):
        shift, shift_variance = shifts[place]
        effect, error = np.where(np.isnan(p[place]), np.nan, [effect, np.sqrt(variance + shift_variance)])
        margin = error * special.stdtrit(contrasts[place].freedom, 0.975)
        columns = by_taxon(effect=effect, std_error=error, low=effect - margin, high=effect + margin)
        columns |= by_taxon(p_value=p[place], q_value=q[place])
        yield questions[place], columns | {"shift": shift, "shift_error": np.sqrt(shift_variance)}

    if plan.is_curve(term) or (asked.overall and len(plan.questions(term)) > 1):
        facets = plan.facets(term)
        parts = np.array([evidence.p_values(evidence.contrast(facet), relative.shift(facet)[1]) for facet in facets])
        joined = cauchy(np.nan_to_num(parts, nan=0.5))
        whole_term = Question(plan.design.name(term), term, np.zeros(0))
        yield whole_term, by_taxon(p_value=joined, q_value=weighted_q_values(joined, weights))


def _tabulated(question: Question, columns: dict[str, Any], counts: SparseCounts, plan: Plan) -> dict[str, Any]:
    """With the facts of the two groups, or of all the samples if the question is not about two groups."""
    groups = {"": question.level, "baseline_": question.baseline} if question.level else {"": ""}
    columns = columns | {"term": question.name, "baseline": question.baseline}
    for prefix, level in groups.items():
        own = counts[plan.members(question.term, level)] if level else counts
        columns[f"{prefix}prevalence"] = seen_in(own) / own.shape[0]
        columns[f"{prefix}mean_share"] = mean_share(own)
    levels = [question.level, question.baseline] if question.level else plan.levels(question.term)
    lacking = np.array([counts[plan.members(question.term, level)].sum(axis=0) == 0 for level in levels], bool)
    absent = [", ".join(level for level, lacks in zip(levels, row, strict=True) if lacks) for row in lacking.T]
    return columns | {"absent_from": absent or ""}
