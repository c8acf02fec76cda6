"""The look that all figures share."""

import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from undercount.errors import InputError, described

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
MARKERS = "os^Dv<P"
GREY = "#999999"
# Where seven are too few: matplotlib's twenty, the strong ones first and the greys last.
MANY_COLOURS = tuple(
    matplotlib.colormaps["tab20"](place) for place in (*range(0, 14, 2), 16, 18, *range(1, 14, 2), 17, 19, 14, 15)
)
ROW, LINE = 0.26, 0.15  # inches: for each row of a plot that lists groups or taxa, and each further line of its name

SETTINGS = {
    "svg.fonttype": "none",  # the browser has the glyphs of every script
    "svg.hashsalt": "undercount",
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.titley": 1.0,  # or each drawing measures the whole panel to place its title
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


def axes(ax: Axes | None, height: float = 4) -> Axes:
    """These axes, or those of a new figure that a notebook will show."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, height), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    if not isinstance(ax, Axes):
        raise InputError(f"A plot draws on matplotlib's Axes, not on {described(ax)}. Give other arguments by name.")
    return ax


def room(ax: Axes) -> int:
    """The characters of a title that fit above these axes."""
    return max(int(7 * ax.get_position().width * ax.figure.bbox_inches.width), 30)  # type: ignore[union-attr]


def rows(ax: Axes | None, names: list[str], most_characters: int | None = None) -> Axes:
    """Axes with a row for each name, from the top down."""
    ax = axes(ax, max(1.3 + rows_height(names), 3))
    width = most_characters or int(5.5 * ax.figure.bbox_inches.width)  # type: ignore[union-attr]
    ax.set_yticks(range(len(names)), distinct_labels(names, width))
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    return ax


def rows_of_courses(number: int) -> float:
    """The inches of a panel with a row for each subject."""
    return 0.8 + 0.8 * number


def rows_height(names: list[str]) -> float:
    lines = max((name.count("\n") for name in names), default=0)
    return len(names) * (ROW + LINE * lines)


def dots(ax: Axes, x: Any, y: Any, *, crowd: int | None = None, **look: Any) -> Any:
    """Points that shrink and fade as they crowd."""
    crowd = len(x) if crowd is None else crowd
    size, alpha = (24, 0.8) if crowd <= 200 else (12, 0.65) if crowd <= 2000 else (4, 0.4)
    colour: dict[str, Any] = {} if "c" in look else {"color": COLOURS[0]}
    return ax.scatter(x, y, s=size, alpha=alpha, linewidths=0, rasterized=True, **colour | look)


def colours(number: int) -> Sequence[Any]:
    return COLOURS if number <= len(COLOURS) else MANY_COLOURS


def group_looks(groups: pd.Series) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each group's members, and the colour and marker that it has in every figure."""
    codes, number = groups.cat.codes.to_numpy(), len(groups.cat.categories)
    for place, colour in enumerate(colours(number)[:number]):
        yield codes == place, {"color": colour, "marker": MARKERS[place % len(MARKERS)]}


def legend(ax: Axes, handles: list[Any], names: list[str], title: object = "") -> None:
    """To the right of the axes, unless nothing has a name."""
    if not any(names):
        return
    # A leading underscore would hide a label, so each starts with a space.
    names, title = [f" {name}" for name in distinct_labels(names, 44)], label(title)
    made = ax.legend(handles, names, title=title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    for handle in made.legend_handles:
        if isinstance(handle, PathCollection):
            handle.set(alpha=1, sizes=[30])


def diagonal(ax: Axes) -> None:
    start = max(ax.get_xlim()[0], ax.get_ylim()[0])
    ax.axline((start, start), slope=1, color="black", linewidth=0.8, linestyle="--")


def log_axes(ax: Axes, which: Iterable[str], ticks: int = 6) -> None:
    """Log scales with plain numbers as labels. Call it after drawing."""
    for name in which:
        ax.set(**{f"{name}scale": "log"})
        axis = ax.xaxis if name == "x" else ax.yaxis
        log_ticks(axis, *axis.get_view_interval(), ticks)


def log_ticks(axis: Any, low: float, high: float, ticks: int = 6) -> None:
    span = high / max(low, 1e-300)
    within_decade = (1,) if span > 100 else (1, 2, 5) if span > 4 else range(1, 10)
    axis.set_major_locator(LogLocator(subs=within_decade, numticks=ticks))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
    axis.set_minor_locator(NullLocator())


def _tick(value: float) -> str:
    if 1e-3 <= value < 1e6:
        return f"{value:,g}"
    mantissa, exponent = f"{value:.0e}".split("e")
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if mantissa == "1" else f"{mantissa}·{power}"


def note(ax: Axes, message: str) -> Axes:
    """Say why a panel is empty."""
    ax.text(0.5, 0.5, message, ha="center", va="center", transform=ax.transAxes, color="#555555")
    ax.set(xticks=[], yticks=[])
    return ax


def distinct_labels(names: Iterable[object], width: int = 30) -> list[str]:
    """Each on one line, unless cutting would make two alike: then all are whole, on several lines."""
    parts = [re.split(r"(?= \(n = [\d,]+\)$|, q\s[=<]\s[\d.]+$)", str(name)) for name in names]  # a size is not cut
    texts = [text for text, *_ in parts]
    short = [label(text, width) for text in texts]
    if len(set(short)) < len(set(texts)):
        short = [textwrap.fill(label(text, len(text)), width) for text in texts]
    return ["".join([text, *size]) for text, (_, *size) in zip(short, parts, strict=True)]


def label(name: object, width: int = 30) -> str:
    """A user's text, cut in the middle if it is long: lineages and sequences differ at their ends."""
    text = re.sub(r"[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]", " ", str(name))
    text = text if len(text) <= width else f"{text[: width // 4]}…{text[width // 4 - width + 1 :]}"
    return text.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else text
