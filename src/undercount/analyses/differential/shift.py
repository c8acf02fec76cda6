"""The change that all taxa share only because proportions sum to 1: the mode of their effects."""

from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.design.contrast import Contrast
from undercount.detection.depth_matching import Outcomes
from undercount.detection.log_abundance import LogAbundance
from undercount.runtime.arrays import LEAST_SAMPLES, Flags, Floats

MOST_ROUNDS = 5  # a pseudocount damps large effects, so a shift is removed and found again until it settles
STEP = 0.025  # of the grid of shifts, which reaches this many steps from the median effect:
STEPS = 100
TAILS = 4  # the degrees of freedom of the taxa's errors. A far effect, such as a vanished taxon's, then has no pull


class Shift(NamedTuple):
    mean: float = 0
    variance: float = 0
    dissent: float = 0  # the share of the taxa that differ from it significantly


def shifts_of(
    cells: Outcomes, depth: Floats, contrasts: list[Contrast], trends: Floats, samples: list[Flags]
) -> list[Shift]:
    """For each contrast. `trends` are how a unit of each moves the samples, and `samples` those that it is about."""
    shifts = [Shift()] * len(contrasts)
    for _ in range(MOST_ROUNDS):
        removed = np.array([shift.mean for shift in shifts])
        size = depth * np.exp(removed @ trends)
        # A shift leaves one side shallower, whose zeros must not pass for a fall.
        logs = LogAbundance.of(cells, size, least=float(1 / np.quantile(size, 0.1))).values
        for place, (contrast, own) in enumerate(zip(contrasts, samples, strict=True)):
            score, middle, prevalence = contrast.score(logs), own @ logs / own.sum(), own @ cells.seen
            if (common := prevalence > min(LEAST_SAMPLES - 0.5, prevalence.max() / 2)).any():
                slope = -np.expm1(-middle[common])  # how much of a fold change the logs show
                effects, variances = score.effect[common] / slope, score.variance[common] / slope**2
                shifts[place] = _mode(removed[place] + effects, variances)
        if all((shift.mean - before) ** 2 <= 4 * shift.variance for shift, before in zip(shifts, removed, strict=True)):
            break
    return shifts


def _mode(effects: Floats, variances: Floats) -> Shift:
    """The posterior of the centre of effects whose errors follow Student's t."""
    noise, grid = variances + STEP**2, np.median(effects) + STEP * np.arange(-STEPS, STEPS + 1)
    posterior = special.softmax(-(TAILS + 1) / 2 * np.log1p((effects - grid[:, None]) ** 2 / noise / TAILS).sum(axis=1))
    shift = float(posterior @ grid)
    dissent = np.mean(np.abs(effects - shift) > special.stdtrit(TAILS, 0.975) * np.sqrt(noise))
    return Shift(shift, float(posterior @ (grid - shift) ** 2 + STEP**2), float(dissent))
