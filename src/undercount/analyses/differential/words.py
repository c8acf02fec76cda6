"""What is said of the taxa, or of the genera."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from undercount.analyses.differential.denominator import OF_ALL_TAXA, Denominator
from undercount.analyses.effects import (
    ABSOLUTE,
    as_quoted,
    bounded_fold,
    change,
    fitted_means,
    in_order,
    relative_change,
    size,
)
from undercount.analyses.labels import Labels
from undercount.analyses.phrases import fold, p_is, points, share
from undercount.analyses.result import Comparison, Finding, each_row
from undercount.caveats import Caveat, Caveats, gathered
from undercount.design.design import RUNS_DIFFER
from undercount.design.terms import Term
from undercount.errors import counted
from undercount.runtime.arrays import LEAST_SAMPLES
from undercount.stats.multiplicity import ALPHA
from undercount.study.table import Study

NOTABLE_SHIFT = 0.05  # beyond which a reader would see that a change is not the ratio of the shares beside it
NAMED = 3  # taxa in a finding
METHOD = (
    f"Each taxon that at least {LEAST_SAMPLES} samples had was tested on its counts in three ways. Abundance: a "
    "moderated t-test (Smyth 2004) of the log relative abundances (shares), each plus a quarter of the taxon's "
    "geometric mean share where it was seen. If that made any discovery, each p under 0.05 was taken again after a "
    "ridge regression on the other taxa, weighted by their q-values. Prevalence: a score test in a linear model of "
    "being seen. Mean share: quasi-Poisson regression with jackknife errors, whose p-value was no less than that of a "
    "score test of the shares' square roots; a group with no reads was fitted as if it had one. Each p-value took in "
    "the skewness and kurtosis of its permutation distribution. The three were combined by Cauchy's rule (Liu and Xie "
    "2020), each weighted by the square of its discoveries among the other taxa."
)


@dataclass(frozen=True, eq=False)
class Tested:
    """The tests of a study's taxa or genera, whose notes are still tuples of caveats."""

    study: Study
    table: pd.DataFrame
    relative: Denominator
    labels: Labels

    @property
    def is_of_genera(self) -> bool:
        return self.study is not self.labels.design.study

    @property
    def nouns(self) -> tuple[str, str]:
        return ("genus", "genera") if self.is_of_genera else ("taxon", "taxa")

    def of_term(self, term: Term) -> pd.DataFrame:
        return leading_rows(self.table, self.labels, term)

    @cached_property
    def comparisons(self) -> dict[str, Comparison]:
        return {row.term: self._comparison(row) for row in each_row(self.table.drop_duplicates("term"))}

    def _comparison(self, row: Any) -> Comparison:
        label, sides, term = self.labels[row.term], self.labels.sides(row.term), self.labels.hypotheses[row.term].term
        whose = f"fitted: {sides[0]}, then {sides[1]}" if sides else "of all the tested samples"
        what = "“Higher” means higher" if sides else "This is one test of any change"
        means = "Means" if row.relative_to == ABSOLUTE else "Mean share"
        key = f"{what} {label.words}{label.held}, {relative_to(row)}. {means} and prevalence are {whose}."
        caveats = row.note + self._depth_caveats(term)
        return Comparison(row.term, label.title + label.held, key, sides, self.labels.arrangement(term), caveats)

    def _depth_caveats(self, term: Term) -> Caveats:
        """With a load it is the reads per cell that are evened, and not the reads."""
        design = self.labels.design
        if not design.study.load:
            return design.depth_caveats(term)
        caveats: Caveats = (RUNS_DIFFER,) * design.runs_differ
        if (ratio := (design.depth / self.relative.thinning(design, term).depth).max()) < 1 + 1e-9:
            return caveats
        text = f"The reads per cell are confounded with the design, by up to {ratio:.1f} times."
        remedy = "More reads per cell show rarer taxa, so the tests downsample. Trust them over plain prevalence."
        return (*caveats, Caveat(text, remedy))

    @property
    def caveats(self) -> Caveats:
        of_shift = (text for _, text in self.relative.warnings)
        return gathered([*(own.caveats for own in self.comparisons.values()), of_shift])

    def finding(self, term: Term) -> Finding:
        rows, (one, many) = self.of_term(term), self.nouns
        if rows.empty:
            return Finding(f"No {one} could be tested.")
        found, several = rows[rows.q_value < ALPHA].drop_duplicates("taxon_id"), rows.term.nunique()
        tested = counted(rows.taxon_id.nunique(), f"tested {one}", f"tested {many}")
        text = (
            f"{f'{len(found):,}' if len(found) else 'None'} of {tested} {'differ' if len(found) > 1 else 'differs'} "
            "significantly"
        )
        text += " in absolute abundance" * (rows.relative_to.iloc[0] == ABSOLUTE)
        if several > 1:
            text += f" in {'some' if len(found) else 'any'} of {several} comparisons"
        best, *next_best = each_row(_from_each_comparison(rows) if len(found) else rows.head(1))
        caveats = self.comparisons[best.term].caveats
        if best.relative_to == "typical taxon" and not self.is_of_genera:  # a large shift can make or hide findings
            caveats += gathered([[warning for own, warning in self.relative.warnings if own == term]])
        if found.empty:
            return Finding(f"{text}.", caveats, f"The nearest to a change is {best.name} ({p_is(best.q_value, 'q')}).")
        details = " ".join(f"{row.name} {self._described(row)}." for row in next_best)
        text += f". {best.name} {self._described(best)}."
        if briefly := [f"{row.name}, {self._briefly(row, several > 1)}" for row in next_best]:
            text += f" Next {'are' if len(briefly) > 1 else 'is'} {'; and '.join(briefly)}."
        return Finding(text, caveats, details)

    def _briefly(self, row: Any, with_comparison: bool) -> str:
        words = f" {self.labels[row.term].words}" if with_comparison else ""
        mean = "absolute abundance" if row.relative_to == ABSOLUTE else "mean share"
        if row.reading == "prevalence" and not np.isnan(row.effect):
            return f"{change(row)}{words} ({mean} {bounded_fold(row.effect, row.low, row.high)})"
        return change(row) + words

    def _described(self, row: Any) -> str:
        """Its change, what that is relative to, and the two fitted values that make it."""
        words, q = self.labels[row.term].words, p_is(row.q_value, "q")
        if np.isnan(effect := size(row)):
            return f"differs in {row.reading} {words} ({q})"
        means, is_absolute = self.labels.versus(row.term, *fitted_means(row)), row.relative_to == ABSOLUTE
        if is_absolute:
            means = f"mean {self.labels.design.study.load} {means}; its share of the reads is {relative_change(row)}"
        else:
            means = f"mean share {means}"
        values = self.labels.versus(row.term, share(size(row, "fitted")), share(size(row, "baseline")))
        if row.reading == "prevalence":
            sentence = f"has a prevalence {points(effect)} {words} (seen in {values}; {q})"
            if np.isnan(row.effect):
                return sentence
            return f"{sentence}, and is {bounded_fold(row.effect, row.low, row.high)} {relative_to(row)} ({means})"
        facts = [means] if row.reading == "mean" or is_absolute else [f"typical share {values}", means]
        if abs(row.shift) > NOTABLE_SHIFT and not is_absolute:
            facts.append(f"that of {_with_article(row.relative_to)} is {fold(row.shift)}")
        ratio = bounded_fold(effect, row.low, row.high) if row.reading == "mean" else f"typically {fold(effect)}"
        return f"is {ratio} {words}, {relative_to(row)} ({'; '.join([*facts, q])})"

    def about_denominators(self) -> Iterator[str]:
        if load := self.labels.design.study.load:
            yield (
                f"Effects on {self.nouns[1]} are of absolute abundance: in these models each share was multiplied by "
                f"its sample's load ({load}), as an offset, so that the reads still set the noise."
            )
            return
        for name, rows in self.table.groupby("relative_to", sort=False):
            terms = f" for {', '.join(rows.term.unique())}" if len(rows) < len(self.table) else ""
            typical = ": the mode of the common ones' effects, whose error joined every test" * (name == OF_ALL_TAXA[0])
            yield f"Effects on {self.nouns[1]}{terms} are relative to {_with_article(str(name))}{typical}."


def _from_each_comparison(rows: pd.DataFrame) -> pd.DataFrame:
    """The significant taxa to name: each comparison's best in turn, so that one does not stand for them all."""
    left, named = rows[rows.q_value < ALPHA], list[Any]()
    while len(left) and len(named) < NAMED:
        fresh = left[~left.term.isin(rows.term[named])]
        named.append((fresh if len(fresh) else left).index[0])
        left = left[left.taxon_id != rows.taxon_id[named[-1]]]
    return rows.loc[named]


def leading_rows(tests: pd.DataFrame, labels: Labels, term: Term) -> pd.DataFrame:
    """The term's comparisons, or else its joint test, of the taxa that were tested. The smallest q comes first."""
    rows = labels.rows(tests, term)
    rows = as_quoted(rows[rows.reading != ""])
    is_joint = rows.term.isin([name for name, hypothesis in labels.hypotheses.items() if hypothesis.is_joint])
    return in_order(rows if is_joint.all() else rows[~is_joint])


def relative_to(row: Any) -> str:
    if row.relative_to == ABSOLUTE:
        return "in absolute abundance"
    return f"relative to {_with_article(row.relative_to)}"


def _with_article(name: str) -> str:
    return f"the {name}" if name in OF_ALL_TAXA else name
