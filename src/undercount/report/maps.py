"""The ordination of the estimate beside the pseudocount's."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from undercount.analyses.survey import Map
from undercount.report import style


def coloured(maps: list[Map], values: pd.Series, log: bool = False) -> Figure:
    figure, axes = style.panels(1, 2, height=3.9)
    for ax, (title, _, explained) in zip(axes, maps, strict=True):
        first, second = (f"Axis {i} ({share:.0%} of the variance)" for i, share in enumerate(explained, 1))
        ax.set(title=title, xlabel=first, ylabel=second)
    if pd.api.types.is_numeric_dtype(values) and (log or values.nunique() > len(style.COLOURS)):
        _by_number(figure, axes, maps, values, log)
    else:
        _by_level(figure, axes, maps, values)
    return figure


def _by_number(figure: Figure, axes: list[Axes], maps: list[Map], values: pd.Series, log: bool) -> None:
    known = values.notna().to_numpy()
    norm = (LogNorm if log else Normalize)(values.min(), values.max())
    for ax, (_, scores, _) in zip(axes, maps, strict=True):
        style.dots(ax, *scores[~known].T, crowd=len(values), color=style.GREY)
        points = style.dots(ax, *scores[known].T, crowd=len(values), c=values[known], norm=norm, cmap="viridis")
    bar = figure.colorbar(points, ax=axes, label=style.label(values.name))
    if bar.solids:
        bar.solids.set_alpha(1)
    if log:
        style.log_ticks(bar.ax.yaxis, values.min(), values.max())


def _by_level(figure: Figure, axes: list[Axes], maps: list[Map], values: pd.Series) -> None:
    levels = sorted(values.value_counts().index[: len(style.COLOURS)], key=str)
    groups = [
        (f"{level:g}" if isinstance(level, float) else style.label(level), values == level, colour, marker)
        for level, colour, marker in zip(levels, style.COLOURS, style.MARKERS, strict=False)
    ]
    if (rest := ~values.isin(levels)).any():
        groups.insert(0, ("other or unknown" if values[rest].notna().any() else "unknown", rest, style.GREY, "X"))
    for ax, (_, scores, _) in zip(axes, maps, strict=True):
        handles = [
            style.dots(ax, *scores[members.to_numpy(bool)].T, crowd=len(values), color=colour, marker=marker)
            for _, members, colour, marker in groups
        ]
    # A leading underscore would hide a label, so each starts with a space.
    names = [f" {name}" for name, *_ in groups]
    legend = figure.legend(
        handles,
        names,
        title=style.label(values.name),
        loc="outside lower center",
        ncols=min(len(names), 3 if max(map(len, names)) > 15 else 4),
    )
    for handle in legend.legend_handles:
        if handle:
            handle.set(alpha=1, sizes=[30])
