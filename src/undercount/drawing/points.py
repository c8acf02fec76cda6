"""The panels that are made of points: dots, scatter and curves."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Rectangle

from undercount.drawing import scales, style
from undercount.figures import Arrangement, Axis, Curves, Dots, Scatter

JITTER = 0.28  # of the gap between two groups, each way
MOST_MARKED = 50  # points of a curve
CROWDING = 3  # a panel among others holds its dots as if they were this many times more


def dots(panel: Dots, ax: Axes | None) -> Axes:
    assert panel.values is not None
    by = panel.by
    if by.number is None:
        values = panel.values.reindex(by.categories.index)
        ax = _by_group(ax, values, by)
    else:
        values = panel.values.reindex(by.number.index)
        if by.has_few_courses:
            return _in_rows(ax, values, panel)
        ax = _along(style.axes(ax), values, by.number, by)
    scales.apply(ax, "x" if by.number is None else "y", panel.axis, values)
    return ax


def _by_group(ax: Axes | None, values: pd.Series, by: Arrangement) -> Axes:
    ax, jitter = style.rows(ax, by.levels, 24), np.random.default_rng(0).uniform(-JITTER, JITTER, len(values))
    for place, (own, look) in enumerate(style.group_looks(by.categories)):
        style.dots(ax, values[own], place + jitter[own], crowd=CROWDING * len(values), **look)
    means = by.means(values.to_frame(), by.categories.cat.codes).iloc[:, 0]
    ax.vlines(means, means.index - 0.4, means.index + 0.4, color="black", linewidth=1.5)
    return ax


def _along(ax: Axes, values: pd.Series, number: pd.Series, by: Arrangement) -> Axes:
    handles, groups = [], pd.Series("", values.index, "category") if by.groups is None else by.groups
    points = pd.DataFrame({"x": number, "y": values})
    if by.has_courses:
        means = points.groupby([by.courses, number.to_numpy()]).mean()
        paths = [own.to_numpy() for _, own in means.groupby(level=0)]
        ax.add_collection(LineCollection(paths, colors=style.GREY, linewidths=0.6, zorder=0))
    for own, look in style.group_looks(groups):
        handles.append(style.dots(ax, number[own], values[own], crowd=CROWDING * len(values), **look))
        ax.plot(*by.means(points[own], by.bins).to_numpy().T, color=look["color"], linewidth=2.2, zorder=3)
    scales.apply(ax, "x", Axis(str(number.name), by.scale))
    if by.groups is not None:
        style.legend(ax, handles, by.levels, by.groups.name)
    return ax


def _in_rows(ax: Axes | None, values: pd.Series, panel: Dots) -> Axes:
    """A row for each subject, from the top down. Each is one unit high, and has the same scale."""
    by, (heights, ticks) = panel.by, scales.within_a_row(panel.axis, values)
    assert by.number is not None and by.courses is not None
    courses = by.courses[by.number.notna()]
    names = sorted(set(courses))
    ax, y = (
        style.axes(ax, style.rows_of_courses(len(names)) + 0.5),
        heights - courses.map({n: i for i, n in enumerate(names)}),
    )
    points = pd.DataFrame({"x": by.number, "y": y})
    for row, name in enumerate(names):
        ax.plot(
            *points[by.courses == name].groupby("x").y.mean().reset_index().to_numpy().T, color="#555555", linewidth=0.8
        )
        ax.text(0.01, 0.97 - row, style.label(name), transform=ax.get_yaxis_transform(), va="top", fontsize=8)
        ax.axhline(-row, color=style.GREY, linewidth=0.6)
    looks = list(style.group_looks(pd.Series("", values.index, "category") if by.groups is None else by.groups))
    handles = [
        style.dots(ax, points.x[own], points.y[own], crowd=CROWDING * len(y), zorder=3, **look) for own, look in looks
    ]
    for row, group, start, stop in by.spans:
        ax.add_patch(Rectangle((start, -row), stop - start, 1, color=looks[group][1]["color"], alpha=0.2, linewidth=0))
    ax.set_yticks([height - row for row in range(len(names)) for height in ticks], list(ticks.values()) * len(names))
    ax.set(ylim=(1 - len(names), 1), ylabel=style.label(panel.axis.label, 50))
    scales.apply(ax, "x", Axis(str(by.number.name), by.scale))
    if by.groups is not None:
        style.legend(ax, handles, by.levels, by.groups.name)
    return ax


def scatter(panel: Scatter, ax: Axes | None) -> Axes:
    ax, (x, y), by = style.axes(ax), panel.points[:2], panel.by
    if not len(x):
        return style.note(ax, panel.why_empty)
    if by and by.groups is not None:
        looks = style.group_looks(by.groups.reindex(pd.Series(x).index))
        clouds = [style.dots(ax, x[own], y[own], crowd=len(x), **look) for own, look in looks]
        style.legend(ax, clouds, by.levels, by.groups.name)
    elif by and by.number is not None:
        _on_colour_scale(ax, x, y, by.number.reindex(pd.Series(x).index), by)
    else:
        style.dots(ax, x, y)
    reach = min(np.abs(x).max(), np.abs(y).max())
    for name, across, up in panel.arrows:
        tip = reach * across, reach * up
        ax.annotate("", tip, (0, 0), arrowprops={"arrowstyle": "->", "shrinkA": 0, "shrinkB": 0})
        ax.annotate(
            style.label(name), tip, fontsize=8, ha="right" if across < 0 else "left", va="top" if up < 0 else "bottom"
        )
        ax.update_datalim([tip])
    if panel.has_diagonal:
        style.diagonal(ax)
    for which, axis, values in zip("xy", panel.axes, (x, y), strict=False):
        scales.apply(ax, which, axis, values)
    return ax


def _on_colour_scale(ax: Axes, x: Any, y: Any, colours: pd.Series, by: Arrangement) -> None:
    known, norm = colours.notna(), (LogNorm if by.scale == "log" else Normalize)(colours.min(), colours.max())
    style.dots(ax, x[~known], y[~known], crowd=len(x), color=style.GREY)
    cloud = style.dots(ax, x[known], y[known], crowd=len(x), c=colours[known], norm=norm, cmap="viridis")
    bar = ax.figure.colorbar(cloud, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=style.label(colours.name))
    if bar.solids:
        bar.solids.set_alpha(1)
    if by.scale == "log":
        style.log_ticks(bar.ax.yaxis, colours.min(), colours.max())
    if by.scale == "date":
        bar.set_ticks(ends := [colours.min(), colours.max()], labels=list(map(by.spelled, ends)))


def curves(panel: Curves, ax: Axes | None) -> Axes:
    ax = style.axes(ax)
    if not len(panel.lines[0][1]):
        return style.note(ax, panel.why_empty)
    names, *values = zip(*panel.lines, strict=True)
    looks = zip(*values, style.colours(len(names)), strict=False)
    drawn = [
        ax.plot(x, y, "o-" if len(x) <= MOST_MARKED else "-", color=colour, markersize=4)[0] for x, y, colour in looks
    ]
    style.legend(ax, drawn, list(names))
    if panel.has_diagonal:
        style.diagonal(ax)
    for which, axis, own in zip("xy", panel.axes, values, strict=True):
        scales.apply(ax, which, axis, np.concatenate(own))
    return ax
