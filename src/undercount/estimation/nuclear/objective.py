"""The paper's problem, and a certificate of optimality."""

from dataclasses import dataclass

import numpy as np

from undercount.estimation.base import Convergence
from undercount.estimation.nuclear.rows import dual_bound
from undercount.estimation.nuclear.shrinkage import nuclear_norm
from undercount.estimation.nuclear.simplex import project
from undercount.runtime.arrays import Floats, Integers, close


@dataclass(frozen=True)
class Problem:
    """Minimise -sum weights * log X + lambda * nuclear_norm(X) over the bounded simplex."""

    weights: Floats  # the counts over their grand total
    lambda_: float
    lower: float
    upper: float

    @classmethod
    def of(cls, counts: Floats | Integers, lambda_: float, alpha: float, beta: float | None) -> "Problem":
        p = counts.shape[1]
        weights = np.ascontiguousarray(counts / max(counts.sum(), 1), dtype=float)
        return cls(weights, float(lambda_), alpha / p, min((beta or p) / p, 1.0))

    def project(self, points: Floats) -> Floats:
        return project(np.ascontiguousarray(points), self.lower, self.upper)

    def start(self) -> Floats:
        """The raw proportions, projected because their zeros are infeasible."""
        empty = ~self.weights.any(axis=1, keepdims=True)
        return self.project(close(self.weights + empty))

    def likelihood(self, composition: Floats) -> float:
        observed = self.weights > 0
        with np.errstate(divide="ignore", invalid="ignore"):
            return -float(self.weights[observed] @ np.log(composition[observed]))

    def objective(self, composition: Floats) -> float:
        return self.likelihood(composition) + self.lambda_ * nuclear_norm(composition)

    def gap(self, objective: float, dual: Floats) -> float:
        """The relative duality gap of `objective`. It needs spectral_norm(dual) <= lambda."""
        bound = dual_bound(self.weights, dual, self.lower, self.upper)
        return max(objective - bound, 0.0) / max(objective, 1e-6)


@dataclass(frozen=True)
class Solution:
    composition: Floats
    objective: float
    gap: float
    convergence: Convergence
    subgradient: Floats  # of the nuclear norm; it carries a warm start from one lambda to the next
