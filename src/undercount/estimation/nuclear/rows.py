"""The two subproblems that separate by row. In each, one Lagrange multiplier makes the row sum to 1."""

import numpy as np

from undercount.runtime.arrays import Floats
from undercount.runtime.jit import kernel


def likelihood_prox(
    weights: Floats, target: Floats, rho: float, lower: float, upper: float, multipliers: Floats
) -> Floats:
    """Minimise -sum weights * log X + rho/2 |X - target|^2 over the bounded simplex.

    Safeguarded Newton on each row's multiplier, which starts from `multipliers` and is stored there.
    """
    solution = np.empty_like(target)
    _prox_rows(weights, target, rho, lower, upper, multipliers, solution)
    return solution


@kernel
def _prox_rows(
    weights: Floats, target: Floats, rho: float, lower: float, upper: float, multipliers: Floats, solution: Floats
) -> None:
    p = target.shape[1]
    for i in range(len(target)):
        low, high, multiplier = -np.inf, np.inf, multipliers[i]
        reach = 1 / p
        for _ in range(200):
            excess, slope = _prox_row(weights[i], target[i], 4 / rho, multiplier, lower, upper, solution[i])
            if abs(excess) < 1e-12:
                break
            if excess > 0:
                low = multiplier
            else:
                high = multiplier
            multiplier += excess / slope if slope > 1e-12 else np.sign(excess) * reach
            reach *= 2
            if not low < multiplier < high:
                multiplier = (low + high) / 2
        multipliers[i] = multiplier


@kernel
def _prox_row(
    weights: Floats, target: Floats, scale: float, multiplier: float, lower: float, upper: float, out: Floats
) -> tuple[float, float]:
    """Fill `out` for this multiplier. Returns its sum less 1, and how fast that falls."""
    excess, slope = -1.0, 0.0
    for j in range(len(target)):
        t = target[j] - multiplier
        root = np.sqrt(t * t + scale * weights[j]) + 1e-300
        # The conjugate form does not cancel when t is negative.
        x = (t + root if t > 0 else scale * weights[j]) / (2 if t > 0 else 2 * (root - t))
        slope += x / root if (x > lower) & (x < upper) else 0.0
        x = x if x > lower else lower
        x = x if x < upper else upper
        out[j] = x
        excess += x
    return excess, slope


def dual_bound(weights: Floats, dual: Floats, lower: float, upper: float) -> float:
    """A lower bound on the minimum of -sum weights * log X + <dual, X> over the bounded simplex.

    Any multiplier gives a valid bound.
    """
    return _dual_bound(weights, dual, lower, upper, np.empty((2, dual.shape[1])))


@kernel
def _dual_bound(weights: Floats, dual: Floats, lower: float, upper: float, copies: Floats) -> float:
    bound = 0.0
    for i in range(len(dual)):
        row, tilt = weights[i], dual[i]
        for j in range(len(row)):
            copies[0, j], copies[1, j] = row[j], tilt[j]
        multiplier = _best_multiplier(copies[0], copies[1], lower, upper)
        bound -= multiplier
        for j in range(len(row)):
            x = _cell_minimiser(row[j], tilt[j] + multiplier, lower, upper)
            bound += (tilt[j] + multiplier) * x - (row[j] * np.log(x) if row[j] > 0 else 0.0)
    return bound


@kernel
def _best_multiplier(weights: Floats, tilt: Floats, lower: float, upper: float) -> float:
    """Bisect for the multiplier at which the minimising row sums to 1. Overwrites both arrays.

    A cell at its lower bound at the bracket's low end stays there, so it is dropped. In a sparse row most are.
    """
    p = live = len(weights)
    heaviest, steepest, flattest = 0.0, tilt[0], tilt[0]
    for j in range(p):
        heaviest, steepest, flattest = max(heaviest, weights[j]), max(steepest, tilt[j]), min(flattest, tilt[j])
    low, high = -steepest - 1e-300, heaviest * p - flattest + 1e-300
    for _ in range(48):
        middle = (low + high) / 2
        total, lifted = (p - live) * lower, 0
        for j in range(live):
            x = _cell_minimiser(weights[j], tilt[j] + middle, lower, upper)
            total += x
            lifted += x > lower
        low, high = (middle, high) if total > 1 else (low, middle)
        if total > 1 and lifted < live / 2:  # compacting does not vectorise, so wait until half can go
            kept = 0
            for j in range(live):
                weights[kept], tilt[kept] = weights[j], tilt[j]
                kept += _cell_minimiser(weights[j], tilt[j] + low, lower, upper) > lower
            live = kept
    return float(high)


@kernel
def _cell_minimiser(weight: float, slope: float, lower: float, upper: float) -> float:
    """The x between the bounds that minimises slope * x - weight * log x."""
    x = weight / slope if slope > 0 else upper
    x = x if x > lower else lower
    return x if x < upper else upper
