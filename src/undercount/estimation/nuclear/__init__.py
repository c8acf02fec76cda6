"""The nuclear-norm regularised estimator of Cao, Zhang and Li (Biometrika, 2020)."""

from dataclasses import dataclass
from typing import Any

from undercount.errors import TooLargeError
from undercount.estimation.base import Convergence, Fit
from undercount.estimation.nuclear.admm import solve_admm
from undercount.estimation.nuclear.apg import solve_apg
from undercount.estimation.nuclear.objective import Problem, Solution
from undercount.estimation.nuclear.search import Trial
from undercount.estimation.nuclear.tuning import tune
from undercount.methods import Nuclear
from undercount.runtime.arrays import Floats, SparseCounts
from undercount.runtime.machine import require_memory
from undercount.runtime.progress import Progress

MOST_WORK = 2e10  # multiplications in the Gram matrix of one iteration, of which there are hundreds
COPIES = 32  # dense arrays that ADMM holds at once


@dataclass
class NuclearFit(Fit):
    lambda_: float
    alpha: float
    trials: list[Trial]
    solution: Solution
    convergence: Convergence

    def composition(self, rows: slice) -> Floats:
        return self.solution.composition[rows]

    def details(self) -> dict[str, Any]:
        return {
            "lambda": self.lambda_,
            "alpha": self.alpha,
            "objective": self.solution.objective,
            "duality_gap": self.solution.gap,
            "tuning": [{"lambda": t.lambda_, "alpha": t.alpha, "score": t.score} for t in self.trials],
        }


def fit_nuclear(counts: SparseCounts, settings: Nuclear, seed: int, progress: Progress) -> NuclearFit:
    _require_small_enough(*counts.shape)
    lambda_, alpha, trials = tune(counts, settings, seed, progress)
    problem = Problem.of(counts.toarray(), lambda_, alpha, settings.beta)
    solve = solve_admm if settings.solver == "admm" else solve_apg
    solution = solve(problem, settings.tolerance, settings.max_iterations, progress=progress)
    return NuclearFit(lambda_, alpha, trials, solution, solution.convergence)


def _require_small_enough(n: int, p: int) -> None:
    what, remedy = f"A table of {n:,} samples x {p:,} taxa", "Use `method='factor'`."
    if min(n, p) * n * p > MOST_WORK:
        raise TooLargeError(f"{what} is too large for nuclear, which decomposes it at every step. {remedy}")
    require_memory(8 * COPIES * n * p, f"{what}, with nuclear,", remedy)
