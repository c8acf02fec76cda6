"""The panels of pairs: a graph and a heat map."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from undercount.drawing import style
from undercount.drawing.rows import HIGHER, LOWER, REST
from undercount.figures import Graph, HeatMap

NAMED = 10  # nodes, those with the most links


def graph(panel: Graph, ax: Axes | None) -> Axes:
    ax, places = style.axes(ax, 7), np.c_[panel.x, panel.y]
    a, b, strength, is_bold = map(np.array, zip(*panel.links, strict=True))
    colours, widths = list(np.where(strength > 0, HIGHER, LOWER)), np.where(is_bold, 1.2, 0.3)
    ax.add_collection(
        LineCollection(
            list(np.stack([places[a], places[b]], 1)), colors=colours, linewidths=widths, alpha=0.5, zorder=0
        )
    )
    degree, (title, names) = np.bincount(np.r_[a, b]), panel.colourings[0]
    groups, clouds = pd.Series(names).value_counts().index, []
    for group, colour in zip(groups, style.colours(len(groups)), strict=False):
        own = np.array(names) == group
        clouds.append(
            ax.scatter(
                panel.x[own],
                panel.y[own],
                s=20 + 60 * degree[own] / degree.max(),
                color=REST if group == Graph.REST else colour,
                edgecolors="black",
                linewidths=0.4,
            )
        )
    for node in np.argsort(-degree, kind="stable")[:NAMED]:
        ax.annotate(
            style.label(panel.variables[node][1].label), tuple(places[node]), fontsize=7, ha="center", va="bottom"
        )
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    style.legend(ax, clouds, list(groups), title)
    return ax


def heat_map(panel: HeatMap, ax: Axes | None) -> Axes:
    names, (down, across) = [axis.label for _, axis in panel.variables], panel.values.shape
    ax = style.rows(ax, names[:down], 36)
    cells = ax.pcolormesh(
        np.arange(across + 1) - 0.5, np.arange(down + 1) - 0.5, panel.values, cmap="RdBu_r", vmin=-1, vmax=1
    )
    rows, columns = np.nonzero(panel.is_marked)
    ax.scatter(columns, rows, s=5, color="black")
    ax.set_xticks(range(across), style.distinct_labels(names[down:]), rotation=90)
    ax.figure.colorbar(cells, cax=ax.inset_axes((1.03, 0, 0.03, 1)), label=style.label(panel.title))
    return ax
