"""What is said and shown of the contamination that was taken out of a study."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from undercount.analyses.labels import heading
from undercount.analyses.layout import Layout
from undercount.analyses.phrases import joined, p_is, share
from undercount.analyses.result import ALPHA, Chart, File, Finding, Listing, Result, View, each_row
from undercount.design.design import Design
from undercount.design.joint import joint_p_value
from undercount.design.terms import Term
from undercount.runtime.arrays import largest_cells
from undercount.study.steps import Decontamination

LISTED, NAMED = 30, 3  # taxa in the page's table, and in a caption
VERDICTS = {"contaminant": "contaminant", "both": "member and contaminant", "unsure": "unsure, so kept"}
FILE = "contamination_taxa.tsv"


@dataclass(frozen=True, eq=False, repr=False)
class ContaminationResult(Result):
    """Its table has each taxon's verdict."""

    step: Decontamination

    @property
    def shares(self) -> pd.Series:
        """Of the tested samples."""
        return self.step.samples.contaminant_share[self.design.metadata.index]

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.step.warnings

    @property
    def caveats(self) -> tuple[str, ...]:
        return (*(caveat for finding in self.findings.values() for caveat in finding.caveats), *self.warnings)

    def finding(self, term: Term) -> Finding | None:
        """Only for a term that contamination follows, as it does any that goes with biomass."""
        design = self.design
        p = joint_p_value(design.contrasts(design.hypotheses.joint(term)), np.sqrt(self.shares.to_numpy()))
        name = heading(design, term)
        caveat = (
            f"Contamination follows {name}, and so may any that was missed: distrust presence and richness, and check "
            "each found taxon's verdict."
        )
        return Finding(f"The share that was removed differs with {name} ({p_is(p)}).", (caveat,)) if p < ALPHA else None

    def charts(self) -> Iterator[Chart]:
        layout, largest = Layout.of(self.design, self.design.terms[0]), self._removed().name.unique()[:NAMED]
        caption = f"Of the tested samples, the median lost {share(self.shares.median())} of its reads, and the worst "
        caption += f"{share(self.shares.max())}."
        if len(largest):
            caption += f" Most was removed from {joined(list(largest))}."
        yield Chart("contamination", f"Contamination, by {layout.title}", caption, "contamination")

    def views(self) -> Iterator[View]:
        (chart,), samples = self.charts(), self.step.samples
        options = {"All that was removed": self.shares}
        for taxon, name in self._removed().head(LISTED).name.items():
            options[name] = self.step.removed[:, [self._taxa.index.get_loc(taxon)]].toarray()[:, 0] / samples.reads
        panel = {"key": "removed", "label": "Removed", "options": options, "is_share": True}
        data = {"by": Layout.of(self.design, self.design.terms[0]), "key": "contamination", "panels": [panel]}
        yield View("What each sample lost", chart.caption, "values", data, [chart.file, "contamination_samples.tsv"])

    def about_samples(self) -> dict[str, pd.Series]:
        samples, texts = self.step.samples, []
        for lost, reads, columns in zip(
            samples.contaminant_share, samples.reads, largest_cells(self.step.removed, NAMED), strict=True
        ):
            named = joined([f"{self._taxa.iloc[column]}, {share(count / reads)}" for column, count in columns])
            texts.append(f"{share(lost)} of its reads; most of all {named}" if named else "nothing")
        return {"Removed": pd.Series(texts, samples.index)}

    def verdicts(self) -> pd.Series:
        """A sentence for each taxon that is not plainly a member, by its id."""
        doubted = self.table[~self.table.verdict.isin(["member", "absent", "spared"])]
        texts = [f"Verdict{_in_batch(row)}: {VERDICTS[row.verdict]}. {_evidence(row)}" for row in each_row(doubted)]
        return pd.Series(texts, doubted.index, object).groupby(level=0).agg(" ".join)

    def listing(self) -> Listing:
        rows = []
        for row in each_row(self._removed().head(LISTED)):
            numbers = [f"{row.removed_reads:,} of {row.reads:,}", share(row.probability)]
            rows.append(([f"{row.name}{_in_batch(row)}", VERDICTS[row.verdict], *numbers, _evidence(row)], ()))
        headings = ["Taxon", "Verdict", "Reads removed", "Probability", "Why"]
        return Listing("The taxa that lost the most reads, and why", headings, rows, FILE)

    def files(self) -> Iterator[File]:
        yield File("contamination_samples.tsv", "by sample", self.step.samples)
        yield File(FILE, "table", self.table)

    @cached_property
    def _taxa(self) -> pd.Series:
        """Their names, in the order of the removed reads' columns."""
        return self.table.name[~self.table.index.duplicated()]

    def _removed(self) -> pd.DataFrame:
        return self.table[self.table.removed_reads > 0].sort_values("removed_reads", ascending=False, kind="stable")


def _in_batch(row: Any) -> str:
    return f", in {row.batch}" if hasattr(row, "batch") else ""


def _evidence(row: Any) -> str:
    seen = f"Its reads lie in samples that are {share(row.contaminant_share_where_seen)} contamination."
    if np.isnan(row.mean_share_in_blanks):
        return seen
    shares = f"{share(row.mean_share_in_blanks)} of the blanks' reads and {share(row.mean_share)} of the samples'"
    return f"It has {shares}. {seen}"


def contamination_result(step: Decontamination, design: Design) -> ContaminationResult:
    return ContaminationResult("contamination", "Contamination", design, step.taxa, step)
