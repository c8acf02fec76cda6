"""The constants used to estimate a sample from fitted taxa. A saved model stores its own, so these may change."""

import math
from dataclasses import astuple, dataclass

from undercount.estimation.factor.kernels.hidden import AT_ONCE


@dataclass(frozen=True)
class Constants:
    shape_precision: float = 1.0  # of a sample's log shape, whose prior mean is 0
    sure_shape: float = 3.0  # above this gamma shape a cell is nearly Poisson, and its zero is not rescaled
    limit_z: float = 3.09  # a cell stays within the 0.1% and 99.9% Poisson limits of its count
    unseen_shape: float = 0.5  # Jeffreys' prior, for a taxon that the fit never saw
    tolerance: float = 0.02  # nats a sample, at which placement stops
    least_steps: int = 8  # for a new sample, whose posterior starts with no width
    terms: int = 16  # the most terms in the sum over the true counts that a zero may hide
    tail: float = 0.1  # that sum covers at least the counts whose odds of being missed exceed this
    window: float = 1.5  # counts up to this multiple of an erased count calibrate the zeros' mass
    restored_spread: float = 0.3  # standard deviation of the zeros' log mass under a loss, as in real pipelines
    reads_a_two: float = 0.0  # the weight of doubletons in that calibration; above 0 only in models of format 1

    def __post_init__(self) -> None:
        # The kernels do not check the number of terms, and more than 32, window included, overflow single precision.
        fits = self.terms in range(AT_ONCE, 33, AT_ONCE) and 1 < self.window <= 32 / self.terms
        if not fits or not all(0 <= value < math.inf for value in astuple(self)):
            raise ValueError(f"{self!r} are out of range")
