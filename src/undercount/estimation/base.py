"""What every estimator takes and returns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from undercount.detection.curves import Restoration
from undercount.detection.runs import Runs
from undercount.errors import counted
from undercount.runtime.arrays import Floats, Integers, SparseCounts

if TYPE_CHECKING:
    from undercount.estimation.factor.fit import FactorFit


class Observations(NamedTuple):
    counts: SparseCounts
    design: Floats  # samples x terms, without an intercept
    sequenced: SparseCounts | None = None  # before rare taxa were dropped; the detection curve is read from these
    runs: Runs | None = None  # if they differ in their loss

    @classmethod
    def of(cls, counts: SparseCounts) -> Observations:
        """Counts with no covariates."""
        return cls(counts, np.empty((counts.shape[0], 0)))

    def take(self, rows: slice | Integers) -> Observations:
        sequenced = None if self.sequenced is None else self.sequenced[rows]
        return Observations(self.counts[rows], self.design[rows], sequenced, self.runs and self.runs.take(rows))

    @property
    def curve_of(self) -> Integers:
        """Which detection curve each sample has."""
        return self.runs.codes if self.runs else np.zeros(self.counts.shape[0], int)


@dataclass(frozen=True)
class Convergence:
    """Where an iterative solver stopped.

    Attributes
    ----------
    criterion : str
        The name of the stopping criterion.
    value, tolerance : float
        The criterion at the last iteration, and the value at which it stops.
    iterations : int
        The number of iterations that were run.
    converged : bool
        Whether `value` reached `tolerance`.

    Examples
    --------
    >>> print(undercount.estimate(counts).convergence)
    converged after ... iterations (gain in nats a parameter ..., tolerance 0.001)
    """

    criterion: str
    value: float
    tolerance: float
    iterations: int

    @property
    def converged(self) -> bool:
        return bool(self.value <= self.tolerance)

    def __str__(self) -> str:
        verb = "converged" if self.converged else "stopped without converging"
        return (
            f"{verb} after {counted(self.iterations, 'iteration')} "
            f"({self.criterion} {self.value:.2g}, tolerance {self.tolerance:.2g})"
        )


class Fit(ABC):
    convergence: Convergence | None = None

    @property
    def inference(self) -> FactorFit | None:
        """The fit itself, if it has a posterior."""
        return None

    @property
    def restoration(self) -> Restoration | None:
        """The estimated loss of small counts, if the method models one."""
        return None

    @abstractmethod
    def composition(self, rows: slice) -> Floats:
        """The estimate for these samples, each row summing to 1."""

    def details(self) -> dict[str, Any]:
        """What the fit chose or found, as plain values for the summary."""
        return {}
