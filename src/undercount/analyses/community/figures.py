"""The maps of the samples, and the taxa that drive their axes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from undercount.analyses.community.axes import LogRatioAxes, Maps, file_of
from undercount.analyses.context import Context
from undercount.analyses.phrases import joined, p_is, share
from undercount.estimation.metrics import METRICS
from undercount.estimation.space import Ordination
from undercount.figures import Arrangement, Axis, Bars, Figure, Scatter
from undercount.study.names import short_names
from undercount.study.table import Study

MOST_LOADINGS = 10  # on each axis
MAPPED_AXES = 5
MENU = "Distance"


def figures(tests: pd.DataFrame, maps: Maps, context: Context) -> Iterator[Figure]:
    term, by, axes = context.labels.lead, context.arrangement, maps.log_ratios
    name, rows = context.labels.heading(term), tests[tests.term == context.design.model.name(term)]
    colours = [by] if by.groups is None or by.number is None else [by, replace(by, groups=None)]
    for metric, ordination in maps.ordinations.items():
        title, row = METRICS[metric].title, rows[rows.metric == metric].iloc[0]
        caption = (
            f"Close dots are samples that are alike. By this distance, {name} explains {share(row.r_squared)} of the "
            f"variation ({p_is(row.p_value)})."
        )
        panels = [map_of(title, ordination, context.study, own) for own in colours]
        yield Figure(
            f"ordination_{metric}", "The map of the samples", caption, panels, MENU, [file_of("ordination", metric)]
        )
    if axes and axes.adjusted:
        others = joined(axes.adjusted_for)
        caption = (
            f"The Aitchison ordination again, of what {others} cannot explain. It does not use "
            f"{context.labels.heading(context.design.terms[0])}, so any pattern in the colours comes from the samples."
        )
        panels = [map_of(f"Aitchison, with {others} taken out", axes.adjusted, context.study, own) for own in colours]
        yield Figure(
            "ordination_adjusted", "The map of the samples", caption, panels, MENU, ["ordination_adjusted.tsv"]
        )
    if axes:
        bars = [loadings_of(axes, context.study, axis) for axis in range(1, 1 + min(axes.loadings.shape[1], 2))]
        caption = "A taxon with a positive loading rises along the axis, and one with a negative loading falls."
        yield Figure(
            "ordination_taxa", "The taxa that drive Aitchison's axes", caption, bars, tables=["ordination_taxa.tsv"]
        )


def map_of(title: str, ordination: Ordination, study: Study, by: Arrangement | None) -> Scatter:
    """Of the samples that are not nearly empty. An ordination of one axis lies on a line."""
    scores = ordination.scores.loc[study.sample_index[~study.is_nearly_empty]].iloc[:, :MAPPED_AXES]
    points, explained = [values for _, values in scores.items()], [*ordination.explained, 0]
    points += [0 * points[0]] * (2 - len(points))
    axes = [Axis(f"Axis {axis + 1} ({share(explained[axis])} of the variation)") for axis in range(len(points))]
    return Scatter(title, points, axes, by)


def loadings_of(axes: LogRatioAxes, study: Study, axis: int) -> Bars:
    """The largest either way, in order."""
    loadings = axes.loadings.iloc[:, axis - 1].set_axis(short_names(study))
    largest = loadings[loadings.abs().nlargest(MOST_LOADINGS).index].sort_values(ascending=False)
    return Bars(
        f"Axis {axis}", list(largest.index), [("", largest.to_numpy())], Axis(f"Loading on axis {axis}", mark=0)
    )
