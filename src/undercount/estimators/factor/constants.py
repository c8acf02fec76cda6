"""The numbers that placing a sample depends on. A saved model keeps its own, so these may be improved."""

import math
from dataclasses import astuple, dataclass

from undercount.estimators.factor.kernels.hidden import AT_ONCE


@dataclass(frozen=True)
class Constants:
    shape_precision: float = 1.0  # of a sample's log shape, whose prior mean is 0
    sure_shape: float = 3.0  # above this, the model leaves a cell little freedom of its own
    limit_z: float = 3.09  # a cell stays within the 0.1% and 99.9% Poisson limits of its count
    unseen_shape: float = 0.5  # Jeffreys' prior, for a taxon that the fit never saw
    tolerance: float = 0.02  # nats a sample, at which placement stops
    least_steps: int = 8  # for a new sample, whose posterior starts with no width
    terms: int = 16  # the most counts that are summed behind a zero
    tail: float = 0.1  # they go as far as a count is missed with these odds, at least
    window: float = 1.5  # counts up to this many times an erased one speak for the zeros
    restored_spread: float = 0.3  # of the log of the zeros' mass under a loss: what real pipelines show
    reads_a_two: float = 0.0  # that speak for the zeros. Only models of format 1 have any

    def __post_init__(self) -> None:
        # The kernels trust the number of terms, and single precision holds no more than 32 with the window.
        fits = self.terms in range(AT_ONCE, 33, AT_ONCE) and 1 < self.window <= 32 / self.terms
        if not fits or not all(0 <= value < math.inf for value in astuple(self)):
            raise ValueError(f"{self!r} are out of range")
