"""Each subject over time: its diversity, and how far it has moved from its own first sample."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from undercount.analyses.community.result import CommunityResult
from undercount.analyses.diversity.result import DiversityResult
from undercount.analyses.layout import MOST_COURSES, Layout
from undercount.analyses.result import Chart, File, Result, View
from undercount.errors import counted, quoted
from undercount.estimation.metrics import METRICS

FILE = "time_course.tsv"


@dataclass(frozen=True, eq=False, repr=False)
class TimeResult(Result):
    """Its table is samples x metrics: the distance from the subject's first sample."""

    layout: Layout
    diversity: DiversityResult

    @property
    def warnings(self) -> tuple[str, ...]:
        assert self.layout.number is not None
        found, lines = [], self.layout.courses()
        if lacking := int(self.layout.number.isna().sum()):
            name = quoted(self.layout.number.name)
            found.append(f"The curves leave out {counted(lacking, 'sample')} with no {name}: fill it in to see them.")
        if lines is None:
            found.append("No subjects are known, so only the groups are followed: name their column with `subject`.")
        elif lines.nunique() > MOST_COURSES:
            found.append(f"Over {MOST_COURSES} subjects' lines would hide the dots: point at a sample to see its own.")
        return tuple(found)

    def charts(self) -> Iterator[Chart]:
        if panels := [{"metric": metric} for metric in self.table]:
            yield Chart("time_course", "Distance from each subject's first sample", self.layout.key, "drift", panels)

    def views(self) -> Iterator[View]:
        distances = {self.about(metric): values for metric, values in self.table.items()}
        panels: list[dict[str, Any]] = [
            {"key": "index", "label": "Index", "options": self.diversity.shown},
            {"key": "drift", "label": "Distance", "options": distances},
            {"is_taxon": True},
        ]
        data = {"by": self.layout, "panels": [panel for panel in panels if panel.get("options", True)]}
        caption = "The taxon is the one that is chosen under Taxa."
        files = [FILE, "diversity.tsv", *(chart.file for chart in self.charts())]
        yield View("Each subject's course", caption, "values", data, files)

    def files(self) -> Iterator[File]:
        columns = [self.layout.courses(), self.design.metadata[self.layout.number.name]]  # type: ignore[union-attr]
        known = {name: values for name, values in zip(("subject", "time"), columns, strict=True) if values is not None}
        yield File(FILE, "by sample", pd.DataFrame(known).join(self.table))

    @staticmethod
    def about(metric: str) -> str:
        return f"{METRICS[metric].title} distance from the first sample"


def time_result(layout: Layout, community: CommunityResult, diversity: DiversityResult) -> TimeResult:
    assert layout.number is not None
    design, moved = community.design, {}
    if (lines := layout.courses()) is not None:
        times = layout.number.dropna()
        firsts = times.groupby(lines).transform("idxmin")
        for metric, distances in community.distances.items():
            rows, columns = (distances.ids.get_indexer(ids) for ids in (times.index, firsts))
            moved[metric] = pd.Series(distances.between(rows, columns), times.index)
    return TimeResult("time", "Over time", design, pd.DataFrame(moved, design.metadata.index), layout, diversity)
