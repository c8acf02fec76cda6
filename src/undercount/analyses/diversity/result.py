"""What is said and shown of diversity."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from undercount.analyses.diversity.indices import INDICES, Index
from undercount.analyses.labels import heading
from undercount.analyses.layout import Layout
from undercount.analyses.phrases import amount, capitalised, joined, p_is, p_text
from undercount.analyses.result import ALPHA, Chart, File, Finding, Listing, Result, View, each_row, sentences_of
from undercount.design.terms import Term
from undercount.errors import counted

RAREFIED = "rarefied_"  # begins the column of an index that is tested from the counts, if the estimate has it too


@dataclass(frozen=True, eq=False, repr=False)
class DiversityResult(Result):
    by_sample: pd.DataFrame
    common_depth: int

    @property
    def indices(self) -> dict[str, Index]:
        return {name: index for name, index in INDICES.items() if name in self.by_sample}

    @property
    def shown(self) -> dict[str, pd.Series]:
        """The tested samples' values as they are drawn, by the indices' titles."""
        return {capitalised(index.title): self.values(name) for name, index in self.indices.items()}

    def values(self, index: str) -> pd.Series:
        values = (
            self.by_sample.get(RAREFIED + index, self.by_sample[index]).loc[self.design.metadata.index].rename(index)
        )
        return 1 - values if INDICES[index].is_reversed else values

    @property
    def methods(self) -> list[str]:
        named = joined([f"{index.title} ({index.meaning})" for index in self.indices.values()])
        added = (
            "allowing for the noise that averaging over rarefactions removes and, by a jackknife, for the error of any "
            "loss of small counts that was learned"
            if self._are_all_rarefied
            else "with any posterior variance added to the residual one"
        )
        return [f"{named} were tested in linear models, {added}.", *self._sources()]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the term that its figures show."""
        return sentences_of(row.note for row in self._deciding(self.design.terms[0]))

    def finding(self, term: Term) -> Finding:
        """It gives the size of the first index that is clear, or else of the first, and names the others."""
        lead, *others = self._deciding(term)
        title, clear = INDICES[lead.index].title, [row for row in others if row.p_value < ALPHA]
        if lead.p_value < ALPHA:
            text = f"{capitalised(title)} {self._difference(lead, term)}"
            if clear:
                names = joined([INDICES[row.index].title for row in clear])
                text += f"; {names} also {'differ' if len(clear) > 1 else 'differs'}"
        else:
            text = f"No clear difference in diversity was found; {title} {self._difference(lead, term)}"
        details = [f"{capitalised(INDICES[row.index].title)} {self._difference(row, term)}." for row in others]
        return Finding(f"{text}.", sentences_of(row.note for row in (lead, *clear)), " ".join(details))

    def charts(self) -> Iterator[Chart]:
        layout = Layout.of(self.design, self.design.terms[0])
        meanings = [f"{capitalised(index.title)} is {index.meaning}." for index in self.indices.values()]
        reversed_sign = "In the files, simpson is the sum of squares itself, so its signs are reversed."
        caption = " ".join([*meanings, *self._sources(), reversed_sign])
        panels = [{"index": name} for name in self.indices]
        yield Chart("diversity", f"Diversity by {layout.title}", caption, "diversity", panels)

    def views(self) -> Iterator[View]:
        (chart,), layout = self.charts(), Layout.of(self.design, self.design.terms[0])
        panels = [{"options": {title: values}} for title, values in self.shown.items()]
        data = {"by": layout, "key": "diversity", "panels": panels}
        yield View("Diversity in each sample", chart.caption, "values", data, [chart.file, "diversity.tsv"])

    def glance(self, layout: Layout) -> View:
        index = self._deciding(self.design.terms[0])[0].index
        title = capitalised(INDICES[index].title)
        data = {"by": layout, "panels": [{"options": {title: self.values(index)}}]}
        return View(title, "", "values", data, [next(self.charts()).file])

    def about_samples(self) -> dict[str, pd.Series]:
        return {title: values.map(amount) for title, values in self.shown.items()}

    def listing(self) -> Listing:
        rows = []
        for row in each_row(_as_shown(self.table)):
            size = ["", ""] if np.isnan(row.effect) else [amount(row.effect, "+"), _interval(row)]
            label = self.labels[row.term]
            cells = [INDICES[row.index].title, label.title + label.held, *size, p_text(row.p_value)]
            rows.append((cells, sentences_of([row.note])))
        headings = ["Index", "Comparison", "Difference", "95% interval", "p"]
        return Listing("All tests of diversity", headings, rows, self.file)

    def files(self) -> Iterator[File]:
        yield File("diversity.tsv", "by sample", self.by_sample)
        yield from super().files()

    def facts(self) -> dict[str, Any]:
        return {"common_depth": self.common_depth}

    @property
    def _are_all_rarefied(self) -> bool:
        return any(column.startswith(RAREFIED) for column in self.by_sample)

    def _sources(self) -> Iterator[str]:
        """Where the values come from."""
        depth = counted(self.common_depth, "read")
        expected = f"expected values of the counts rarefied to {depth} (Hurlbert 1971)"
        if self._are_all_rarefied:
            cause = "the runs differ in their loss" if self.design.runs_differ else "depth is confounded with a term"
            yield f"Since {cause}, all indices are {expected}."
        else:
            names = joined([index.title for index in self.indices.values() if index.reads_presence])
            yield f"Shannon's and Simpson's indices are posterior means; for {names} we give {expected}."
        if self.design.pipeline.loss:
            yield "Rarefying was followed by the table's own loss of small counts, which lowers those values."
        if short := int(self.by_sample.extrapolated.sum()):
            yield f"Those values are extrapolated in the {counted(short, 'sample')} with fewer reads."

    def _deciding(self, term: Term) -> list[Any]:
        """Each index's joint test, or else its one effect. The clear ones come first."""
        rows = _as_shown(self.rows(term))
        rows = rows[rows.effect.isna()] if rows.effect.isna().any() else rows
        return sorted(each_row(rows), key=lambda row: not row.p_value < ALPHA)

    def _difference(self, row: Any, term: Term) -> str:
        label, p = self.labels[row.term], p_is(row.p_value)
        if np.isnan(row.effect):
            verb = "differs" if row.p_value < ALPHA else "does not clearly differ"
            return f"{verb} with {heading(self.design, term)} ({p}){self._range(row.index, term)}"
        fitted = self.versus(row.term, *_told_apart(row.fitted, row.fitted_baseline))
        facts = [f"fitted {fitted}", f"interval {_interval(row)}", p]
        way = "higher" if row.effect > 0 else "lower"
        size = amount(abs(row.effect)) if row.p_value < ALPHA else "not clearly"
        return f"is {size} {way} {label.words} ({'; '.join(facts)})"

    def _range(self, index: str, term: Term) -> str:
        """The levels with the least and the greatest fitted value, if the term is a factor."""
        rows, fitted = _as_shown(self.rows(term)), dict[str, float]()
        for row in each_row(rows[rows["index"] == index]):
            if (hypothesis := self.hypotheses[row.term]).level:
                fitted = {hypothesis.level: row.fitted, hypothesis.baseline: row.fitted_baseline} | fitted
        if not fitted:
            return ""
        least, *_, greatest = sorted(fitted, key=fitted.__getitem__)
        low, high = _told_apart(fitted[least], fitted[greatest])
        return f", from a fitted {low} for {least} to {high} for {greatest}"


def _as_shown(tests: pd.DataFrame) -> pd.DataFrame:
    is_reversed = tests["index"].map(lambda index: INDICES[index].is_reversed)
    turned = {"effect": -tests.effect, "low": -tests.high, "high": -tests.low}
    turned |= {name: 1 - tests[name] for name in ("fitted", "fitted_baseline")}
    return tests.assign(**{name: tests[name].mask(is_reversed, values) for name, values in turned.items()})


def _interval(row: Any) -> str:
    return f"{amount(row.low, '+')} to {amount(row.high, '+')}"


def _told_apart(first: float, second: float) -> tuple[str, str]:
    """With three digits, or up to five decimals if it takes more to show their difference."""
    size, gap = np.floor(np.log10(np.maximum([max(abs(first), abs(second)), abs(first - second)], 1e-5)))
    decimals = int(np.clip(max(2 - size, -gap), 0, 5))
    return f"{first:,.{decimals}f}", f"{second:,.{decimals}f}"
