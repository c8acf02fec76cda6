"""Each cell's posterior rate under the model, before `zeros` rescales the zero cells."""

from typing import NamedTuple

import numpy as np

from undercount.estimation.factor.curve import Grid
from undercount.estimation.factor.kernels.cells import share_moments
from undercount.estimation.factor.kernels.hidden import AT_ONCE, rate_moments
from undercount.estimation.factor.kernels.rectangle import Cells
from undercount.estimation.factor.rectangles import Selection
from undercount.estimation.factor.state import Samples, Taxa, cells
from undercount.runtime.arrays import Flags, Floats, Integers

MOST_SHAPE = 1e6  # for a zero whose variance comes wholly from its share


class Rates(NamedTuple):
    """Samples x taxa, in single precision. A cell's rate is a gamma variable times `share`, mean / (mean + shape)."""

    reads: Floats  # the mean
    shape: Floats
    share: Floats
    share_dispersion: Floats  # its squared coefficient of variation
    expected: Floats  # a zero's odds of a count in the calibration window (see `zeros`)
    observed: tuple[Integers, Integers]  # the cells that are not 0
    counts: Floats  # of those
    found: Floats  # the weight of each of those in the window

    @property
    def zero(self) -> Flags:
        zero = np.ones(self.reads.shape, bool)
        zero[self.observed] = False
        return zero


def rates_of(samples: Samples, taxa: Taxa, selection: Selection) -> Rates:
    rectangle, _ = cells(samples, taxa, selection.rows)
    observed, counts = selection.entries.cells, selection.entries.counts
    shape = np.outer(rectangle.row_shape, rectangle.column_shape)
    share, dispersion = share_moments(rectangle)
    observed_shape = shape[observed] + counts
    if taxa.erases:
        grid = Grid(*(part[selection.rows] for part in samples.grid(taxa.curves, taxa.constants)))
        rows = observed[0]
        window, (mean, square, expected) = _behind_zeros(rectangle, taxa.constants.window)
        reads = np.maximum(mean, 1e-30) * grid.stride[:, None]
        # The gamma that, times the share, has the variance of the mixture over hidden counts.
        relative_square = square / np.maximum(mean * mean, 1e-30)
        of_mixture = 1 / np.maximum(relative_square / (1 + dispersion) - 1, 1 / MOST_SHAPE)
        np.copyto(shape, of_mixture, where=mean > 1e-12)
        places = grid.nearest(counts, rows)
        found = np.where(places < window.shape[1], window[rows, places % window.shape[1]], 0)
    else:
        reads, expected = shape * share, shape * share
        found = (counts == 1) + taxa.constants.reads_a_two * (counts == 2)
    shape[observed], reads[observed], expected[observed] = observed_shape, observed_shape * share[observed], 0
    return Rates(reads, shape, share, dispersion, expected, observed, counts, found)


def _behind_zeros(rectangle: Cells, width: float) -> tuple[Floats, Floats]:
    """The calibration window on each sample's grid, and `rate_moments`.

    The weight of a count y in the window is the probability that a count of y / `width` is erased.
    """
    terms = rectangle.missed.shape[1] - 1
    reach = -(-int(width * (terms + 1) - 1) // AT_ONCE) * AT_ONCE
    missed = np.pad(rectangle.missed, ((0, 0), (0, reach - terms)))
    window = np.ascontiguousarray(missed[:, (np.arange(reach + 1) / width).astype(int)])
    return window, rate_moments(rectangle, window * (1 - missed))
