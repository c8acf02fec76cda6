"""A whole figure: its panels side by side, with what they have in common said once."""

import math
import textwrap
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from undercount import figures
from undercount.drawing import draw, style
from undercount.drawing.margins import arrange

ACROSS = 3  # the most panels in a row
WIDE, NARROW = 8, 4  # inches. A narrow figure is still legible on a phone
TITLE = 80  # characters in a line
CHARACTERS = 13  # of a legend, in an inch


def drawn(shown: figures.Figure, is_narrow: bool = False) -> Figure:
    """It must be made and saved within `style.applied`. A narrow one has its panels in one column."""
    number = len(shown.panels)
    across = 1 if is_narrow else 2 if number == 4 else min(ACROSS, number)
    down = math.ceil(number / across)
    sharing: dict[str, Any] = dict.fromkeys(("sharex", "sharey"), shown.shares_scales)
    figure = Figure((NARROW if is_narrow else WIDE, 3.4))
    axes = list(figure.subplots(down, across, squeeze=False, **sharing).ravel())
    for spare in axes[number:]:
        spare.remove()
    axes = [draw(panel, ax) for ax, panel in zip(axes, shown.panels, strict=False)]

    is_list = axes[0].yaxis_inverted()
    height = 2.5 if is_narrow else 1.9 if down > 1 else 3.3
    if is_list:
        height = 0.55 + max(style.rows_height(_names(axes[0])), 4 * style.ROW)
    if isinstance(first := shown.panels[0], figures.Dots) and first.by.has_few_courses:
        height = style.rows_of_courses(pd.Series(first.by.courses).nunique())
    if isinstance(first, figures.Graph | figures.HeatMap):
        height = figure.get_figwidth() if isinstance(first, figures.Graph) else height + 1.5  # for the columns' names
    # A page's narrow pictures stand under their titles, but a file stands alone.
    title = "" if is_narrow else textwrap.fill(style.label(shown.title, 250), TITLE)
    above = 0.25 * len(title.splitlines())
    figure.set_figheight(down * height + 0.5 + above)
    for place, ax in enumerate(axes):
        if place % across:
            if ax.get_ylabel() == axes[place - place % across].get_ylabel():
                ax.set_ylabel("")
            if is_list and _names(ax) == _names(axes[place - place % across]):
                ax.tick_params(labelleft=False)
        if place + across < number and ax.get_xlabel() == axes[place + across].get_xlabel():
            ax.set_xlabel("")
    arrange(figure, axes, across, above, below=_gather_legends(figure, axes))
    figure.suptitle(title, y=1 - 0.05 / figure.get_figheight(), fontsize=11, fontweight="bold")
    return figure


def _names(ax: Axes) -> list[str]:
    return [label.get_text() for label in ax.get_yticklabels()]


def _gather_legends(figure: Figure, axes: list[Axes]) -> float:
    """One legend below the panels, which keep their height. Returns the inches that it adds."""
    legends = [legend for ax in axes if (legend := ax.get_legend())]
    if not legends:
        return 0
    for legend in legends:
        legend.remove()
    names, title = [text.get_text() for text in legends[0].get_texts()], legends[0].get_title().get_text()
    lines = [name.splitlines() for name in names]
    longest, tallest = max(len(line) for own in lines for line in own), max(map(len, lines))
    columns = min(len(names), max(int(CHARACTERS * figure.get_figwidth()) // (longest + 7), 1))
    added = 0.1 + 0.2 * (tallest * math.ceil(len(names) / columns) + bool(title))
    figure.set_figheight(figure.get_figheight() + added)
    handles = [handle for handle in legends[0].legend_handles if handle]
    figure.legend(handles, names, title=title, loc="lower center", ncols=columns, borderaxespad=0.2)
    return added
