"""What is said and shown of diversity."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from undercount.analyses.diversity.indices import INDICES, Index
from undercount.analyses.labels import heading, held
from undercount.analyses.layout import Layout
from undercount.analyses.phrases import amount, capitalised, joined, p_is, p_text
from undercount.analyses.result import ALPHA, Chart, File, Finding, Listing, Result, each_row, sentences_of
from undercount.errors import counted
from undercount.study.terms import Term


@dataclass(frozen=True, eq=False, repr=False)
class DiversityResult(Result):
    by_sample: pd.DataFrame
    common_depth: int

    @property
    def indices(self) -> dict[str, Index]:
        return {name: index for name, index in INDICES.items() if name in self.by_sample}

    @property
    def methods(self) -> list[str]:
        named = joined([f"{index.title} ({self._meaning(index)})" for index in self.indices.values()])
        sentences = [f"{named} were tested in linear models, with any posterior variance added to the residual one."]
        if any(self.design.depth_ratio(term) > 1 for term in self.design.terms):
            sentences.append(
                "Where sequencing depth followed a term, they were also tested on counts thinned to remove that "
                "trend, and the larger p-value is reported."
            )
        return sentences

    def finding(self, term: Term) -> Finding:
        rows, clear, unclear = self.rows(term), [], []
        for index, own in rows.groupby("index", sort=False):
            name, effects, joint = INDICES[str(index)].title, own.dropna(subset="effect"), own[own.effect.isna()]
            p = (joint if len(joint) else own).p_value.iloc[0]
            best = next(iter(each_row(effects.sort_values("p_value", kind="stable"))), None)
            if p < ALPHA and len(joint):
                detail = f": most clearly, it {self._difference(best)}" if best and best.p_value < ALPHA else ""
                clear.append(f"{capitalised(name)} differs with {heading(self.design, term)} ({p_is(p)}){detail}.")
            elif p < ALPHA:
                clear.append(f"{capitalised(name)} {self._difference(best)}.")
            elif len(joint):
                size = f"; largest estimated difference {amount(effects.effect.abs().max())}" if best else ""
                unclear.append(f"{name} ({p_is(p)}{size})")
            elif best:
                unclear.append(f"{name} ({amount(best.effect, '+')}, {_interval(best)})")
        if unclear:
            is_one = rows.term.nunique() == 1 and not clear and rows.effect.notna().any()
            lead = f"For {self.labels[rows.term.iloc[0]].title}, no" if is_one else "No"
            clear.append(f"{lead} clear difference was found in {joined(unclear, 'or')}.")
        deciding = rows[rows.effect.isna()] if rows.effect.isna().any() else rows
        return Finding(" ".join(clear), sentences_of(deciding.note))

    def charts(self) -> Iterator[Chart]:
        first = self.design.terms[0]
        layout, parts = Layout.of(self.design, first), [str(self.finding(first))]
        if where := held(self.design, first):
            parts.append(f"These effects are taken {where}.")
        parts.append(layout.key)
        if layout.has_courses:
            parts.append("Thin lines join a subject's samples.")
        parts += [f"{capitalised(index.title)} is {self._meaning(index)}." for index in self.indices.values()]
        panels = [{"index": name} for name in self.indices]
        yield Chart("diversity", f"Diversity by {layout.title}", " ".join(parts), "diversity", panels)

    def listing(self) -> Listing:
        rows = []
        for row in self.table.to_dict("records"):
            effect, low, high = (amount(row[name], "+") for name in ("effect", "low", "high"))
            size = ["", ""] if np.isnan(row["effect"]) else [effect, f"{low} to {high}"]
            label = self.labels[row["term"]]
            cells = [INDICES[row["index"]].title, label.title + label.held, *size, p_text(row["p_value"])]
            rows.append((cells, row["note"]))
        return Listing("All tests of diversity", ["Index", "Comparison", "Difference", "95% interval", "p"], rows)

    def files(self) -> Iterator[File]:
        yield File("diversity.tsv", "by sample", self.by_sample)
        yield from super().files()

    def facts(self) -> dict[str, Any]:
        return {"common_depth": self.common_depth}

    def _meaning(self, index: Index) -> str:
        return index.meaning.format(depth=counted(self.common_depth, "read"))

    def _difference(self, row: Any) -> str:
        way = "higher" if row.effect > 0 else "lower"
        return f"is {amount(abs(row.effect))} {way} {self.labels[row.term].words} ({_interval(row)})"


def _interval(row: Any) -> str:
    return f"interval {amount(row.low, '+')} to {amount(row.high, '+')}, {p_is(row.p_value)}"
