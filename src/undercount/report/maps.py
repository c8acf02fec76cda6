"""The ordination of the estimate beside the pseudocount's."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from undercount.analyses.survey import Map
from undercount.report import style
from undercount.runtime.arrays import Flags, Floats


def coloured(maps: list[Map], values: pd.Series, log: bool = False) -> Figure:
    figure, axes = style.panels(1, 2, height=3.9)
    for ax, (title, _, explained) in zip(axes, maps, strict=True):
        first, second = (f"Axis {i} ({share:.0%} of the variance)" for i, share in enumerate(explained, 1))
        ax.set(title=title, xlabel=first, ylabel=second)
    if pd.api.types.is_numeric_dtype(values) and (log or values.nunique() > len(style.COLOURS)):
        by_number(figure, axes, maps, values, log)
    else:
        _by_level(figure, axes, maps, values)
    return figure


def by_number(figure: Figure, axes: list[Axes], maps: list[Map], values: pd.Series, log: bool) -> None:
    known = values.notna().to_numpy()
    norm = (LogNorm if log else Normalize)(values.min(), values.max())
    for ax, (_, scores, _) in zip(axes, maps, strict=True):
        style.dots(ax, *_placed(scores, values, ~known), crowd=len(values), color=style.GREY)
        points = style.dots(
            ax, *_placed(scores, values, known), crowd=len(values), c=values[known], norm=norm, cmap="viridis"
        )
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
            style.dots(
                ax, *_placed(scores, values, members.to_numpy(bool)), crowd=len(values), color=colour, marker=marker
            )
            for _, members, colour, marker in groups
        ]
    style.legend(figure, handles, [name for name, *_ in groups], style.label(values.name))


def _placed(scores: Floats, values: pd.Series, members: Flags) -> tuple[pd.Series, Floats]:
    return pd.Series(scores[members, 0], values.index[members]), scores[members, 1]
