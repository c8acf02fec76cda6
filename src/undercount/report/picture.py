"""Picture: a figure as a file or a page holds it."""

import base64
import io
from typing import NamedTuple

import numpy as np
from matplotlib.collections import PathCollection

from undercount.drawing.whole import drawn
from undercount.figures import Figure

MOST_VECTOR_DOTS = 3000  # in one figure, at about 150 bytes each
DPI = 150  # of dots beyond that


class Picture(NamedTuple):
    file: str
    title: str
    caption: str
    svg: bytes

    @classmethod
    def of(cls, shown: Figure, is_narrow: bool = False) -> "Picture":
        figure = drawn(shown, is_narrow)
        clouds = [found for ax in figure.axes for found in ax.collections if isinstance(found, PathCollection)]
        is_crowded = sum(np.shape(cloud.get_offsets())[0] for cloud in clouds) > MOST_VECTOR_DOTS
        for cloud in clouds:
            cloud.set(rasterized=is_crowded, antialiased=not is_crowded)  # soft edges cost bytes
        content = io.BytesIO()
        figure.savefig(content, format="svg", dpi=DPI, metadata={"Date": None, "Creator": None})
        return cls(shown.file, shown.title, shown.caption, content.getvalue())

    @property
    def address(self) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(self.svg).decode()}"
