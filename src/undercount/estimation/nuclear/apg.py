"""The paper's accelerated proximal gradient method.

Its step thresholds the singular values and then projects. That is not the proximal map of penalty plus
constraint, so it settles above the optimum; the duality gap that it reports bounds by how much.
"""

import numpy as np

from undercount.estimation.base import Convergence
from undercount.estimation.nuclear.objective import Problem, Solution
from undercount.estimation.nuclear.shrinkage import Shrinkage
from undercount.runtime.arrays import Floats
from undercount.runtime.progress import Progress, silent

FRICTION = 4.5
GROWTH = 1.5  # of the curvature in the line search
FIRST_CURVATURE = 1e-3
PATIENCE = 5  # steps of small change: with momentum the objective oscillates, so one is not enough


def solve_apg(problem: Problem, tolerance: float, max_iterations: int, progress: Progress = silent) -> Solution:
    """Iterate until the objective's relative change stays within a thousandth of `tolerance`."""
    tolerance /= 1000
    observed = problem.weights > 0
    current = ahead = problem.start()
    objective, curvature = problem.objective(current), FIRST_CURVATURE
    changes = []

    for iteration in range(1, max_iterations + 1):
        previous, previous_objective = current, objective
        current, dual, curvature = _line_search(problem, ahead, curvature)
        ahead = current + (iteration - 1) / (iteration + FRICTION - 1) * (current - previous)
        if (ahead[observed] <= 0).any():  # momentum has left the likelihood's domain
            ahead = current

        objective = problem.objective(current)
        changes.append(abs(objective - previous_objective) / max(objective, 1e-6))
        change = max(changes[-PATIENCE:])
        if change <= tolerance:
            break
        progress("Solving", iteration / max_iterations)

    convergence = Convergence("relative change of the objective", change, tolerance, iteration)
    gap = problem.gap(objective, dual)
    return Solution(current, objective, gap, convergence, dual / (problem.lambda_ or 1))


def _line_search(problem: Problem, point: Floats, curvature: float) -> tuple[Floats, Floats, float]:
    """Raise the curvature until its quadratic model lies above the likelihood at the step's end."""
    gradient = -np.divide(problem.weights, point, out=np.zeros_like(point), where=problem.weights > 0)
    likelihood = problem.likelihood(point)
    while True:
        target = point - gradient / curvature
        shrunk = Shrinkage()(target, problem.lambda_ / curvature)
        candidate = problem.project(shrunk)
        step = candidate - point
        model = likelihood + np.vdot(step, gradient) + curvature / 2 * np.vdot(step, step)
        if problem.likelihood(candidate) <= model + 1e-14:
            return candidate, curvature * (target - shrunk), curvature
        curvature *= GROWTH
