"""What the tests found, in plain sentences. None of them claims that there is no difference."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from undercount.analyses.analysis import Analysis
from undercount.analyses.methods_text import METRICS
from undercount.analyses.phrases import fold, share
from undercount.errors import counted
from undercount.report.comparisons import Comparison, comparisons_of, heading, held, joined
from undercount.study.design import Term

CLEAR = 0.05  # the customary level, of p and of q
NAMED = 3  # taxa in one sentence
INDICES = {"shannon": "Shannon's index", "simpson": "Simpson's dominance", "richness": "richness"}
INTERACTION = "Does the effect of one depend on the other? Each size here is a difference between effects."


class Finding(NamedTuple):
    text: str
    notes: tuple[str, ...] = ()  # what limits it

    def __str__(self) -> str:
        return " ".join([self.text, *self.notes])


@dataclass(frozen=True)
class Findings:
    analysis: Analysis
    reword: Callable[[str], str]

    @cached_property
    def comparisons(self) -> dict[str, Comparison]:
        return comparisons_of(self.analysis.plan)

    def by_term(self) -> Iterator[tuple[str, str, list[Finding]]]:
        """A heading, how to read the sizes under it, and what was found."""
        plan = self.analysis.plan
        for term in plan.design.terms:
            name, where = heading(plan, term), held(plan, term)
            key = [INTERACTION] * (len(term) > 1) + [f"Effects on diversity and taxa are taken {where}."] * bool(where)
            found = [self.communities(term), self.diversity(term), self.taxa(term)]
            yield _capitalised(name) if len(term) > 1 else name, " ".join(key), found

    def rows(self, tests: pd.DataFrame, term: Term) -> pd.DataFrame:
        return tests[tests.term.isin([name for name, found in self.comparisons.items() if found.term == term])]

    def communities(self, term: Term, metric: str | None = None) -> Finding:
        plan, tests = self.analysis.plan, self.analysis.community_tests
        rows = tests[(tests.term == plan.design.name(term)) & (tests.metric == (metric or tests.metric))]
        centres, spreads = rows[rows.test == "permanova"], rows[(rows.test == "dispersion") & (rows.p_value < CLEAR)]
        clear, name = centres.p_value < CLEAR, heading(plan, term)
        if clear.all():
            text = f"Communities differ with {name}, which explains"
        elif clear.any():
            text = f"Communities differ clearly by only some of the distances: {name} explains"
        else:
            text = f"No clear difference between communities was found: {name} explains"
        sizes = [
            f"{share(row.r_squared)}{' of the variation' * (place == 0)} by {METRICS[row.metric]} ({p_is(row.p_value)})"
            for place, row in enumerate(_each(centres))
        ]
        text += f" {joined(sizes)}."
        if len(spreads):
            where = joined([f"{METRICS[row.metric]} ({p_is(row.p_value)})" for row in _each(spreads)])
            text += f" The groups differ in spread by {where}"
            text += ", which may account for part of the difference." if clear.any() else "."
        return self._noted(text, pd.concat([centres, spreads]))

    def diversity(self, term: Term) -> Finding:
        rows = self.rows(self.analysis.diversity_tests, term)
        clear, unclear = [], []
        for index, own in rows.groupby("index", sort=False):
            name, effects, overall = INDICES[str(index)], own.dropna(subset="effect"), own[own.effect.isna()]
            p = (overall if len(overall) else own).p_value.iloc[0]
            row = next(iter(_each(effects.sort_values("p_value", kind="stable"))), None)
            if p < CLEAR:
                clear.append(self._difference(name, term, p, row, len(overall) > 0))
            elif len(overall):
                size = f"; largest estimated difference {amount(effects.effect.abs().max())}" if row else ""
                unclear.append(f"{name} ({p_is(p)}{size})")
            elif row:
                unclear.append(f"{name} ({amount(row.effect, '+')}, {_interval(row)})")
        if unclear:
            is_one = rows.term.nunique() == 1 and not clear and rows.effect.notna().any()
            lead = f"For {self.comparisons[rows.term.iloc[0]].title}, no" if is_one else "No"
            clear.append(f"{lead} clear difference was found in {joined(unclear, 'or')}.")
        return self._noted(" ".join(clear), rows)

    def _difference(self, name: str, term: Term, p: float, row: Any, is_overall: bool) -> str:
        text = _capitalised(name)
        if is_overall:
            text += f" differs with {heading(self.analysis.plan, term)} ({p_is(p)}){': most clearly, it' * bool(row)}"
        if row:
            way = "higher" if row.effect > 0 else "lower"
            text += f" is {amount(abs(row.effect))} {way} {self.comparisons[row.term].words} ({_interval(row)})"
        return f"{text}."

    def taxa(self, term: Term) -> Finding:
        rows, genera = self.rows(self.analysis.taxon_tests, term).dropna(subset="q_value"), self.analysis.genus_tests
        if rows.empty:
            return Finding("No taxon could be tested.")
        number, tested = (
            rows[rows.q_value < CLEAR].taxon_id.nunique(),
            counted(rows.taxon_id.nunique(), "tested taxon", "tested taxa"),
        )
        text = f"{number:,} of {tested}" if number else f"None of {tested}"
        if genera is not None:
            genera = self.rows(genera, term).dropna(subset="q_value")
            found, total = genera[genera.q_value < CLEAR].taxon_id.nunique(), genera.taxon_id.nunique()
            text += f", and {f'{found:,}' if found else 'none'} of {counted(total, 'genus', 'genera')},"
        several = rows.term.nunique()
        text += f" clearly differed{f' in at least one of {several} comparisons' * (several > 1)}."
        best = clearest(rows.dropna(subset="effect") if rows.effect.notna().any() else rows)
        best = best[best.term == best.term.iloc[0]]
        best = best[best.q_value < CLEAR].head(NAMED) if best.q_value.min() < CLEAR else best.head(1)
        lead = "The clearest" if best.q_value.min() < CLEAR else "The nearest"
        named = "; ".join(f"{row.name}, {_change(row)}" for row in _each(best))
        return Finding(f"{text} {lead} for {self.comparisons[best.term.iloc[0]].title}: {named}.")

    def _noted(self, text: str, rows: pd.DataFrame) -> Finding:
        notes = list(dict.fromkeys(filter(None, rows.note)))
        longest = [note for note in notes if not any(note != other and note in other for other in notes)]
        return Finding(text, tuple(map(self.reword, longest)))


def clearest(tests: pd.DataFrame) -> pd.DataFrame:
    return tests.dropna(subset="p_value").sort_values(["q_value", "p_value"], kind="stable")


def chance(p: float) -> str:
    if np.isnan(p):
        return ""
    # Rounding must not carry a value across the line.
    return "< 0.001" if p < 0.001 else f"{p:.4g}" if f"{p:.2g}" == f"{CLEAR}" else f"{p:.2g}"


def p_is(p: float, letter: str = "p") -> str:
    return f"{letter} {'= ' * bool(p >= 0.001)}{chance(p) or 'unknown'}".replace(" ", "\N{NO-BREAK SPACE}")


def amount(value: float, sign: str = "") -> str:
    return f"{value:{sign},.0f}" if abs(value) >= 10 else f"{value:{sign}.2g}"


def _interval(row: Any) -> str:
    return f"interval {amount(row.low, '+')} to {amount(row.high, '+')}, {p_is(row.p_value)}"


def _change(row: Any) -> str:
    q = p_is(row.q_value, "q")
    if np.isnan(row.effect):
        return q
    return f"no reads in {row.absent_from} ({q})" if is_one_sided(row) else f"{fold(row.effect)} ({q})"


def is_one_sided(row: Any) -> bool:
    """With no reads in one of two groups, the size of a ratio says little."""
    return bool(row.absent_from and row.baseline)


def _each(rows: pd.DataFrame) -> list[Any]:
    return list(rows.itertuples())


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]
