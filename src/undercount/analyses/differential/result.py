"""What is said and shown of the taxa, or of the genera."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from undercount.analyses.differential.denominator import OF_ALL_TAXA
from undercount.analyses.differential.readings import as_quoted, bounded_fold, mean_shares, size, sizes
from undercount.analyses.layout import Layout, shares
from undercount.analyses.phrases import fold, p_is, points, share
from undercount.analyses.result import ALPHA, Chart, Finding, Result, View, each_row, sentences_of
from undercount.design.terms import Term
from undercount.errors import counted
from undercount.runtime.arrays import LEAST_SAMPLES
from undercount.study.table import Study

NOTABLE_SHIFT = 0.05  # beyond which a reader would see that a change is not the ratio of the shares beside it
NAMED = 3  # taxa in one sentence
# More than these would not be legible, or would bury the first term.
TOP_TAXA, MOST_TERMS, MOST_COMPARISONS = 12, 3, 3
MANY_SAMPLES = 1000  # beyond which the other terms' taxa, drawn sample by sample, would make the page too large


@dataclass(frozen=True, eq=False, repr=False)
class TaxonResult(Result):
    """Its `name` is taxon or genus."""

    study: Study  # whose columns were tested
    about_adjustment: str
    about_depth: list[str]
    about_denominator: tuple[tuple[Term, str], ...]

    @property
    def methods(self) -> list[str]:
        if self.name == "genus":
            lead = [self.study.steps[-1].methods, "These genera were tested as the taxa were."]
            return [*lead, *self._relative()]
        return [
            f"Each taxon that at least {LEAST_SAMPLES} samples had was tested on its counts in three ways. Abundance: "
            "a moderated t-test (Smyth 2004) of the log shares, each plus a quarter of the taxon's geometric mean "
            "share where it was seen. If that made any discovery, each p under 0.05 was taken again after a ridge "
            "regression on the other taxa, weighted by their q-values. Prevalence: a score test in a linear model of "
            "being seen. Mean "
            "share: quasi-Poisson regression with jackknife errors, whose p-value was no less than that of a score "
            "test of the shares' square roots; a group with no reads was fitted as if it had one. Each p-value took "
            "in the skewness and kurtosis of its permutation distribution. The three were joined by Cauchy's rule "
            "(Liu and Xie 2020), each weighted by the square of its discoveries among the other taxa.",
            *self._relative(),
            f"The {self.about_adjustment}",
            *self.about_depth,
        ]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(text for _, text in self.about_denominator)

    @property
    def caveats(self) -> tuple[str, ...]:
        return (*super().caveats, *sentences_of(map(self.design.depth_note, self.design.terms)))

    @cached_property
    def quoted(self) -> pd.DataFrame:
        """The table, in which `reading` names the effect that sentences and figures give."""
        return as_quoted(self.table)

    def adjusted_together(self, term: Term) -> pd.DataFrame:
        """The term's comparisons, or else its joint test: the clearest first."""
        rows = self.quoted.loc[self.rows(term).query("reading != ''").index]
        is_joint = rows.term.map(lambda name: self.hypotheses[name].is_joint).to_numpy(bool)
        return (rows if is_joint.all() else rows[~is_joint]).sort_values(["q_value", "p_value"], kind="stable")

    def key(self, comparison: str) -> str:
        """How to read a comparison's rows."""
        label, sides, row = self.labels[comparison], self.sides(comparison), self._rows_of(comparison).iloc[0]
        whose = f"fitted: {sides[0]}, then {sides[1]}" if sides else "of all the tested samples"
        what = "This is one test of any change" if self.hypotheses[comparison].is_joint else "“Higher” means higher"
        return f"{what} {label.words}{label.held}, {_relative_to(row)}. Mean share and prevalence are {whose}."

    def notes(self, comparison: str) -> tuple[str, ...]:
        depth = self.design.depth_note(self.hypotheses[comparison].term)
        return sentences_of([self._rows_of(comparison).note.iloc[0], depth])

    def finding(self, term: Term) -> Finding:
        rows = self.adjusted_together(term)
        if rows.empty:
            return Finding(f"No {self.name} could be tested.")
        clear, several = rows[rows.q_value < ALPHA].drop_duplicates("taxon_id"), rows.term.nunique()
        tested = counted(rows.taxon_id.nunique(), f"tested {self.name}", f"tested {self.title.lower()}")
        text = f"{f'{len(clear):,}' if len(clear) else 'None'} of {tested} clearly differed"
        if several > 1:
            text += f" in {'some' if len(clear) else 'any'} of {several} comparisons"
        best, *next_best = each_row(clear.head(NAMED) if len(clear) else rows.head(1))
        caveats = self.notes(best.term)
        if best.relative_to == "typical taxon":  # a large shift that was removed can make or hide findings
            caveats += tuple(text for own, text in self.about_denominator if own == term and self.name == "taxon")
        if clear.empty:
            return Finding(f"{text}.", caveats, f"The smallest q is {best.q_value:.2g}, for {best.name}.")
        details = " ".join(f"{row.name} {self._described(row)}." for row in next_best)
        lead = f"{text}; the clearest, {best.name}," if next_best else f"{text}: {best.name}"
        return Finding(f"{lead} {self._described(best)}.", caveats, details)

    def views(self) -> Iterator[View]:
        yield View("", "", "taxa", {}, [self.file, *(chart.file for chart in self.charts())])

    def glance(self, layout: Layout) -> View | None:
        if self.name == "genus":
            return None
        rows = self.adjusted_together(self.design.terms[0])
        place = self.study.taxon_ids.index(rows.taxon_id.iloc[0]) if len(rows) else 0
        ((name, values),) = shares(self.study, self.design, np.array([place])).items()
        title = name if rows.q_value.min() < ALPHA else f"{name}, the nearest to a change"
        data = {"by": layout, "panels": [{"options": {title: values}, "is_share": True}]}
        return View(title, "", "values", data, [chart.file for chart in self.charts() if chart.name == "top_taxa_1"])

    def _rows_of(self, comparison: str) -> pd.DataFrame:
        return self._by_comparison[comparison]

    @cached_property
    def _by_comparison(self) -> dict[str, pd.DataFrame]:
        return dict(iter(self.table.groupby("term", sort=False)))

    def _described(self, row: Any) -> str:
        """Its change, what that is relative to, and the two fitted values that make it."""
        words, q = self.labels[row.term].words, p_is(row.q_value, "q")
        if np.isnan(effect := size(row)):
            return f"differs in {row.reading} {words} ({q})"
        shares = mean_shares(row.fitted_share, row.fitted_baseline_share, row.low, row.high)
        means = f"mean share {self.versus(row.term, *shares)}"
        values = self.versus(row.term, share(size(row, "fitted")), share(size(row, "baseline")))
        if row.reading == "prevalence":
            if np.isinf(row.high - row.low):
                means = f"mean share {bounded_fold(row.effect, row.low, row.high)}"
            facts = [f"seen in {values}", *([] if np.isnan(row.effect) else [means]), q]
            return f"has a prevalence {points(effect)} {words} ({'; '.join(facts)})"
        facts = [means] if row.reading == "mean" else [f"typical share {values}", means]
        if abs(row.shift) > NOTABLE_SHIFT:
            facts.append(f"that of {_with_article(row.relative_to)} is {fold(row.shift)}")
        change = bounded_fold(effect, row.low, row.high) if row.reading == "mean" else f"typically {fold(effect)}"
        return f"is {change} {words}, {_relative_to(row)} ({'; '.join([*facts, q])})"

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
            caption += f" The fold change of a {self.name} that one group lacks is bounded from one side only."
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
            typical = ": the mode of the common ones' effects, whose error joined every test" * (name == OF_ALL_TAXA[0])
            yield f"Effects on {self.title.lower()}{terms} are relative to {_with_article(str(name))}{typical}."


def _with_article(relative_to: str) -> str:
    return f"the {relative_to}" if relative_to in OF_ALL_TAXA else relative_to


def _relative_to(row: Any) -> str:
    return f"relative to {_with_article(row.relative_to)}"
