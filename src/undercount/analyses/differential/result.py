"""What is said and shown of the taxa, or of the genera."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from undercount.analyses.differential.denominator import OF_ALL_TAXA
from undercount.analyses.differential.readings import change, sizes
from undercount.analyses.layout import Layout
from undercount.analyses.phrases import p_is, share
from undercount.analyses.result import ALPHA, Chart, Finding, Result, each_row, sentences_of
from undercount.errors import counted
from undercount.runtime.arrays import Floats, mean_share, seen_in
from undercount.study.table import Study
from undercount.study.terms import Term

NAMED = 3  # taxa in one sentence
# More than these would not be legible, or would bury the first term.
TOP_TAXA, MOST_TERMS, MOST_COMPARISONS = 12, 3, 3
MANY_SAMPLES = 1000  # beyond which the other terms' taxa, drawn sample by sample, would make the page too large


@dataclass(frozen=True, eq=False, repr=False)
class TaxonResult(Result):
    """Its `name` is taxon or genus."""

    study: Study  # whose columns were tested
    about_adjustment: str
    about_depth: dict[Term, str]

    @property
    def methods(self) -> list[str]:
        if self.name == "genus":
            lead = [self.study.steps[-1].methods, "These genera were tested as the taxa were."]
            return [*lead, *self._relative()]
        return [
            "Each taxon was tested on its counts, for abundance (a moderated t-test of empirical Bayes log abundances, "
            "given the taxa that seemed unchanged) and for prevalence (a linear model of the chance of being seen at "
            "even depth), with saddlepoint-corrected tails. The two p-values were joined by a weighted Cauchy "
            "combination.",
            *self._relative(),
            "Ratios of mean abundance come from Poisson regression on winsorised counts, with jackknife intervals.",
            f"The {self.about_adjustment}",
            *dict.fromkeys(self.about_depth.values()),
        ]

    @property
    def caveats(self) -> tuple[str, ...]:
        return (*super().caveats, *dict.fromkeys(self.about_depth.values()))

    def adjusted_together(self, term: Term) -> pd.DataFrame:
        """The term's comparisons, or else its joint test: the clearest first."""
        rows = self.rows(term).dropna(subset="q_value").sort_values(["q_value", "p_value"], kind="stable")
        return rows.dropna(subset="effect") if rows.effect.notna().any() else rows

    def facts_of_taxa(self) -> tuple[Floats, Floats]:
        """Each taxon's prevalence and mean share, among the tested samples."""
        counts = self.study.counts[self.design.tested]
        return seen_in(counts) / counts.shape[0], mean_share(counts)

    def finding(self, term: Term) -> Finding:
        rows = self.adjusted_together(term)
        if rows.empty:
            return Finding(f"No {self.name} could be tested.")
        found, several = rows[rows.q_value < ALPHA].taxon_id.nunique(), rows.term.nunique()
        tested = counted(rows.taxon_id.nunique(), f"tested {self.name}", f"tested {self.title.lower()}")
        text = f"{f'{found:,}' if found else 'None'} of {tested} clearly differed"
        if several > 1:
            text += f" in at least one of {several} comparisons"
        best = rows[rows.term == rows.term.iloc[0]]
        best = best[best.q_value < ALPHA].head(NAMED) if found else best.head(1)
        named = "; ".join(f"{row.name}, {_described(row)}" for row in each_row(best))
        text += f". The {'clearest' if found else 'nearest'} for {self.labels[best.term.iloc[0]].title}: {named}."
        return Finding(text, sentences_of([*best.note, self.about_depth.get(term, "")]))

    def charts(self) -> Iterator[Chart]:
        """Of the first term, and for taxa also of the next ones for which anything was found."""
        first, *others = self.design.terms
        found = [term for term in others if self.name == "taxon" and self.rows(term).q_value.min() < ALPHA]
        for term in [first, *found][:MOST_TERMS]:
            rows, number = self.adjusted_together(term), self.design.terms.index(term) + 1
            finds = (rows.q_value < ALPHA).groupby(rows.term, sort=False).sum()
            finds = finds.nlargest(MOST_COMPARISONS if term == first and self.name == "taxon" else 1)
            comparisons = [rows[rows.term == name] for name in list(finds.index[finds > 0]) or finds.index[:1]]
            for place, own in enumerate(comparisons if rows.effect.notna().any() else (), 1):
                yield self._effects(f"effects_{number}_{place}" if self.name == "taxon" else "effects_genera", own)
            is_small = term == first or len(self.design.metadata) <= MANY_SAMPLES
            if comparisons and self.name == "taxon" and is_small:
                yield self._by_sample(f"top_taxa_{number}", term, comparisons[0].head(TOP_TAXA))

    def _effects(self, file: str, rows: pd.DataFrame) -> Chart:
        label, clear = self.labels[rows.term.iloc[0]], sizes(rows)[rows.q_value < ALPHA]
        higher, lower = (f"{side.sum():,}" if side.any() else "none" for side in (clear > 0, clear < 0))
        verdict = (
            f"{higher} came out clearly higher and {lower} lower" if len(clear) else "none is clearly higher or lower"
        )
        caption = (
            f"Of {len(rows):,} tested, {verdict} {label.words}{label.held}, relative to "
            f"{_with_article(rows.relative_to.iloc[0])}. These are the {min(len(rows), TOP_TAXA)} with the smallest q. "
            "A filled dot is the reading that shows a clear change."
        )
        if (rows.head(TOP_TAXA).absent_from != "").any():
            caption += f" A {self.name} that one group lacks has no fold change."
        panels = [{"comparison": label.name, "reading": reading} for reading in ("abundance", "prevalence")]
        return Chart(file, f"{self.title}: {label.title}", caption, "effects", panels)

    def _by_sample(self, file: str, term: Term, top: pd.DataFrame) -> Chart:
        caption = (
            f"The {counted(len(top), 'taxon', 'taxa')} with the smallest q for {self.labels[top.term.iloc[0]].title}, "
            f"of which {(top.q_value < ALPHA).sum() or 'none'} clearly differed. {Layout.of(self.design, term).key} "
            "Shares are of the reads as counted; the log scale has a place for 0."
        )
        name = self.design.model.name(term)
        panels = [{"name": taxon, "term": name} for taxon in top.taxon_id]
        return Chart(file, f"The top taxa for {name}, sample by sample", caption, "taxon", panels)

    def _relative(self) -> Iterator[str]:
        for name, rows in self.table.groupby("relative_to", sort=False):
            terms = f" for {', '.join(rows.term.unique())}" if len(rows) < len(self.table) else ""
            yield f"Effects on {self.title.lower()}{terms} are relative to {_with_article(str(name))}."


def _with_article(relative_to: str) -> str:
    return f"the {relative_to}" if relative_to in OF_ALL_TAXA else relative_to


def _described(row: Any) -> str:
    q = p_is(row.q_value, "q")
    if row.reading == "prevalence" and row.baseline:
        return f"seen in {share(row.prevalence)} of the samples against {share(row.baseline_prevalence)} ({q})"
    return f"{change(row)} ({q})".strip()
