"""The compositional shift: the change that all taxa share because proportions sum to 1. It is their effects' mode."""

from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.design.contrast import Contrast
from undercount.detection.depth_matching import Outcomes
from undercount.detection.log_abundance import LogAbundance
from undercount.runtime.arrays import LEAST_SAMPLES, Flags, Floats

MAX_ITERATIONS = 5  # a pseudocount damps large effects, so the shift is removed and estimated again
STEP, STEPS = 0.025, 100  # the grid of shifts: its spacing, and its steps on each side of the median effect
ERROR_DF = 4  # the effects' errors follow Student's t, so that an outlier such as a vanished taxon has no influence


class Shift(NamedTuple):
    mean: float = 0
    variance: float = 0
    share_differing: float = 0  # the share of the taxa that differ from it significantly


def shifts_of(
    cells: Outcomes, depth: Floats, contrasts: list[Contrast], trends: Floats, samples: list[Flags]
) -> list[Shift]:
    """Each contrast's shift. `trends` are the samples' changes for a unit of each, and `samples` those it compares."""
    shifts = [Shift()] * len(contrasts)
    for _ in range(MAX_ITERATIONS):
        removed = np.array([shift.mean for shift in shifts])
        size = depth * np.exp(removed @ trends)
        # A shift leaves one group effectively shallower, and its extra zeros must not look like a decrease.
        logs = LogAbundance.of(cells, size, least=float(1 / np.quantile(size, 0.1))).values
        for place, (contrast, own) in enumerate(zip(contrasts, samples, strict=True)):
            score, mean_logs, prevalence = contrast.score(logs), own @ logs / own.sum(), own @ cells.seen
            if (common := prevalence > min(LEAST_SAMPLES - 0.5, prevalence.max() / 2)).any():
                slope = -np.expm1(-mean_logs[common])  # the attenuation of a log fold change by the pseudocount
                effects, variances = score.effect[common] / slope, score.variance[common] / slope**2
                shifts[place] = _mode(removed[place] + effects, variances)
        if all((shift.mean - before) ** 2 <= 4 * shift.variance for shift, before in zip(shifts, removed, strict=True)):
            break
    return shifts


def _mode(effects: Floats, variances: Floats) -> Shift:
    """The posterior mean and variance of the effects' location, under a flat prior on a grid."""
    noise, grid = variances + STEP**2, np.median(effects) + STEP * np.arange(-STEPS, STEPS + 1)
    log_likelihood = -(ERROR_DF + 1) / 2 * np.log1p((effects - grid[:, None]) ** 2 / noise / ERROR_DF).sum(axis=1)
    posterior = special.softmax(log_likelihood)
    shift = float(posterior @ grid)
    share_differing = np.mean(np.abs(effects - shift) > special.stdtrit(ERROR_DF, 0.975) * np.sqrt(noise))
    return Shift(shift, float(posterior @ (grid - shift) ** 2 + STEP**2), float(share_differing))
