"""The commonest taxa of each group."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from undercount.analyses.layout import Layout, shares
from undercount.analyses.phrases import share
from undercount.analyses.result import Chart, File, Result, View
from undercount.design.design import Design
from undercount.study.table import Study

MOST_TAXA = 12  # that a legend can tell apart


@dataclass(frozen=True, eq=False, repr=False)
class CompositionResult(Result):
    """Its table is groups x taxa: mean shares of the reads as counted."""

    groups: pd.Series
    kind: str  # taxa or genera

    def charts(self) -> Iterator[Chart]:
        top, column = self.table.iloc[:, 0], self.groups.name
        caption = f"Bars are mean shares of the reads. The commonest is {top.name}, with {share(top.max())}"
        if share(top.min()) == share(top.max()):
            caption += " in every group."
        else:
            caption += f" where {column} is {top.idxmax()}, and {share(top.min())} where it is {top.idxmin()}."
        yield Chart("composition", f"The commonest {self.kind}, by {column}", caption, "composition")

    def views(self) -> Iterator[View]:
        (chart,), sizes = self.charts(), self.groups.value_counts()
        data = {
            "groups": [f"{level} (n = {sizes[level]:,})" for level in self.table.index],
            "taxa": list(self.table.columns),
            "shares": self.table.to_numpy().T,
        }
        yield View(chart.title, chart.caption, "composition", data, [chart.file])

    def files(self) -> Iterator[File]:
        return iter(())


def composition_result(study: Study, design: Design, kind: str) -> CompositionResult:
    """By the groups of the first term, each of which has an equal say in which taxa are shown."""
    groups = Layout.of(design, design.terms[0]).categories()
    sizes = groups.groupby(groups, observed=True).transform("size").to_numpy(float)
    weights = 1 / (sizes * study.depth[design.tested])
    commonest = np.argsort(-(weights @ study.counts[design.tested]), kind="stable")[:MOST_TAXA]
    means = shares(study, design, commonest).groupby(groups, observed=True).mean()
    return CompositionResult("composition", "Composition", design, means, groups, kind)
