"""The change that all taxa share only because proportions sum to 1: the mode of their effects."""

from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.runtime.arrays import Floats
from undercount.stats.depth_matching import Outcomes

STEPS = np.linspace(-2.5, 2.5, 101)  # that one round can take
CHANGE, CHANGE_VARIANCE = 1.4, 0.6  # of a log fold change, where there is one
SHARES = (0.01, 0.1, 0.3)  # of the taxa that may change in each direction
INDEPENDENT = 0.5  # taxa rise and fall together, so each counts half
USUAL_SHIFT = 0.3  # the scale of its Laplace prior
LEAST_ERROR = 0.05  # of any taxon's effect, and of the shift


class Shift(NamedTuple):
    mean: float
    variance: float
    dissent: float  # the share of the taxa that clearly differ from it


def floored_logs(cells: Outcomes, size: Floats) -> tuple[Floats, Floats]:
    """Log proportions above one read of a shallow sample, and how much of a fold change each of them shows."""
    reads = cells.reads * np.quantile(size, 0.1) / size[cells.samples]
    return cells.mean(np.log1p(reads)).toarray(), cells.mean(reads / (reads + 1)).toarray()


def refined(shift: float, effects: Floats, variances: Floats) -> Shift:
    """The posterior of the shift, from the taxa's effects after this much of it was removed."""
    noise, gaps = variances + LEAST_ERROR**2, effects - STEPS[:, None]
    same, up, down = (
        np.exp(-((gaps - mean) ** 2) / (2 * (noise + spread))) / np.sqrt(noise + spread) + 1e-300
        for mean, spread in ((0, 0), (CHANGE, CHANGE_VARIANCE), (-CHANGE, CHANGE_VARIANCE))
    )
    fits = np.array([np.log((1 - a - b) * same + a * up + b * down).sum(axis=1) for a in SHARES for b in SHARES])
    posterior = special.softmax(special.logsumexp(INDEPENDENT * fits, axis=0) - np.abs(shift + STEPS) / USUAL_SHIFT)
    step = posterior @ STEPS
    dissent = np.mean((effects - step) ** 2 > 4 * noise)
    return Shift(float(shift + step), float(posterior @ (STEPS - step) ** 2 + LEAST_ERROR**2), float(dissent))
