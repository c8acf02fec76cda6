"""Means over a Gaussian x, by three-point Gauss-Hermite quadrature: the centre, and sqrt(3) deviations each way."""

import numpy as np
from numpy import float32 as f32

from undercount.estimation.factor.kernels.elementary import ONE, exp, log1p
from undercount.runtime.jit import inlined

CENTRE_WEIGHT, SIDE_WEIGHT = f32(2 / 3), f32(1 / 6)
MAX_CENTRE, MAX_REACH = f32(50), f32(25)  # their sum keeps exp within single precision


@inlined
def odds(centre: f32, variance: f32) -> tuple[f32, f32, f32]:
    """exp(x) at the three points, for x ~ N(centre, variance)."""
    reach = np.sqrt(f32(3) * variance) if variance > 0 else f32(0)
    spread = exp(reach if reach < MAX_REACH else MAX_REACH)
    centre = centre if centre < MAX_CENTRE else MAX_CENTRE
    middle = exp(centre if centre > -MAX_CENTRE else -MAX_CENTRE)
    return middle / spread, middle, middle * spread


@inlined
def averaged(low: f32, middle: f32, high: f32) -> f32:
    return SIDE_WEIGHT * (low + high) + CENTRE_WEIGHT * middle


@inlined
def quadrature(centre: f32, variance: f32) -> tuple[f32, f32, f32, f32]:
    """The means of s, 1 - s, s (1 - s) and softplus(x), for s = sigmoid(x)."""
    low, middle, high = odds(centre, variance)
    u, v, w = ONE / (ONE + low), ONE / (ONE + middle), ONE / (ONE + high)
    return (
        averaged(low * u, middle * v, high * w),
        averaged(u, v, w),
        averaged(low * u * u, middle * v * v, high * w * w),
        averaged(log1p(low), log1p(middle), log1p(high)),
    )
