"""The look that all figures share."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib.style
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
MARKERS = "os^Dv<P"
GREY = "#999999"
# Where seven are too few: matplotlib's twenty, the strong ones first and the greys last.
MANY_COLOURS = tuple(
    matplotlib.colormaps["tab20"](place) for place in (*range(0, 14, 2), 16, 18, *range(1, 14, 2), 17, 19, 14, 15)
)
SAMPLES_OF: WeakKeyDictionary[Any, pd.Index] = WeakKeyDictionary()  # the ids behind each cloud of dots
LEGEND_WIDTH = 105  # characters that fit across a figure

SETTINGS = {
    "text.parse_math": False,  # an id with a $ in it stays as typed
    "svg.fonttype": "none",  # the browser has the glyphs of every script
    "svg.hashsalt": "undercount",
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
}


@contextmanager
def applied() -> Iterator[None]:
    """Figures must be both made and saved within this."""
    with matplotlib.style.context(["default", SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def panels(
    rows: int = 1, columns: int = 1, *, width: float = 8, height: float = 3.4, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    figure = Figure((width, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())


def dots(ax: Axes, x: Any, y: Any, *, crowd: int | None = None, **look: Any) -> Any:
    """Points that shrink and fade as they crowd. Where `x` is a Series, its index names them."""
    crowd = len(x) if crowd is None else crowd
    size, alpha = (24, 0.8) if crowd <= 200 else (12, 0.65) if crowd <= 2000 else (4, 0.4)
    colour: dict[str, Any] = {} if "c" in look else {"color": COLOURS[0]}
    cloud = ax.scatter(x, y, s=size, alpha=alpha, linewidths=0, rasterized=True, **colour | look)
    if isinstance(x, pd.Series) and not pd.api.types.is_numeric_dtype(x.index):
        SAMPLES_OF[cloud] = x.index
    return cloud


def group_looks(groups: pd.Series) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Each group's name, its members, and the colour and marker that it has in every figure."""
    levels = groups.cat.categories
    colours = COLOURS if len(levels) <= len(COLOURS) else MANY_COLOURS
    for place, level in enumerate(levels):
        yield level, (groups == level).to_numpy(), {"color": colours[place], "marker": MARKERS[place % len(MARKERS)]}


def legend(figure: Figure, handles: list[Any], names: list[str], title: str = "") -> None:
    """Below the panels, which keep their height."""
    columns = min(len(names), max(LEGEND_WIDTH // (max(map(len, names)) + 7), 1))
    figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(names) // columns))
    # A leading underscore would hide a label, so each starts with a space.
    made = figure.legend(
        handles, [f" {name}" for name in names], title=title, loc="outside lower center", ncols=columns
    )
    for handle in made.legend_handles:
        if isinstance(handle, PathCollection):
            handle.set(alpha=1, sizes=[30])


def diagonal(ax: Axes) -> None:
    start = max(ax.get_xlim()[0], ax.get_ylim()[0])
    ax.axline((start, start), slope=1, color="black", linewidth=0.8, linestyle="--")


def log_axes(ax: Axes, which: str) -> None:
    """Log scales with plain numbers as labels. Call it after drawing."""
    for name in which:
        ax.set(**{f"{name}scale": "log"})
        axis = ax.xaxis if name == "x" else ax.yaxis
        log_ticks(axis, *axis.get_view_interval())


def log_ticks(axis: Any, low: float, high: float) -> None:
    span = high / max(low, 1e-300)
    axis.set_major_locator(LogLocator(subs=(1,) if span > 100 else (1, 2, 5) if span > 4 else range(1, 10), numticks=6))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
    axis.set_minor_formatter(NullFormatter())


def _tick(value: float) -> str:
    if 1e-3 <= value < 1e6:
        return f"{value:,g}"
    mantissa, exponent = f"{value:.0e}".split("e")
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if mantissa == "1" else f"{mantissa}·{power}"


def note(ax: Axes, message: str) -> None:
    """Say why a panel is empty."""
    ax.text(0.5, 0.5, message, ha="center", va="center", transform=ax.transAxes, color="#555555")
    ax.set(xticks=[], yticks=[])


def label(name: object, width: int = 30) -> str:
    """A user's text, cut in the middle if it is long: lineages and sequences differ at their ends."""
    text = re.sub(r"[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]", " ", str(name))
    return text if len(text) <= width else f"{text[: width // 4]}…{text[width // 4 - width + 1 :]}"
