"""Each count's expected log abundance, under its taxon's own distribution of abundances (empirical Bayes).

The distribution is a smooth mixture of gamma kernels with a point at zero, fitted without the groups.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from undercount.runtime.arrays import Floats
from undercount.stats.depth_matching import Outcomes
from undercount.stats.detection import Detection

SHAPE, STEP = 3.0, 0.8  # of the kernels, and between their log means: neighbours overlap well
LEAST_READS = 0.03  # that the lowest kernel gives the deepest sample
PRIOR_SAMPLES = 10  # a taxon's mixture leans toward a log-normal by so many samples
ROUNDS = 12  # of smoothed expectation maximisation
SIZE_STEP = 0.02  # zeros in samples whose log sizes round alike share their arithmetic
ABSENT = 0.3  # how far below its usual log abundance an absent taxon counts, of the way to its lowest


class LogAbundance(NamedTuple):
    """Samples x taxa."""

    values: Floats
    slopes: sparse.csr_array  # how fast a value would fall with the taxon's log abundance: 1 where reads are many
    noise: sparse.csr_array  # the variance that averaging over the thinning took out
    absence: Floats  # what a value would lose if an absent taxon counted as its lowest abundance


def log_abundances(cells: Outcomes, size: Floats, detection: Detection) -> LogAbundance:
    """`size` is what each sample's reads are relative to, and `detection` is of the pipeline that they came through."""
    size = size / np.exp(np.log(size).mean())
    (n, p), samples, taxa = cells.shape, cells.samples, cells.taxa
    by_taxon = sparse.csr_array((cells.chances, (taxa, np.arange(len(taxa)))), (p, len(taxa)))
    largest = np.max(cells.reads / size[samples], initial=1)
    grid = np.arange(np.log(LEAST_READS / size.max()), np.log(largest) + 1, STEP)

    # The negative binomial's likelihood of each cell under each kernel, and of a zero at each size.
    odds = np.outer(size, np.exp(grid)) / SHAPE
    per_read = odds / (1 + odds)
    likelihood = _scaled_exp(np.log(per_read)[samples] * cells.reads[:, None] - (SHAPE * np.log1p(odds))[samples])
    steps, bins = np.unique(np.round(np.log(size) / SIZE_STEP), return_inverse=True)
    of_zero = (1 + np.exp(SIZE_STEP * steps[:, None] + grid) / SHAPE) ** -SHAPE
    seen = np.bincount(taxa * len(steps) + bins[samples], cells.chances, p * len(steps)).reshape(p, -1)
    zeros = np.bincount(bins) - seen

    mass = by_taxon.multiply(1 / likelihood.sum(axis=1)) @ likelihood + 1e-12
    for _ in range(ROUNDS):
        prior, centre, lowest = _smoothed(mass, grid, n)
        absent = np.maximum(1 - prior.sum(axis=1, keepdims=True), 0)
        total, zero_total = np.vecdot(likelihood, prior[taxa]) + 1e-300, prior @ of_zero.T + absent + 1e-300
        mass = (by_taxon.multiply(1 / total) @ likelihood + (zeros / zero_total) @ of_zero) * prior + 1e-12
    posterior = np.multiply(likelihood, prior[taxa], out=likelihood)  # up to each cell's total

    of_zeros = (prior @ (of_zero * grid).T + absent * (centre + ABSENT * (lowest - centre))) / zero_total
    own_zero = of_zeros[taxa, bins[samples]]
    rise = _expected(posterior, grid) - own_zero
    # Thinning takes a read from a cell at the rate of its count, and the pipeline may then erase the rest.
    fewer = np.maximum(cells.reads - 1, 1)
    survives = np.clip(cells.reads - detection.floor(cells.depth)[samples], 0, 1)
    survives *= detection.soft(fewer) / detection.soft(cells.reads)
    posterior /= per_read[samples] ** (cells.reads - fewer)[:, None]
    rise_with_fewer = _expected(posterior, grid) - own_zero
    slopes = cells.mean(cells.reads * (rise - survives * rise_with_fewer))
    absence = (absent * (1 - ABSENT) * (lowest - centre) / zero_total).T[bins] * (1 - cells.mean(1).toarray())
    return LogAbundance(of_zeros.T[bins] + cells.mean(rise), slopes, cells.variance(rise), absence)


def _scaled_exp(logs: Floats) -> Floats:
    """Relative to each row's largest. In place, since these are the largest arrays of a test."""
    logs -= logs.max(axis=1, keepdims=True)
    return np.asarray(np.exp(logs.clip(-60, out=logs), out=logs))


def _expected(weights: Floats, grid: Floats) -> Floats:
    return np.asarray(weights @ grid / (weights.sum(axis=1) + 1e-300))


def _smoothed(mass: Floats, grid: Floats, n: int) -> tuple[Floats, Floats, Floats]:
    """The chance of each kernel, from the samples that it holds; and the usual and the lowest log abundance."""
    present = mass.sum(axis=1, keepdims=True)
    centre = mass @ grid[:, None] / present
    spread = (np.sum(mass * (grid - centre) ** 2, axis=1, keepdims=True) + 3) / (present + 2)
    normal = special.softmax(-((grid - centre) ** 2) / (2 * spread), axis=1)
    blur = special.softmax(-(((grid[:, None] - grid) / STEP) ** 2) / 2, axis=1)
    prior = (mass @ blur + PRIOR_SAMPLES * normal) / (present + PRIOR_SAMPLES) * present / n
    return prior, centre, centre - 2 * np.sqrt(spread) - 1
