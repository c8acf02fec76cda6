"""What every estimator returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from undercount.runtime.arrays import Floats
from undercount.stats.detection import Restoration


@dataclass(frozen=True)
class Convergence:
    """Where an iterative solver stopped: `value` is its `criterion` at the last iteration."""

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
            f"{verb} after {self.iterations:,} iteration{'s' * (self.iterations != 1)} "
            f"({self.criterion} {self.value:.2g}, tolerance {self.tolerance:.2g})"
        )


class Fit(ABC):
    convergence: Convergence | None = None

    @property
    def restoration(self) -> Restoration | None:
        """What was found to be erased, if the method looks for that."""
        return None

    @abstractmethod
    def composition(self, rows: slice) -> Floats:
        """The estimate for these samples, each row summing to 1."""

    def details(self) -> dict[str, Any]:
        """What the fit chose or found, as plain values for the summary."""
        return {}
