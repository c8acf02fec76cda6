"""Room for the labels around a figure's panels. Matplotlib's own layout takes twice as long as all the drawing.

Lengths are in points.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import ScaledTranslation

INCH = 72
GAP = 4  # between two texts, and at a panel's edge
TICK = 7  # from an axis to its numbers
LINE = 1.25  # of the font's size
COLOUR_BAR = 24  # and the gap before it
NARROWEST = 90  # of a panel. Longer names widen the figure


def arrange(figure: Figure, axes: list[Axes], across: int, above: float, below: float) -> None:
    """Put the panels in rows of `across`, all of one size, with so many inches left `above` and `below` them."""
    down = -(-len(axes) // across)
    margins = np.zeros((down * across, 4))
    margins[: len(axes)] = [_margins(ax) for ax in axes]
    grid = GAP + margins.reshape(down, across, 4)
    (left, right), (bottom, top) = grid[..., :2].max(axis=0).T, grid[..., 2:].max(axis=1).T
    whole_width = max(INCH * figure.get_figwidth(), sum(left + right + NARROWEST))
    whole_height = INCH * figure.get_figheight()
    width = (whole_width - sum(left + right)) / across
    height = (whole_height - INCH * (above + below) - sum(bottom + top)) / down
    xs = np.cumsum(left + width + right) - width - right
    ys = whole_height - INCH * above - np.cumsum(top + height + bottom) + bottom
    figure.set_figwidth(whole_width / INCH)
    for place, ax in enumerate(axes):
        x, y = xs[place % across], ys[place // across]
        ax.set_position((x / whole_width, y / whole_height, width / whole_width, height / whole_height))


def _margins(ax: Axes) -> tuple[float, float, float, float]:
    """Left, right, bottom and top."""
    along, up = _numbers(ax.xaxis), _numbers(ax.yaxis)
    is_turned = any(text.get_rotation() for text in along)
    overhang = (_height if is_turned else _width)(along) / 2
    left = _label(ax.yaxis, TICK + _width(up), (0, 0.5), (-1, 0))
    bottom = _label(
        ax.xaxis, TICK + (_width if is_turned else _height)(along) + _height([ax.xaxis.offsetText]), (0.5, 0), (0, -1)
    )
    right = overhang
    for bar in ax.child_axes:
        right = COLOUR_BAR + _label(bar.yaxis, TICK + _width(_numbers(bar.yaxis)), (1, 0.5), (1, 0))
    above = [child for child in ax.get_children() if isinstance(child, Text) and child not in ax.texts]
    return max(left, overhang), right, bottom, GAP + _height([*above, ax.yaxis.offsetText])


def _numbers(axis: Axis) -> list[Text]:
    labels = axis.get_ticklabels()
    axis.offsetText.set_text(axis.get_major_formatter().get_offset() if labels else "")
    return labels


def _label(axis: Axis, beyond: float, edge: tuple[float, float], outward: tuple[int, int]) -> float:
    """Fix an axis's label `beyond` the middle of its `edge`. Returns how far it reaches."""
    x, y = (beyond + GAP) * np.array(outward)
    shift = ScaledTranslation(x / INCH, y / INCH, axis.axes.figure.dpi_scale_trans)
    axis.set_label_coords(*edge, axis.axes.transAxes + shift)
    return beyond + (GAP + _height([axis.label]) if axis.label.get_text() else 0)


def _height(texts: Iterable[Text]) -> float:
    return max((LINE * float(text.get_fontsize()) * len(text.get_text().splitlines()) for text in texts), default=0)


def _width(texts: Iterable[Text]) -> float:
    lines = ((line, float(text.get_fontsize())) for text in texts for line in text.get_text().splitlines())
    return max((_line_width(*line) for line in lines), default=0)


@lru_cache(maxsize=4096)
def _line_width(line: str, size: float) -> float:
    return text_to_path.get_text_width_height_descent(line, FontProperties(size=size), ismath=False)[0]
