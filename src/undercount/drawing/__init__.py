"""Any panel of `undercount.figures`, drawn by matplotlib."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from undercount.drawing import pairs, points, rows, style
from undercount.figures import Bars, Curves, Dots, Graph, HeatMap, Intervals, Panel, Scatter

KINDS: dict[type[Panel], Callable[[Any, Axes | None], Axes]] = {
    Dots: points.dots,
    Scatter: points.scatter,
    Curves: points.curves,
    Bars: rows.bars,
    Intervals: rows.intervals,
    Graph: pairs.graph,
    HeatMap: pairs.heat_map,
}


def draw(panel: Panel, ax: Axes | None = None) -> Axes:
    """Without `ax`, in a new figure."""
    ax = KINDS[type(panel)](panel, ax)
    ax.set_title(style.label(panel.title, style.room(ax)), fontsize=9)
    ax.tick_params(labelsize=8)
    return ax
