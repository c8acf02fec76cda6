"""Each cell's posterior, as the likelihood alone gives it."""

from typing import NamedTuple

import numpy as np

from undercount.estimators.factor.curve import Grid
from undercount.estimators.factor.kernels.cells import Cells, share_moments, zero_moments
from undercount.estimators.factor.kernels.hidden import AT_ONCE
from undercount.estimators.factor.state import Samples, Taxa, cells
from undercount.runtime.arrays import Flags, Floats

MOST_SHAPE = 1e6  # of a zero whose share holds all of its uncertainty


class Rates(NamedTuple):
    """Samples x taxa. A cell is a gamma variable of this shape, times an uncertain share."""

    reads: Floats  # the mean
    shape: Floats
    share: Floats
    share_dispersion: Floats
    zero: Flags
    found: Floats  # how far the count lies in the window that speaks for the zeros
    expected: Floats  # a zero's odds of such a count


def rates_of(samples: Samples, taxa: Taxa) -> Rates:
    rectangle, counts = cells(samples, taxa), samples.counts[:, taxa.first : taxa.first + len(taxa)].toarray()
    shape, zero = counts + np.outer(rectangle.row_shape, rectangle.column_shape), counts == 0
    share, dispersion = share_moments(rectangle)
    reads = shape * share
    if not taxa.detection.erases:
        found = counts == 1
        if taxa.constants.reads_a_two:
            found = found + taxa.constants.reads_a_two * (counts == 2)
        return Rates(reads, shape, share, dispersion, zero, found, reads * zero)

    window, (mean, square, expected) = _behind_zeros(rectangle, taxa.constants.window)
    np.copyto(reads, np.maximum(mean, 1e-30) * rectangle.stride[:, None], where=zero)
    # The gamma that, times the share, has the variance of the mixture over hidden counts.
    relative_square = square / np.maximum(mean * mean, 1e-30)
    of_mixture = 1 / np.maximum(relative_square / (1 + dispersion) - 1, 1 / MOST_SHAPE)
    np.copyto(shape, of_mixture, where=zero & (mean > 1e-12))

    found, (rows, columns) = np.zeros(counts.shape), np.nonzero(counts)
    places = Grid(rectangle.stride, rectangle.missed).nearest(counts[rows, columns], rows)
    found[rows, columns] = np.where(places < window.shape[1], window[rows, places % window.shape[1]], 0)
    return Rates(reads, shape, share, dispersion, zero, found, (expected * zero).astype(float))


def _behind_zeros(rectangle: Cells, width: float) -> tuple[Floats, Floats]:
    """The window on each sample's grid, and `zero_moments`. A count is in it if `width` times fewer go missing."""
    terms = rectangle.missed.shape[1] - 1
    reach = -(-int(width * (terms + 1) - 1) // AT_ONCE) * AT_ONCE
    missed = np.pad(rectangle.missed, ((0, 0), (0, reach - terms)))
    window = np.ascontiguousarray(missed[:, (np.arange(reach + 1) / width).astype(int)])
    return window, zero_moments(rectangle, window * (1 - missed))
