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
    def shown(self) -> dict[str, pd.Series]:
        """The tested samples' values as they are drawn, by the indices' titles."""
        return {capitalised(index.title): self.values(name) for name, index in self.indices.items()}

    def values(self, index: str) -> pd.Series:
        values = self.by_sample.loc[self.design.metadata.index, index]
        return 1 - values if INDICES[index].is_reversed else values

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
        meanings = [f"{capitalised(index.title)} is {self._meaning(index)}." for index in self.indices.values()]
        caption = " ".join(
            [*meanings, "In the files, simpson is the sum of squares itself, so its signs are reversed."]
        )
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

    def _meaning(self, index: Index) -> str:
        return index.meaning.format(depth=counted(self.common_depth, "read"))

    def _deciding(self, term: Term) -> list[Any]:
        """Each index's joint test, or else its one effect. The clear ones come first."""
        rows = _as_shown(self.rows(term))
        rows = rows[rows.effect.isna()] if rows.effect.isna().any() else rows
        return sorted(each_row(rows), key=lambda row: not row.p_value < ALPHA)

    def _difference(self, row: Any, term: Term) -> str:
        values, label, p = self.values(row.index), self.labels[row.term], p_is(row.p_value)
        if np.isnan(row.effect):
            means = values.groupby(Layout.of(self.design, term).categories(), observed=True).mean()
            low, high = (f"{_mean(means[level], means)} for {level}" for level in (means.idxmin(), means.idxmax()))
            verb = "differs" if row.p_value < ALPHA else "does not clearly differ"
            return f"{verb} with {heading(self.design, term)} ({p}), from a mean of {low} to {high}"
        facts = [f"interval {_interval(row)}", p]
        if sides := self.sides(row.term):
            means = pd.Series([values[members].mean() for members in sides.members])
            lead = "though its plain mean is" if row.effect * (means[0] - means[1]) < 0 else "mean"
            facts.insert(0, f"{lead} {sides.versus(*(_mean(mean, means) for mean in means))}")
        way = "higher" if row.effect > 0 else "lower"
        size = amount(abs(row.effect)) if row.p_value < ALPHA else "not clearly"
        return f"is {size} {way} {label.words} ({'; '.join(facts)})"


def _as_shown(tests: pd.DataFrame) -> pd.DataFrame:
    is_reversed = tests["index"].map(lambda index: INDICES[index].is_reversed)
    turned = {"effect": -tests.effect, "low": -tests.high, "high": -tests.low}
    return tests.assign(**{name: tests[name].mask(is_reversed, values) for name, values in turned.items()})


def _interval(row: Any) -> str:
    return f"{amount(row.low, '+')} to {amount(row.high, '+')}"


def _mean(value: float, among: pd.Series) -> str:
    """With three digits, so that means which are close can still be told apart."""
    decimals = int(np.clip(2 - np.floor(np.log10(max(among.abs().max(), 1e-3))), 0, 3))
    return f"{value:,.{decimals}f}"
