"""differential_abundance(): which taxa change with each term of a design, and by how much."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from undercount.analyses import denominator
from undercount.analyses.denominator import Denominator
from undercount.analyses.taxon_fits import Columns, TaxonFits
from undercount.errors import UndercountWarning, as_whole
from undercount.formats.inputs import as_names, as_study
from undercount.methods import Factor, Method, as_method, require_posterior
from undercount.runtime.arrays import Flags, SparseCounts, mean_share, seen_in
from undercount.runtime.machine import require_memory, thread_count
from undercount.runtime.progress import Progress, as_progress, silent
from undercount.runtime.seeds import as_seed
from undercount.runtime.threads import blas_threads
from undercount.stats.multiplicity import family_q_values, joined
from undercount.stats.spectrum import divided, signs_of_rescaling
from undercount.study.design import Design
from undercount.study.hypotheses import Hypothesis
from undercount.study.names import full_lineages, short_names
from undercount.study.table import Study
from undercount.study.terms import Reference, Request

READINGS = ("abundance", "prevalence")
COLUMNS = [
    "taxon_id", "term", "effect", "std_error", "p_value", "q_value", "low", "high", "prevalence", "baseline_prevalence",
    "mean_share", "baseline_mean_share", "shift", "shift_error", "name", "lineage", "baseline", "absent_from",
    "relative_to", *(f"{reading}_{part}" for reading in READINGS for part in ("effect", "low", "high", "p")),
    "reading", "note",
]  # fmt: skip
PREVALENCE_WEIGHT = 0.2  # a power: common taxa can show a change, so they get more of the error rate
ADJUSTMENT = "q-values are by Benjamini-Hochberg, weighted by prevalence and with Storey's correction, over the taxa"
OVER_COMPARISONS = ", and also over all the comparisons of a term together"


class Asked(NamedTuple):
    """The keywords of `differential_abundance` that are about the test."""

    relative_to: Sequence[str] = ()
    overall: bool = False
    pairwise: bool = False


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
    counts, metadata, reference, detection, threads, progress, **selection
        As in `estimate`.
    formula : str, optional
        Such as "arm * time + log(age) + (1|mouse)".
    covariates, subject : str
        A short way to write one: columns to add up, and the one that groups repeated samples.
    relative_to : "typical", "sample" or names of taxa, optional
        By default the typical taxon, or the whole sample where most taxa change.
    overall, pairwise : bool
        Add one joint test for each term of several columns; add the pairs of levels that leave out the baseline, and
        an interaction's simple effects, such as the arms at each time and each arm over time.
    draws, method, seed
        Accepted, and without effect: the test has no random step.

    Returns
    -------
    DataFrame
        One row for each taxon and term, with its `p_value` and `q_value`. `reading` names what shows the change:
        abundance or prevalence, each with an `_effect`, a 95% interval `_low` to `_high` and a `_p`; or the mean,
        whose natural log-ratio is `effect`, from `low` to `high`. Its `attrs["notes"]` say what was done.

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
    asked = Asked(as_names("relative_to", relative_to), overall, pairwise)
    as_seed(seed)
    table = as_study(counts, metadata, selection, request.columns)
    for sign in signs_of_rescaling(table.as_sequenced):
        warnings.warn(sign, UndercountWarning, stacklevel=2)
    with blas_threads(thread_count(threads)):
        return taxon_tests(table, Design.of(table, request, settings.detection), asked, as_progress(progress))


def taxon_tests(
    table: Study, design: Design, asked: Asked, progress: Progress = silent, summed_from: Study | None = None
) -> pd.DataFrame:
    """If the table is of genera, `summed_from` another, that one has the `relative_to` taxa."""
    require_memory(8 * table.shape[0] * table.shape[1], "The test", "Use `rank` or `min_prevalence`.")
    counts = divided(table.counts[design.tested], design.pipeline.unit)
    references = denominator.reference_taxa(summed_from or table, asked.relative_to)
    if references.any():
        relative = denominator.of_named_taxa(design.counts, references, design, ", ".join(asked.relative_to))
    elif denominator.SAMPLE in asked.relative_to:
        relative = denominator.of_whole_sample(design)
    else:
        kind = "genus" if summed_from else "taxon"
        relative = denominator.of_typical_taxon(counts, design, bool(asked.relative_to), kind)
    fitted = (seen_in(counts) > 0) & (True if summed_from else ~references)

    rows, depth_notes, fits = {}, [], None
    for done, term in enumerate(design.terms):
        progress("Testing", done / len(design.terms))
        shares = design.even_shares(relative.size, design.model.related(term))
        if fits is None or not np.array_equal(shares, fits.shares):
            fits = TaxonFits(counts[:, fitted], design, relative, shares)
        if shares.min() < 1:
            depth_notes.append(
                f"For {design.model.name(term)!r}, deeper samples were thinned by up to {1 / shares.min():.1f} times, "
                "in expectation, so that depth does not follow it."
            )
        families = design.hypotheses.families(term, asked.overall, asked.pairwise)
        found = fits.of([hypothesis for family in families for hypothesis in family])
        for family in families:
            for row in _family_rows(family, [next(found) for _ in family], fitted, counts, design, relative):
                rows[row["term"]] = row | {"relative_to": relative.names[term]}

    taxa = {"taxon_id": table.taxon_ids, "name": short_names(table), "lineage": full_lineages(table)}
    hypotheses = design.hypotheses.in_order(asked.overall, asked.pairwise)
    tests = pd.concat([pd.DataFrame(taxa | rows[h.name]) for h in hypotheses], ignore_index=True)
    tests = tests.reindex(columns=COLUMNS)
    loss, is_plain = design.pipeline.loss, len(hypotheses) == len(design.terms)
    tests.attrs = {
        "baselines": {h.name: h.baseline for h in hypotheses if h.baseline},
        "notes": [f"{ADJUSTMENT}{'' if is_plain else OVER_COMPARISONS}.", *depth_notes],
        "restoration": [f"Small counts were erased: {loss}. The test allows for that."] if loss else [],
    }
    return tests


def _family_rows(
    family: list[Hypothesis],
    fits: list[Columns],
    fitted: Flags,
    counts: SparseCounts,
    design: Design,
    relative: Denominator,
) -> Iterator[dict[str, Any]]:
    """The columns of each of these hypotheses, whose q-values are adjusted together."""
    rows = []
    for hypothesis, fit in zip(family, fits, strict=True):
        whole = np.full((len(fit), len(fitted)), np.nan)
        whole[:, fitted] = list(fit.values())
        row = dict(zip(fit, whole, strict=True)) | _facts(hypothesis, counts, design)
        if not hypothesis.is_joint:
            shift, variance = relative.shift(hypothesis)
            row |= {"shift": shift, "shift_error": np.sqrt(variance)}
        rows.append(_with_reading(row, bool(hypothesis.level)))
    q = family_q_values(np.array([row["p_value"] for row in rows]), seen_in(counts) ** PREVALENCE_WEIGHT)
    for row, own in zip(rows, q, strict=True):
        # What one unit alone has is never a finding, and costs the other taxa nothing.
        is_lone = row["units"] == 1
        yield row | {"p_value": np.where(is_lone, 1, row["p_value"]), "q_value": np.where(is_lone, 1, own)}


def _with_reading(row: dict[str, Any], has_two_groups: bool) -> dict[str, Any]:
    """Blank what the counts cannot show, join the two tests, and name the one that shows the change."""
    is_lacking = (np.asarray(row["absent_from"]) != "") & has_two_groups
    for name in row.keys() & COLUMNS:
        if name.startswith(tuple(f"{reading}_" for reading in READINGS)):
            is_blank = ~(row["units"] > 1) | (is_lacking & name.startswith("abundance"))
            row[name] = np.where(is_blank, np.nan, row[name])
        elif name in ("effect", "std_error", "low", "high"):
            row[name] = np.where(row["units"] > 0, row[name], np.nan)
    if has_two_groups:
        row |= {name: np.clip(row[name], -1, 1) for name in ("prevalence_effect", "prevalence_low", "prevalence_high")}
    parts = np.array([row[f"{reading}_p"] for reading in READINGS])
    reading = np.array(READINGS, object)[np.argmin(np.nan_to_num(parts, nan=2), axis=0)]
    if "is_skewed" in row:  # where the typical sample and the mean are far apart, a plainer reading is given
        is_skewed = (reading == "abundance") & (row["is_skewed"] == 1)
        reading[is_skewed & (row["prevalence_p"] < 0.05)] = "prevalence"
        is_clear = (row["low"] * row["high"] > 0) & (row["effect"] * row["abundance_effect"] > 0)
        reading[is_skewed & is_clear] = "mean"
    reading[np.isnan(parts).all(axis=0)] = ""
    return row | {"p_value": joined(parts), "reading": reading}


def _facts(hypothesis: Hypothesis, counts: SparseCounts, design: Design) -> dict[str, Any]:
    """Those of the two groups, or of all the samples if the hypothesis is not about two groups."""
    facts: dict[str, Any] = {
        "term": hypothesis.name,
        "baseline": hypothesis.baseline,
        "note": design.caveat(hypothesis),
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
