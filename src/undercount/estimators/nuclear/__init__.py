"""The nuclear-norm regularised estimator of Cao, Zhang and Li (Biometrika, 2020)."""

from dataclasses import dataclass
from typing import Any

from undercount.arrays import Floats, SparseCounts
from undercount.estimators.fit import Convergence, Fit
from undercount.estimators.nuclear.admm import solve_admm
from undercount.estimators.nuclear.apg import solve_apg
from undercount.estimators.nuclear.objective import Problem, Solution
from undercount.estimators.nuclear.search import Trial
from undercount.estimators.nuclear.tuning import tune
from undercount.methods import Nuclear
from undercount.progress import Progress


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
    lambda_, alpha, trials = tune(counts, settings, seed, progress)
    problem = Problem.of(counts.toarray(), lambda_, alpha, settings.beta)
    solve = solve_admm if settings.solver == "admm" else solve_apg
    solution = solve(problem, settings.tolerance, settings.max_iterations, progress=progress)
    return NuclearFit(lambda_, alpha, trials, solution, solution.convergence)
