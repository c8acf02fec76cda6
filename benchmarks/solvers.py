"""ADMM, APG and CVXPY (SCS) on the same problems: python benchmarks/solvers.py DATA"""

import time

import cvxpy as cp
import numpy as np
import pandas as pd
from cases import arguments, load
from threadpoolctl import threadpool_limits

import undercount
from undercount.estimation.nuclear.admm import solve_admm
from undercount.estimation.nuclear.apg import solve_apg
from undercount.estimation.nuclear.objective import Problem

TOLERANCE = 1e-6
PATIENCE = 60  # seconds for one run of SCS


def solve_scs(problem, accuracy):
    x = cp.Variable(problem.weights.shape)
    seen = problem.weights > 0
    objective = -problem.weights[seen] @ cp.log(x[seen]) + problem.lambda_ * cp.normNuc(x)
    bounds = [cp.sum(x, axis=1) == 1, x >= problem.lower, x <= problem.upper]
    cp.Problem(cp.Minimize(objective), bounds).solve(cp.SCS, eps=accuracy, time_limit_secs=PATIENCE)
    return problem.project(x.value)


def timed(problem, name, solve):
    start = time.perf_counter()
    composition = solve()
    return {
        "solver": name,
        "seconds": time.perf_counter() - start,
        "objective": problem.objective(composition),
    }


def race(problem):
    for solve in (solve_admm, solve_apg):
        solve(problem, TOLERANCE, 10)  # compile
    rows = [
        timed(problem, "ADMM", lambda: solve_admm(problem, TOLERANCE, 10_000).composition),
        timed(problem, "APG", lambda: solve_apg(problem, TOLERANCE, 10_000).composition),
    ]
    # SCS gets the loosest accuracy at which it comes as close as ADMM promises to.
    for accuracy in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8):
        rows.append(timed(problem, f"SCS {accuracy:g}", lambda eps=accuracy: solve_scs(problem, eps)))
        if rows[-1]["objective"] <= rows[0]["objective"] * (1 + TOLERANCE) or rows[-1]["seconds"] > PATIENCE:
            break
    table = pd.DataFrame(rows)
    return table.assign(
        above_best=table.objective / table.objective.min() - 1, times_admm=table.seconds / table.seconds[0]
    )


if __name__ == "__main__":
    combo = load(arguments(__doc__).parse_args().data, "combo").to_numpy()
    simulated = np.asarray(undercount.simulate("low-rank", 100, 200).counts)
    problems = {
        "COMBO, lambda 0.01, alpha 0.01": Problem.of(combo, 0.01, 0.01, None),
        "simulation 100 x 200, lambda 0.1, alpha 0.3": Problem.of(simulated, 0.1, 0.3, None),
    }
    with threadpool_limits(1):
        for title, problem in problems.items():
            print(
                title,
                race(problem).to_string(index=False, float_format="{:.9g}".format),
                sep="\n",
                flush=True,
            )
