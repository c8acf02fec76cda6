"""ADMM (Boyd et al. 2011) on X = Z, where X carries the likelihood and the constraints, and Z the nuclear norm."""

import numpy as np

from undercount.estimation.base import Convergence
from undercount.estimation.nuclear.anderson import Anderson
from undercount.estimation.nuclear.objective import Problem, Solution
from undercount.estimation.nuclear.rows import likelihood_prox
from undercount.estimation.nuclear.shrinkage import Shrinkage
from undercount.runtime.arrays import Floats
from undercount.runtime.progress import Progress, silent

RELAXATION = 1.7
CHECK_EVERY = 10  # a check costs about two iterations
FIRST_CHECK = 3  # at a tiny lambda, so few iterations suffice


def solve_admm(
    problem: Problem,
    tolerance: float,
    max_iterations: int,
    warm: Solution | None = None,
    progress: Progress = silent,
) -> Solution:
    """Iterate until the relative duality gap is within `tolerance`.

    The state is the one matrix Z + U, with U the scaled dual, so that it can be extrapolated.
    """
    n, p = problem.weights.shape
    rho = 2 * max(problem.lambda_, 1e-6) * np.sqrt(p)
    state = warm.composition + warm.subgradient * (problem.lambda_ / rho) if warm else problem.start()
    multipliers, accelerator, shrink = np.zeros(n), Anderson(n * p), Shrinkage()

    for iteration in range(1, max_iterations + 1):
        low_rank = shrink(state, problem.lambda_ / rho)
        composition = likelihood_prox(
            problem.weights, 2 * low_rank - state, rho, problem.lower, problem.upper, multipliers
        )
        if iteration % CHECK_EVERY == 1:
            earlier_low_rank, earlier_dual = low_rank, rho * (state - low_rank)
        if iteration % CHECK_EVERY == 0 or iteration in (FIRST_CHECK, max_iterations):
            dual = rho * (state - low_rank)
            objective = problem.objective(composition)
            gap = problem.gap(objective, dual)
            # The first check is stricter, so that a warm start cannot pass before it has adapted.
            if gap <= (tolerance / 100 if iteration == FIRST_CHECK else tolerance):
                break
            progress("Solving", np.log(min(gap, 1)) / np.log(np.clip(tolerance, 1e-16, 0.5)))
            factor = _rebalancing(rho * (low_rank - earlier_low_rank), dual - earlier_dual, iteration)
            if factor != 1:
                rho *= factor
                multipliers /= factor
                state = low_rank + dual / rho
                accelerator.reset()
                continue
        state = accelerator.next(state, RELAXATION * (composition - low_rank))

    convergence = Convergence("relative duality gap", gap, tolerance, iteration)
    return Solution(problem.project(composition), objective, gap, convergence, dual / (problem.lambda_ or 1))


def _rebalancing(primal_move: Floats, dual_move: Floats, iteration: int) -> float:
    """The factor on rho that balances the changes in the primal and the dual variable.

    It is applied ever more rarely, because ADMM converges only once rho settles.
    """
    ratio = np.linalg.norm(dual_move) / max(float(np.linalg.norm(primal_move)), 1e-300)
    if 0.5 < ratio < 2 or iteration % (CHECK_EVERY * (1 + iteration // 200)):
        return 1
    return float(np.clip(np.sqrt(ratio), 0.2, 5))
