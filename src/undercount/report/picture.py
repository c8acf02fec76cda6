"""Picture: a figure as a page holds it."""

import base64
import io
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

from undercount.analyses.result import Chart
from undercount.plots import style
from undercount.plots.figure import figure_of

MOST_VECTOR_DOTS = 3000  # in one figure, at about 150 bytes each
DPI = 150  # of dots beyond that
GRID = 2000  # steps across a figure in which a dot's place is given: finer than a screen's pixels


class Picture(NamedTuple):
    name: str  # of its file
    title: str
    caption: str
    svg: bytes
    dots: list[list[int]]  # across, down, and the sample's number

    @classmethod
    def of(cls, result: Any, chart: Chart, samples: Sequence[str] = ()) -> "Picture":
        """The dots of these `samples` can be pointed at."""
        figure = figure_of(result, chart)
        clouds = [found for ax in figure.axes for found in ax.collections if isinstance(found, PathCollection)]
        is_crowded = sum(np.shape(cloud.get_offsets())[0] for cloud in clouds) > MOST_VECTOR_DOTS
        for cloud in clouds:
            cloud.set(rasterized=is_crowded, antialiased=not is_crowded)  # soft edges cost bytes
        content = io.BytesIO()
        figure.savefig(content, format="svg", dpi=DPI, metadata={"Date": None, "Creator": None})
        named = [cloud for cloud in clouds if cloud in style.SAMPLES_OF and len(samples)]
        dots = [dot for cloud in named for dot in _places(cloud, figure, pd.Index(samples))]
        return cls(f"{chart.name}.svg", chart.title, chart.caption, content.getvalue(), dots)

    @property
    def address(self) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(self.svg).decode()}"


def _places(cloud: PathCollection, figure: Figure, samples: pd.Index) -> Any:
    """Only once the figure is drawn are its panels in their places."""
    across, up = (cloud.get_offset_transform() - figure.transFigure).transform(np.asarray(cloud.get_offsets())).T
    places = np.column_stack([GRID * across, GRID * (1 - up), samples.get_indexer(style.SAMPLES_OF[cloud])])
    return places[np.isfinite(places).all(axis=1)].round().astype(int).tolist()
