"""What each count says of a change in its taxon, under that taxon's own distribution of abundances.

The distribution is a smooth mixture of gamma kernels with a point at zero, fitted without the groups.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from undercount.runtime.arrays import Floats, SparseCounts

SHAPE, STEP = 3.0, 0.8  # of the kernels, and between their log means: neighbours overlap well
LEAST_READS = 0.03  # that the lowest kernel gives the deepest sample
PRIOR_SAMPLES = 10  # a taxon's mixture leans toward a log-normal by so many samples
ROUNDS = 12  # of smoothed expectation maximisation
SIZE_STEP = 0.02  # zeros in samples whose log sizes round alike share their arithmetic


class Signal(NamedTuple):
    values: Floats  # samples x taxa
    response: Floats  # how far each taxon's mean value moves with its log abundance


def signals(counts: SparseCounts, size: Floats) -> tuple[Signal, Signal]:
    """Each cell's score, the best evidence of a fold change, and its expected log, which also sees absence.

    Every taxon must have a read.
    """
    size = size / np.exp(np.log(size).mean())
    (n, p), cells = counts.shape, sparse.csc_array(counts)
    rows, reads, present = cells.indices, cells.data[:, None].astype(float), np.diff(cells.indptr)
    taxa = np.repeat(np.arange(p), present)
    by_taxon = sparse.csr_array((np.ones(cells.nnz), np.arange(cells.nnz), cells.indptr))
    grid = np.arange(np.log(LEAST_READS / size.max()), np.log(np.max(cells.data / size[rows])) + 1, STEP)

    means = np.outer(size, np.exp(grid))
    share = SHAPE / (SHAPE + means)
    logs = reads * np.log1p(-share)[rows] + SHAPE * np.log(share)[rows]
    likelihood = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -60))
    steps, bins = np.unique(np.round(np.log(size) / SIZE_STEP), return_inverse=True)
    zero_share = SHAPE / (SHAPE + np.exp(SIZE_STEP * steps[:, None] + grid))
    zeros = np.bincount(bins) - np.bincount(taxa * len(steps) + bins[rows], minlength=p * len(steps)).reshape(p, -1)
    of_zero = zero_share**SHAPE

    mass = by_taxon @ (likelihood / likelihood.sum(axis=1, keepdims=True))
    for _ in range(ROUNDS):
        prior, floor = _smoothed(mass, grid, n)
        absent = np.maximum(1 - prior.sum(axis=1, keepdims=True), 0)
        posterior = likelihood * prior[taxa]
        posterior /= posterior.sum(axis=1, keepdims=True) + 1e-300
        zero_total = prior @ of_zero.T + absent + 1e-300
        mass = by_taxon @ posterior + (zeros / zero_total) @ of_zero * prior

    def behind_zeros(values: Floats) -> Floats:
        return np.asarray(prior @ (of_zero * values).T / zero_total)

    def dense(of_zeros: Floats, of_cells: Floats) -> Floats:
        values = of_zeros.T.astype(np.float32)[bins]
        values[rows, taxa] = of_cells
        return np.asarray(values)

    gradient, zero_gradient = (reads - means[rows]) * share[rows], -SHAPE * (1 - zero_share)
    score, zero_score = np.einsum("ig,ig->i", posterior, gradient), behind_zeros(zero_gradient)
    # Louis' identity: the information in a cell is its mean curvature less the variance of its gradient.
    curvature = (reads + SHAPE) * (share * (1 - share))[rows] - gradient**2
    zero_curvature = behind_zeros(SHAPE * zero_share * (1 - zero_share) - zero_gradient**2)
    information = by_taxon @ (np.einsum("ig,ig->i", posterior, curvature) + score**2)
    information += np.sum(zeros * (zero_curvature + zero_score**2), axis=1)
    zero_logs = behind_zeros(grid) + absent / zero_total * floor
    return Signal(dense(zero_score, score), information / n), Signal(dense(zero_logs, posterior @ grid), present / n)


def _smoothed(mass: Floats, grid: Floats, n: int) -> tuple[Floats, Floats]:
    """The chance of each kernel, from the samples that it holds; and the log that stands for absence."""
    present = mass.sum(axis=1, keepdims=True)
    centre = mass @ grid[:, None] / present
    spread = (np.sum(mass * (grid - centre) ** 2, axis=1, keepdims=True) + 3) / (present + 2)
    normal = special.softmax(-((grid - centre) ** 2) / (2 * spread), axis=1)
    blur = special.softmax(-(((grid[:, None] - grid) / STEP) ** 2) / 2, axis=1)
    prior = (mass @ blur + PRIOR_SAMPLES * normal) / (present + PRIOR_SAMPLES) * present / n
    return prior, centre - 2 * np.sqrt(spread) - 1
