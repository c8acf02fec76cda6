"""The bounded simplex: rows that sum to 1 with every entry between two bounds."""

import numpy as np

from undercount.runtime.arrays import Floats
from undercount.runtime.jit import kernel


def project(points: Floats, lower: float, upper: float) -> Floats:
    """The Euclidean projection of each row: the paper's Algorithm 1, in O(p log p).

    The answer is clip(x - shift). Its sum is piecewise linear in the shift, with a knot wherever an
    entry leaves the upper bound or meets the lower one. Walk the sorted knots until the sum crosses 1.
    """
    projected = np.empty_like(points)
    _walk_knots(points, np.sort(points), lower, upper, projected)
    return projected


@kernel
def _walk_knots(points: Floats, sorted_points: Floats, lower: float, upper: float, projected: Floats) -> None:
    p = points.shape[1]
    for i in range(len(points)):
        ordered = sorted_points[i]
        shift, excess = ordered[0] - upper, p * upper - 1
        released = floored = 0
        while floored < p and excess > 0:
            releasing = released < p and ordered[released] - upper <= ordered[floored] - lower
            knot = ordered[released] - upper if releasing else ordered[floored] - lower
            free = released - floored
            if free * (knot - shift) >= excess:
                shift += excess / free
                break
            excess -= free * (knot - shift)
            shift = knot
            released += releasing
            floored += not releasing
        _shift_and_clip(points[i], shift, lower, upper, projected[i])


@kernel
def _shift_and_clip(point: Floats, shift: float, lower: float, upper: float, out: Floats) -> None:
    """Clip, then give the rounding error of the running sum back to the entries between the bounds."""
    excess, free = -1.0, 0
    for j in range(len(point)):
        out[j] = min(max(point[j] - shift, lower), upper)
        excess += out[j]
        free += lower < out[j] < upper
    for j in range(len(point)):
        if lower < out[j] < upper:
            out[j] = min(max(out[j] - excess / free, lower), upper)
