"""An axis's scale, ticks and label."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, PercentFormatter

from undercount.drawing import style
from undercount.figures import Axis
from undercount.study.dates import spelled_date

DASHED: dict[str, Any] = {"color": "black", "linewidth": 0.8, "linestyle": "--"}


def apply(ax: Axes, which: str, axis: Axis, values: Any = ()) -> None:
    """To the "x" or "y" axis, once its `values` are drawn."""
    own, ticks = getattr(ax, f"{which}axis"), 4 if which == "x" else 6
    own.set_label_text(style.label(axis.label, 50))
    if axis.mark is not None:
        (ax.axvline if which == "x" else ax.axhline)(axis.mark, **DASHED)
    own.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=axis.scale == "whole"))
    match axis.scale:
        case "log":
            style.log_axes(ax, which, ticks)
        case "amount" if np.all(np.asarray(values) > 0):
            style.log_axes(ax, which, ticks)
        case "share" | "amount":
            _with_zero(ax, which, np.asarray(values), axis)
        case "ratio":
            own.set_major_locator(FixedLocator(_round_ratios(*own.get_view_interval())))
            own.set_major_formatter(lambda log, _: _ratio(log))
        case "percent":
            own.set_major_formatter(PercentFormatter(1))
        case "points":
            own.set_major_formatter(lambda difference, _: f"{100 * difference:.3g}")
        case "date":
            own.set_major_locator(MaxNLocator(2, integer=True))
            own.set_major_formatter(lambda days, _: spelled_date(days))


def within_a_row(axis: Axis, values: pd.Series) -> tuple[pd.Series, dict[float, str]]:
    """The values' heights in a row that is one unit high, with room for its name, and its labels by their heights."""
    if axis.scale in ("share", "amount"):
        low, high = _powers(values.to_numpy())
        values, ticks = np.log10(values.clip(10 ** (low - 0.5))), {low - 0.5: "0", high: _power(10.0**high, axis)}
    else:
        spaced = MaxNLocator(2, steps=[1, 2, 5, 10]).tick_values(values.min(), values.max())
        ticks = {
            tick: f"{100 * tick:g}%" if axis.scale == "percent" else f"{tick:g}" for tick in (spaced[0], spaced[-1])
        }
    bottom, top = ticks
    return 0.08 + 0.7 * (values - bottom) / (top - bottom), dict(zip((0.08, 0.78), ticks.values(), strict=True))


def _powers(shares: Any) -> tuple[int, int]:
    """Of ten, between which lie all that are not zero."""
    seen = shares[shares > 0] if np.any(shares > 0) else np.ones(1)
    return int(np.floor(np.log10(seen.min()))), int(np.ceil(np.log10(seen.max())))


def _power(value: float, axis: Axis) -> str:
    return f"{100 * value:g}%" if axis.scale == "share" else f"1e{np.log10(value):.0f}"


def _with_zero(ax: Axes, which: str, values: Any, shown: Axis) -> None:
    """Logarithmic, with a place for zero below the smallest value."""
    low, high = _powers(values)
    getattr(ax, f"set_{which}scale")("symlog", linthresh=10.0**low, linscale=0.5)
    axis = getattr(ax, f"{which}axis")
    axis.set_ticks([0, *10.0 ** np.arange(high, low, -2 if high - low > (3 if which == "x" else 5) else -1)])
    axis.set_ticks([], minor=True)
    axis.set_major_formatter(FuncFormatter(lambda value, _: _power(value, shown) if value else "0"))
    ax.set(**{f"{which}lim": (-0.4 * 10.0**low, 1.4 * 10.0**high)})


def _round_ratios(low: float, high: float) -> list[float]:
    """Their logs: powers of 10 or 2, or small steps from 1."""
    if high - low < np.log(6):
        return list(np.log([r for r in MaxNLocator(3).tick_values(np.exp(low), np.exp(high)) if r > 0]))
    base = np.log(10 if high - low > np.log(200) else 2)
    return list(base * np.asarray(MaxNLocator(4, integer=True).tick_values(low / base, high / base)))


def _ratio(log: float) -> str:
    if abs(log) > np.log(1e7):  # a unit of a number can be far more than its range
        return f"1e{log / np.log(10):.0f}"
    return f"{np.exp(log):,.7g}" if log > -np.log(1.99) else f"1/{np.exp(-log):,.7g}"
