"""The panels that have a row for each name: bars and intervals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.patches import Patch

from undercount.drawing import scales, style
from undercount.figures import Bars, Intervals

LOWER, HIGHER, REST = style.COLOURS[0], style.COLOURS[5], "#d9d9d9"
WIDEST = 3  # times the largest effect, beyond which an interval runs off the figure


def bars(panel: Bars, ax: Axes | None) -> Axes:
    if panel.along:
        ax, places = style.axes(ax), np.asarray(panel.rows, float)
        bar, thickness = ax.bar, 0.85 * (np.diff(places).min() if len(places) > 1 else 1)
    else:
        ax, places = style.rows(ax, list(map(str, panel.rows)), 28), np.arange(len(panel.rows), dtype=float)
        bar, thickness = ax.barh, 0.8  # type: ignore[assignment]
    start, drawn = np.zeros(len(places)), []
    for (name, sizes), colour in zip(panel.parts, style.colours(len(panel.parts)), strict=False):
        sizes, extents = np.asarray(sizes), (sizes, thickness)
        colour = REST if name == Bars.REST else list(np.where(sizes > 0, HIGHER, LOWER)) if min(sizes) < 0 else colour
        drawn.append(bar(places, *extents, start, color=colour, edgecolor="white", linewidth=0.4))
        start = start + sizes
    style.legend(ax, drawn, [name for name, _ in panel.parts])
    if panel.along:
        scales.apply(ax, "x", panel.along)
    scales.apply(ax, "y" if panel.along else "x", panel.axis)
    return ax


def intervals(panel: Intervals, ax: Axes | None) -> Axes:
    rows, names = pd.factorize(np.array(panel.names, object))
    ax, (middle, low, high) = style.rows(ax, list(names)), (panel.middle, panel.low, panel.high)
    if not len(names):
        return style.note(ax, panel.why_empty)
    places, colours = rows.astype(float), np.where(middle > 0, HIGHER, LOWER)
    if panel.groups:
        codes, groups = pd.factorize(np.array(panel.groups, object))
        palette = np.resize(list(map(to_hex, style.colours(len(groups)))), len(groups))
        places, colours = places + 0.7 * ((codes + 0.5) / len(groups) - 0.5) * (len(rows) > len(names)), palette[codes]
        style.legend(ax, [Patch(color=colour) for colour in palette], list(groups))
    reach = WIDEST * np.abs(np.nan_to_num(middle)).max() or 1
    ends = np.nan_to_num([low, high], nan=np.nan, neginf=-2 * reach, posinf=2 * reach)
    ax.hlines(places, ends[0], ends[1], colors=list(colours), linewidth=1.3)
    faces = np.where(panel.is_filled, colours, "white")
    ax.scatter(middle, places, s=25, facecolors=list(faces), edgecolors=list(colours), zorder=3)
    if panel.axis.scale == "ratio":
        ax.update_datalim([(0, 0)])
        ax.autoscale_view(scaley=False)
        ax.set_xlim(*np.clip(ax.get_xlim(), -reach, reach))
    scales.apply(ax, "x", panel.axis, middle)
    return ax
