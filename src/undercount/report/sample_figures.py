"""Figures with a dot for each sample, laid out by the design."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from undercount.analyses.portrait import Layout, courses, trend
from undercount.analyses.survey import Map
from undercount.report import maps, style
from undercount.results.space import Ordination

ACROSS = 3  # panels in a row
MOST_COURSES = 150  # subjects' lines, beyond which they hide the dots
JITTER = 0.28  # of the gap between two groups, each way


def by_design(values: pd.DataFrame, layout: Layout, are_shares: bool = False) -> Figure:
    """A panel for each column: along the number if there is one, or else by group."""
    columns = min(ACROSS, values.shape[1])
    rows, groups = -(-values.shape[1] // columns), layout.groups
    if layout.number is None:
        height = 0.55 + 0.24 * max(layout.categories().nunique(), 4 if rows > 1 else 7)
        figure, axes = style.panels(rows, columns, height=rows * height + 0.3, sharey=True)
    else:
        figure, axes = style.panels(rows, columns, height=rows * 1.9 + 0.9)
    for ax, (name, column) in zip(axes, values.items(), strict=False):
        ax.set_title(style.label(name, 34), fontsize=9)
        ax.tick_params(labelsize=8)
        if layout.number is None:
            _by_group(ax, column, layout.categories())
        else:
            handles = _along(ax, column, layout.number, layout, with_courses=not are_shares)
        if are_shares:
            _share_scale(ax, "x" if layout.number is None else "y", column)
    for ax in axes[values.shape[1] :]:
        ax.remove()
    if are_shares:
        (figure.supxlabel if layout.number is None else figure.supylabel)("Share of the sample's reads", fontsize=10)
    if layout.number is not None:
        for ax in axes[: values.shape[1]][-columns:]:
            ax.set_xlabel(style.label(layout.number.name))
        if groups is not None:
            _legend(figure, handles, groups)
    return figure


def has_courses(layout: Layout) -> bool:
    if layout.number is None or layout.subjects is None or layout.subjects.max() >= MOST_COURSES:
        return False
    return bool(layout.number.groupby(layout.subjects).nunique().max() > 1)


def ordination(found: Ordination, samples: pd.Index, layout: Layout) -> Figure:
    """The first two axes, coloured by the groups, and beside that by the number."""
    is_double = layout.groups is not None and layout.number is not None
    figure, axes = style.panels(1, 1 + is_double, height=3.7 if is_double else 4.4)
    scores = found.scores.loc[samples].to_numpy()[:, :2]
    missing = 2 - scores.shape[1]
    scores, explained = np.pad(scores, ((0, 0), (0, missing))), np.pad(np.asarray(found.explained)[:2], (0, missing))
    for ax in axes:
        first, second = (f"Axis {i} ({share:.0%} of the variation)" for i, share in enumerate(explained, 1))
        ax.set(xlabel=first, ylabel=second)
    if layout.groups is not None:
        x, y = pd.Series(scores[:, 0], samples), scores[:, 1]
        looks = style.group_looks(layout.groups)
        handles = [
            style.dots(axes[0], x[members], y[members], crowd=len(x) // (2 - is_double), **look)
            for _, members, look in looks
        ]
        _legend(figure, handles, layout.groups)
    if layout.number is not None:
        maps.by_number(figure, axes[-1:], [Map("", scores, explained)], layout.number, log=False)
    return figure


def _by_group(ax: Axes, values: pd.Series, groups: pd.Series) -> None:
    jitter = np.random.default_rng(0).uniform(-JITTER, JITTER, len(values))
    names = []
    for place, (level, members, look) in enumerate(style.group_looks(groups)):
        style.dots(ax, values[members], place + jitter[members], crowd=ACROSS * len(values), **look)
        ax.plot([values[members].mean()] * 2, [place - 0.4, place + 0.4], color="black", linewidth=1.5)
        names.append(f"{style.label(level, 24)} (n = {members.sum():,})")
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.xaxis.set_major_locator(MaxNLocator(4))


def _along(ax: Axes, values: pd.Series, number: pd.Series, layout: Layout, with_courses: bool) -> list[Any]:
    handles, groups = [], pd.Series("", values.index, "category") if layout.groups is None else layout.groups
    for _, members, look in style.group_looks(groups):
        x, y = number[members], values[members]
        if with_courses and has_courses(layout) and layout.subjects is not None:
            lines = courses(x, y, layout.subjects[members])
            ax.add_collection(LineCollection(lines, colors=look["color"], linewidths=0.5, alpha=0.35))
        handles.append(style.dots(ax, x, y, crowd=ACROSS * len(values), **look))
        ax.plot(*trend(x, y), color=look["color"], linewidth=2.2, zorder=3)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    return handles


def _share_scale(ax: Axes, which: str, shares: pd.Series) -> None:
    """Logarithmic, with a place for zero below the smallest share."""
    seen = shares[shares > 0] if shares.any() else pd.Series([1.0])
    low, high = int(np.floor(np.log10(seen.min()))), int(np.ceil(np.log10(seen.max())))
    getattr(ax, f"set_{which}scale")("symlog", linthresh=10.0**low, linscale=0.5)
    axis = getattr(ax, f"{which}axis")
    axis.set_ticks([0, *10.0 ** np.arange(high, low, -2 if high - low > (3 if which == "x" else 5) else -1)])
    axis.set_ticks([], minor=True)
    axis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%" if share else "0"))
    ax.set(**{f"{which}lim": (-0.4 * 10.0**low, 1.4 * 10.0**high)})


def _legend(figure: Figure, handles: list[Any], groups: pd.Series) -> None:
    names = [f"{style.label(level)} (n = {members.sum():,})" for level, members, _ in style.group_looks(groups)]
    style.legend(figure, handles, names, style.label(groups.name))
