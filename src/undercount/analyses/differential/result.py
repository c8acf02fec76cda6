"""What is said and shown of the taxa, or of the genera."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from undercount.analyses.differential.denominator import OF_ALL_TAXA
from undercount.analyses.differential.readings import size, sizes
from undercount.analyses.layout import Layout, shares
from undercount.analyses.phrases import fold, p_is, points, share
from undercount.analyses.result import ALPHA, Chart, Finding, Result, View, each_row, sentences_of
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
    about_depth: list[str]
    about_denominator: tuple[tuple[Term, str], ...]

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
            *self.about_depth,
        ]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(text for _, text in self.about_denominator)

    @property
    def caveats(self) -> tuple[str, ...]:
        return (*super().caveats, *sentences_of(map(self.design.depth_note, self.design.terms)))

    def adjusted_together(self, term: Term) -> pd.DataFrame:
        """The term's comparisons, or else its joint test: the clearest first."""
        rows = self.rows(term).dropna(subset="q_value").sort_values(["q_value", "p_value"], kind="stable")
        return rows.dropna(subset="effect") if rows.effect.notna().any() else rows

    def plain(self, comparison: str) -> tuple[Floats, Floats]:
        """Each taxon's mean share and its prevalence: a row for each of the comparison's sides, or one for all."""
        counts, sides = self.study.counts[self.design.tested], self.sides(comparison)
        parts = [counts[members] for members in sides.members] if sides else [counts]
        with np.errstate(invalid="ignore"):  # a simple effect can have a side with no samples
            return np.array(list(map(mean_share, parts))), np.array([seen_in(own) / own.shape[0] for own in parts])

    def key(self, comparison: str) -> str:
        """How to read a comparison's rows."""
        label, sides, row = self.labels[comparison], self.sides(comparison), self._rows_of(comparison).iloc[0]
        whose = f"{sides.names[0]}, then {sides.names[1]}" if sides else "all the tested samples"
        what = "This is one test of any change" if self.hypotheses[comparison].is_joint else "“Higher” means higher"
        return f"{what} {label.words}{label.held}, {_relative_to(row)}. Mean share and prevalence are of {whose}."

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
        """Its change, what that is relative to, and the plain values on both sides."""
        label, sides, effect, q = self.labels[row.term], self.sides(row.term), size(row), p_is(row.q_value, "q")
        means, seen = (values[:, self.study.taxon_ids.index(row.taxon_id)] for values in self.plain(row.term))
        if np.isnan(effect):
            return f"differs in {row.reading} {label.words} ({q})"
        if row.reading == "prevalence":
            text = f"has a prevalence {points(effect)} {label.words}"
            return f"{text} (seen in {sides.versus(*map(share, seen))}; {q})" if sides else f"{text} ({q})"
        text = f"{'has a mean' if row.reading == 'mean' else 'is'} {fold(effect)} {label.words}, {_relative_to(row)}"
        if not sides:
            return f"{text} ({q})"
        lead = "though its mean share is" if effect * (means[0] - means[1]) < 0 else "mean share"
        return f"{text} ({lead} {sides.versus(*map(share, means))}; {q})"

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


def _relative_to(row: Any) -> str:
    return f"relative to {_with_article(row.relative_to)}"
