"""What the tests found, in plain sentences. None of them claims that there is no difference."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from undercount.analyses.analysis import Analysis
from undercount.analyses.diversity import INDICES
from undercount.analyses.phrases import change, share
from undercount.errors import counted
from undercount.report.comparisons import Comparison, comparisons_of, heading, held, joined
from undercount.results.metrics import METRICS
from undercount.study.terms import Term

CLEAR = 0.05  # the customary level, of p and of q
NAMED = 3  # taxa in one sentence
INTERACTION = (
    "Does the effect of one depend on the other? Each size here is a difference between effects; `pairwise` adds the "
    "effect of each at each value of the other to the tables."
)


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
        return comparisons_of(self.analysis.design)

    def by_term(self) -> Iterator[tuple[str, str, list[Finding]]]:
        """A heading, how to read the sizes under it, and what was found."""
        design = self.analysis.design
        for term in design.terms:
            name, where = heading(design, term), held(design, term)
            key = [self.reword(INTERACTION)] * (len(term) > 1) + [
                f"Effects on diversity and taxa are taken {where}."
            ] * bool(where)
            found = _each_note_once([self.communities(term), self.diversity(term), self.taxa(term)])
            yield _capitalised(name) if len(term) > 1 else name, " ".join(key), found

    def rows(self, tests: pd.DataFrame, term: Term) -> pd.DataFrame:
        return tests[tests.term.isin([name for name, found in self.comparisons.items() if found.term == term])]

    def communities(self, term: Term, metric: str | None = None) -> Finding:
        design, tests = self.analysis.design, self.analysis.community_tests
        rows, name = tests[tests.term == design.model.name(term)], heading(design, term)
        overall, rows = rows[rows.test == "overall"], rows[rows.metric == (metric or rows.metric)]
        centres, spreads = rows[rows.test == "permanova"], rows[(rows.test == "dispersion") & (rows.p_value < CLEAR)]
        clear = centres.p_value < CLEAR
        if metric:
            first = centres.iloc[0]
            text = (
                f"By this distance, {name} explains {share(first.r_squared)} of the variation ({p_is(first.p_value)})."
            )
        else:
            p = overall.p_value.iloc[0]
            text = (
                f"Communities differ with {name}" if p < CLEAR else "No clear difference between communities was found"
            )
            parts = [
                f"{share(row.r_squared)} by {METRICS[row.metric].title} ({p_is(row.p_value)})" for row in _each(centres)
            ]
            text += f" (overall test, {p_is(p)}). Of the variation, {name} explains {joined(parts)}."
        if len(spreads):
            where = joined([f"{METRICS[row.metric].title} ({p_is(row.p_value)})" for row in _each(spreads)])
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
        return self._noted(" ".join(clear), rows[rows.effect.isna()] if rows.effect.isna().any() else rows)

    def _difference(self, name: str, term: Term, p: float, row: Any, is_overall: bool) -> str:
        text = _capitalised(name)
        row = row if row and row.p_value < CLEAR else None
        if is_overall:
            text += f" differs with {heading(self.analysis.design, term)} ({p_is(p)}){': most clearly, it' * bool(row)}"
        if row:
            way = "higher" if row.effect > 0 else "lower"
            text += f" is {amount(abs(row.effect))} {way} {self.comparisons[row.term].words} ({_interval(row)})"
        return f"{text}."

    def taxa(self, term: Term) -> Finding:
        rows, genera = self._counted(self.analysis.taxon_tests, term), self.analysis.genus_tests
        if rows.empty:
            return Finding("No taxon could be tested.")
        number, tested = (
            rows[rows.q_value < CLEAR].taxon_id.nunique(),
            counted(rows.taxon_id.nunique(), "tested taxon", "tested taxa"),
        )
        text = f"{number:,} of {tested}" if number else f"None of {tested}"
        if genera is not None:
            genera = self._counted(genera, term)
            found, total = genera[genera.q_value < CLEAR].taxon_id.nunique(), genera.taxon_id.nunique()
            text += f", and {f'{found:,}' if found else 'none'} of {counted(total, 'genus', 'genera')},"
        several = rows.term.nunique()
        text += f" clearly differed{f' in at least one of {several} comparisons' * (several > 1)}."
        best = clearest(rows)
        best = best[best.term == best.term.iloc[0]]
        best = best[best.q_value < CLEAR].head(NAMED) if best.q_value.min() < CLEAR else best.head(1)
        lead = "The clearest" if best.q_value.min() < CLEAR else "The nearest"
        named = "; ".join(f"{row.name}, {_change(row)}" for row in _each(best))
        return self._noted(f"{text} {lead} for {self.comparisons[best.term.iloc[0]].title}: {named}.", best)

    def _counted(self, tests: pd.DataFrame, term: Term) -> pd.DataFrame:
        """The rows that were adjusted together: the term's comparisons, or else its joint test."""
        rows = self.rows(tests, term).dropna(subset="q_value")
        return rows.dropna(subset="effect") if rows.effect.notna().any() else rows

    def _noted(self, text: str, rows: pd.DataFrame) -> Finding:
        notes = list(dict.fromkeys(filter(None, rows.note)))
        longest = [note for note in notes if not any(note != other and note in other for other in notes)]
        return Finding(text, tuple(map(self.reword, longest)))


def _each_note_once(findings: list[Finding]) -> list[Finding]:
    said: set[str] = set()
    for place, finding in enumerate(findings):
        sentences = dict.fromkeys(
            part for note in finding.notes for part in re.split(r"(?<=[a-z0-9]\.) (?=[A-Z])", note)
        )
        fresh = " ".join(sentence for sentence in sentences if sentence not in said)
        findings[place] = finding._replace(notes=(fresh,) if fresh else ())
        said.update(sentences)
    return findings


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
    if row.reading == "prevalence" and row.baseline:
        return f"seen in {share(row.prevalence)} of the samples against {share(row.baseline_prevalence)} ({q})"
    return f"{change(row)} ({q})".strip()


def sizes(tests: pd.DataFrame, part: str = "effect") -> pd.Series:
    """Each row's effect, low or high, by the reading that shows its change."""
    of_level = tests[f"abundance_{part}"].mask(tests.reading == "mean", tests[part])
    return of_level.mask(tests.reading == "prevalence", tests[f"prevalence_{part}"])


def _each(rows: pd.DataFrame) -> list[Any]:
    return list(rows.itertuples())


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]
