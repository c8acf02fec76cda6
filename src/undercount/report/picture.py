"""Picture: a figure as a file or a page holds it."""

import base64
import io
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import PathCollection

from undercount.analyses.result import Chart
from undercount.plots.figure import figure_of

MOST_VECTOR_DOTS = 3000  # in one figure, at about 150 bytes each
DPI = 150  # of dots beyond that


class Picture(NamedTuple):
    chart: Chart
    svg: bytes

    @classmethod
    def of(cls, result: Any, chart: Chart, is_narrow: bool) -> "Picture":
        figure = figure_of(result, chart, is_narrow)
        clouds = [found for ax in figure.axes for found in ax.collections if isinstance(found, PathCollection)]
        is_crowded = sum(np.shape(cloud.get_offsets())[0] for cloud in clouds) > MOST_VECTOR_DOTS
        for cloud in clouds:
            cloud.set(rasterized=is_crowded, antialiased=not is_crowded)  # soft edges cost bytes
        content = io.BytesIO()
        figure.savefig(content, format="svg", dpi=DPI, metadata={"Date": None, "Creator": None})
        return cls(chart, content.getvalue())

    @property
    def address(self) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(self.svg).decode()}"
