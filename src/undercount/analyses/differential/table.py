"""From the fits of the taxa to the rows of their table: the joined p-value, q, the reading and the facts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from undercount.analyses.differential.denominator import Denominator
from undercount.analyses.differential.fits import Columns
from undercount.runtime.arrays import Flags, SparseCounts, mean_share, seen_in
from undercount.stats.multiplicity import family_q_values, joined
from undercount.study.design import Design
from undercount.study.hypotheses import Hypothesis

READINGS = ("abundance", "prevalence")
COLUMNS = [
    "taxon_id", "term", "effect", "std_error", "p_value", "q_value", "low", "high", "prevalence", "baseline_prevalence",
    "mean_share", "baseline_mean_share", "shift", "shift_error", "name", "lineage", "baseline", "absent_from",
    "relative_to", *(f"{reading}_{part}" for reading in READINGS for part in ("effect", "low", "high", "p")),
    "reading", "note",
]  # fmt: skip
PREVALENCE_WEIGHT = 0.2  # a power: common taxa can show a change, so they get more of the error rate


def family_rows(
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
