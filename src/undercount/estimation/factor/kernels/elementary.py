"""exp and log1p in single precision, as plain arithmetic.

The compiler cannot vectorise a loop that calls the C library, and these two are most of a cell's cost.
"""

import numpy as np
from numpy import float32 as f32

from undercount.runtime.jit import inlined

ONE = f32(1)
LOG_2 = f32(np.log(2))
MANTISSA_BITS, EXPONENT_BIAS = 23, 127
BITS_OF_ROOT_HALF = int(f32(np.sqrt(0.5)).view(np.int32))


@inlined
def exp(x: f32) -> f32:
    """e^x = 2^k e^r, with a Taylor series for the small r. For |x| up to 80."""
    k = np.floor(x * (ONE / LOG_2) + f32(0.5))
    r = x - k * LOG_2
    series = f32(1 / 24) + r * (f32(1 / 120) + r * f32(1 / 720))
    series = ONE + r * (ONE + r * (f32(1 / 2) + r * (f32(1 / 6) + r * series)))
    return f32(series * np.int32((np.int32(k) + EXPONENT_BIAS) << MANTISSA_BITS).view(f32))


@inlined
def log1p(x: f32) -> f32:
    """log(1 + x) = k log 2 + 2 atanh(s), with a Taylor series for the small s. For x >= 0."""
    bits = f32(ONE + x).view(np.int32)
    k = np.int32(np.int32(bits - BITS_OF_ROOT_HALF) >> MANTISSA_BITS)
    excess = x if k == 0 else np.int32(bits - (k << MANTISSA_BITS)).view(f32) - ONE
    s = excess / (excess + f32(2))
    s2 = s * s
    return f32(f32(k) * LOG_2 + s * (f32(2) + s2 * (f32(2 / 3) + s2 * (f32(2 / 5) + s2 * f32(2 / 7)))))
