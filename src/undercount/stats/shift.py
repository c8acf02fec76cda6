"""The change that all taxa share only because proportions sum to 1: the mode of their effects."""

from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.runtime.arrays import LEAST_SAMPLES, Flags, Floats
from undercount.stats.contrast import Contrast
from undercount.stats.depth_matching import Outcomes

ROUNDS = 3  # a floor damps effects unevenly, so the shift is removed and found again
STEPS = np.linspace(-2.5, 2.5, 201)  # about the median effect
CHANGED = (0.01, 0.1, 0.3)  # of the taxa, in each direction
CHANGE, CHANGE_VARIANCE = 1.4, 0.6
INDEPENDENT = 0.5  # taxa rise and fall together, so each counts half
USUAL_SHIFT = 0.3  # the scale of its Laplace prior
LEAST_ERROR = 0.05  # of any taxon's effect, and of the shift
FLAT = 1e-3


class Shift(NamedTuple):
    mean: float = 0
    variance: float = 0
    dissent: float = 0  # the share of the taxa that differ from it significantly
    scatter: float = 0  # the median taxon's distance from it


def shifts_of(cells: Outcomes, depth: Floats, contrasts: list[Contrast], trends: Floats, samples: list[Flags]) -> list[Shift]:
    """For each contrast. `trends` are how a unit of each moves the samples, and `samples` those that it is about."""
    shifts = [Shift()] * len(contrasts)
    for _ in range(ROUNDS):
        size = depth * np.exp([shift.mean for shift in shifts] @ trends)
        # Logs above one read of a shallow sample, and how much of a fold change each of them shows.
        reads = cells.reads * np.quantile(size, 0.1) / size[cells.samples]
        logs, slopes = cells.mean(np.log1p(reads)).toarray(), cells.mean(reads / (reads + 1))
        for place, (contrast, own) in enumerate(zip(contrasts, samples, strict=True)):
            prevalence = own @ cells.seen
            common = prevalence >= min(LEAST_SAMPLES, prevalence.max() / 2)
            score, slope = contrast.score(logs[:, common]), (own @ slopes / own.sum())[common]
            shifts[place] = _mode(shifts[place].mean + score.effect / slope, score.variance / slope**2)
    return shifts


def _mode(effects: Floats, variances: Floats) -> Shift:
    """The posterior of the shift, where some taxa rise and some fall, by any amount."""
    noise, grid = variances + LEAST_ERROR**2, np.median(effects) + STEPS
    gaps = effects - grid[:, None]
    same, up, down = (
        np.exp(-((gaps - mean) ** 2) / (2 * (noise + spread))) / np.sqrt(noise + spread) + FLAT
        for mean, spread in ((0, 0), (CHANGE, CHANGE_VARIANCE), (-CHANGE, CHANGE_VARIANCE))
    )
    fits = np.array([np.log((1 - a - b) * same + a * up + b * down).sum(axis=1) for a in CHANGED for b in CHANGED])
    posterior = special.softmax(special.logsumexp(INDEPENDENT * fits, axis=0) - np.abs(grid) / USUAL_SHIFT)
    shift = float(posterior @ grid)
    dissent, scatter = np.mean((effects - shift) ** 2 > 4 * noise), np.median(np.abs(effects - shift))
    return Shift(shift, float(posterior @ (grid - shift) ** 2 + LEAST_ERROR**2), float(dissent), float(scatter))
