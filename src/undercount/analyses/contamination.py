"""What is said and shown of the contamination that was taken out of a study. Its table has each taxon's verdict."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from undercount.analyses.context import Context, Plan
from undercount.analyses.phrases import joined, p_is, share
from undercount.analyses.result import Finding, Listing, Result, each_row
from undercount.caveats import Caveat, gathered
from undercount.design.joint import joint_p_value
from undercount.design.terms import Term
from undercount.errors import counted
from undercount.figures import SHARE, Dots, Figure
from undercount.preprocess.ranks import at_rank
from undercount.runtime.arrays import largest_cells
from undercount.stats.multiplicity import ALPHA
from undercount.study.steps import Decontamination
from undercount.study.table import Study

LISTED, NAMED, WORST = 30, 3, 2  # taxa in the page's table; taxa and samples in a caption
VERDICTS = {"contaminant": "contaminant", "both": "member and contaminant", "unsure": "unsure, so kept"}
OF_SAMPLES, OF_TAXA = FILES = "contamination_samples.tsv", "contamination_taxa.tsv"


def plan(context: Context) -> Plan:
    return Plan(FILES if context.study.contamination else ())


def run(context: Context) -> Result | None:
    if not (step := context.study.contamination):
        return None
    design, taxa = context.design, step.taxa
    lost = step.samples.contaminant_share[design.metadata.index]
    removed = taxa[taxa.removed_reads > 0].sort_values("removed_reads", ascending=False, kind="stable").head(LISTED)

    def finding(term: Term) -> Finding | None:
        """Only for a term that is confounded with contamination, as is any that goes with biomass."""
        p = joint_p_value(design.contrasts(design.hypotheses.joint(term)), np.sqrt(lost.to_numpy()))
        name = context.labels.heading(term)
        caveat = Caveat(
            f"Contamination differs with {name}, and so may any that was missed.",
            "Distrust presence and richness, and check the verdict on each significant taxon.",
            bears_on=("community", "diversity", "taxon", "genus"),
        )
        return Finding(f"The share that was removed differs with {name} ({p_is(p)}).", (caveat,)) if p < ALPHA else None

    doubted = taxa[~taxa.verdict.isin(["member", "absent", "spared"])]
    verdicts = [f"Verdict{_in_batch(row)}: {VERDICTS[row.verdict]}. {_evidence(row)}" for row in each_row(doubted)]
    return Result(
        "Contamination",
        taxa,
        findings=context.labels.findings(finding),
        caveats=gathered([step.warnings]),
        figures=_figures(step, lost, removed, context),
        files={OF_SAMPLES: step.samples, OF_TAXA: taxa},
        listing=_listing(removed),
        about_samples={"Removed": _losses(step)},
        about_taxa=pd.Series(verdicts, doubted.index, object).groupby(level=0).agg(" ".join).to_dict()
        | _about_genera(step, context),
    )


def _figures(step: Decontamination, lost: pd.Series, removed: pd.DataFrame, context: Context) -> list[Figure]:
    by, columns = context.arrangement, _names(step).index
    facts, worst = step.facts, step.samples.contaminant_share.nlargest(WORST)
    named = [
        f"{name} ({share(own)}{'' if name in lost else ', and then too few reads to test'})"
        for name, own in worst.items()
    ]
    caption = (
        f"In all, {counted(facts['reads'], 'read')} were removed, or {share(facts['share_of_reads'])}: wholly from "
        f"{counted(facts['n_contaminants'], 'taxon', 'taxa')} and partly from {facts['n_both']:,}. The median sample "
        f"lost {share(step.samples.contaminant_share.median())}, and the worst were {joined(named)}."
    )
    if len(removed):
        caption += f" Most was removed from {joined(list(removed.name.unique()[:NAMED]))}."
    each = [
        Dots(name, step.removed[:, [columns.get_loc(taxon)]].toarray()[:, 0] / step.samples.reads, by, SHARE)
        for taxon, name in removed.name.items()
    ]
    whole = [Dots("Removed as contamination", lost, by, SHARE)]
    figure = Figure("contamination", "What each sample lost", caption, whole, "Removed", [OF_SAMPLES])
    return [figure, figure._replace(name="", panels=each)]


def _about_genera(step: Decontamination, context: Context) -> dict[str, str]:
    """Or one that was removed would read as absent."""
    if context.genera is None:
        return {}
    study, totals = context.study, step.taxa[["reads", "removed_reads"]].groupby(level=0).sum()
    totals = totals.reindex(list(study.taxon_ids), fill_value=0).to_numpy().T
    genera = at_rank(Study.from_values(totals, None, study.taxon_ids, taxonomy=study.taxonomy), "genus").to_frame()
    return {
        genus: f"Removed as contamination: {removed:,} of its {counted(reads, 'read')}."
        for genus, (reads, removed) in genera.items()
        if removed
    }


def _losses(step: Decontamination) -> pd.Series:
    samples, names, texts = step.samples, _names(step), []
    for lost, reads, cells in zip(
        samples.contaminant_share, samples.reads, largest_cells(step.removed, NAMED), strict=True
    ):
        named = joined([f"{names.iloc[column]}, {share(count / reads)}" for column, count in cells])
        texts.append(f"{share(lost)} of its reads; most of all {named}" if named else "nothing")
    return pd.Series(texts, samples.index)


def _listing(removed: pd.DataFrame) -> Listing:
    rows = []
    for row in each_row(removed):
        numbers = [f"{row.removed_reads:,} of {row.reads:,}", share(row.probability)]
        rows.append(([f"{row.name}{_in_batch(row)}", VERDICTS[row.verdict], *numbers, _evidence(row)], ()))
    headings = ["Taxon", "Verdict", "Reads removed", "Probability", "Why"]
    return Listing("The taxa that lost the most reads, and why", headings, rows, OF_TAXA)


def _names(step: Decontamination) -> pd.Series:
    """Of the taxa, in the order of the removed reads' columns."""
    return step.taxa.name[~step.taxa.index.duplicated()]


def _in_batch(row: Any) -> str:
    return f", in {row.batch}" if hasattr(row, "batch") else ""


def _evidence(row: Any) -> str:
    seen = f"Its reads lie in samples that are {share(row.contaminant_share_where_seen)} contamination."
    if np.isnan(row.mean_share_in_blanks):
        return seen
    if row.mean_share_in_blanks == 0:
        return (
            "No blank has it, but a blank shows only some of the lab's taxa. It rises with a sample's contamination. "
            f"{seen}"
        )
    shares = f"{share(row.mean_share_in_blanks)} of the blanks' reads and {share(row.mean_share)} of the samples'"
    return f"It has {shares}. {seen}"
