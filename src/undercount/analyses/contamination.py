"""What is said and shown of the contamination that was taken out of a study."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from undercount.analyses.labels import heading
from undercount.analyses.layout import Layout
from undercount.analyses.phrases import joined, p_is, p_text, share
from undercount.analyses.result import ALPHA, Chart, File, Finding, Listing, Result, each_row
from undercount.stats.joint import joint
from undercount.study.design import Design
from undercount.study.steps import Decontamination
from undercount.study.terms import Term

LISTED, NAMED = 30, 3  # taxa in the page's table, and in a caption
CAVEAT = (
    "Rare contaminants that were missed, and rare members that were removed, then follow it too. Distrust findings "
    "about presence and richness, and check each found taxon's verdict."
)


@dataclass(frozen=True, eq=False, repr=False)
class ContaminationResult(Result):
    """Its table has each taxon's verdict."""

    by_sample: pd.DataFrame

    @property
    def shares(self) -> pd.Series:
        """Of the tested samples."""
        return self.by_sample.contaminant_share[self.design.metadata.index]

    @property
    def caveats(self) -> tuple[str, ...]:
        return (CAVEAT,) if self.findings else ()

    def finding(self, term: Term) -> Finding | None:
        """Only for a term that contamination follows, as it does any that goes with biomass."""
        design, hypothesis = self.design, self.design.hypotheses.joint(term)
        contrasts = design.contrasts(hypothesis, roots := np.sqrt(self.shares.to_numpy())[:, None])
        (p,) = joint(contrasts, [c.reduce(roots) for c in contrasts], design.units(hypothesis).is_within).p_value
        text = f"The contaminant share that was removed follows {heading(design, term)} ({p_is(p)})."
        return Finding(text, (CAVEAT,)) if p < ALPHA else None

    def charts(self) -> Iterator[Chart]:
        layout, largest = Layout.of(self.design, self.design.terms[0]), self._removed().name.unique()[:NAMED]
        caption = f"{layout.key} The median is {share(self.shares.median())} and the most {share(self.shares.max())}."
        if len(largest):
            caption += f" Most was removed from {joined(list(largest))}."
        yield Chart("contamination", f"Contamination, by {layout.title}", caption, "contamination")

    def listing(self) -> Listing:
        rows = []
        for row in each_row(self._removed().head(LISTED)):
            name = f"{row.name}, in {row.batch}" if "batch" in self.table else row.name
            in_blanks = "" if np.isnan(row.mean_share_in_blanks) else share(row.mean_share_in_blanks)
            numbers = [p_text(row.probability), f"{row.removed_reads:,}", share(row.mean_share), in_blanks]
            rows.append(([name, row.verdict, *numbers], ""))
        headings = ["Taxon", "Verdict", "Probability", "Reads removed", "Share in samples", "Share in blanks"]
        return Listing("The taxa that lost the most reads", headings, rows)

    def files(self) -> Iterator[File]:
        yield File("contamination_samples.tsv", "by sample", self.by_sample)
        yield File("contamination_taxa.tsv", "table", self.table)

    def _removed(self) -> pd.DataFrame:
        return self.table[self.table.removed_reads > 0].sort_values("removed_reads", ascending=False, kind="stable")


def contamination_result(step: Decontamination, design: Design) -> ContaminationResult:
    return ContaminationResult("contamination", "Contamination", design, step.taxa, step.samples)
