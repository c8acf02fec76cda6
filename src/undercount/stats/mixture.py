"""Each count's expected log abundance, under its taxon's own distribution of abundances (empirical Bayes).

The distribution is a smooth mixture of gamma kernels with a point at zero, fitted without the groups.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from undercount.runtime.arrays import Floats, Integers
from undercount.stats.depth_matching import Outcomes

SHAPE, STEP = 3.0, 0.8  # of the kernels, and between their log means: neighbours overlap well
LEAST_READS = 0.03  # that the lowest kernel gives the deepest sample
PRIOR_SAMPLES = 10  # a taxon's mixture leans toward a log-normal by so many samples
ROUNDS = 12  # of smoothed expectation maximisation
SIZE_STEP = 0.02  # zeros in samples whose log sizes round alike share their arithmetic
BATCH = 2**14  # cells at a time, which then stay in the processor's cache
ABSENT = 0.3  # how far below its usual log abundance an absent taxon counts, of the way to its lowest


class LogAbundance(NamedTuple):
    """Samples x taxa."""

    values: Floats
    noise: sparse.csr_array  # the variance that averaging over the thinning took out


def log_abundances(cells: Outcomes, size: Floats) -> LogAbundance:
    """`size` is what each sample's reads are relative to."""
    log_size = np.log(size).mean()
    size = size / np.exp(log_size)
    p, samples, taxa = cells.shape[1], cells.samples, cells.taxa
    grid = np.arange(np.log(LEAST_READS / size.max()), np.log(np.max(cells.reads / size[samples], initial=1)) + 1, STEP)
    steps, bins = np.unique(np.round(np.log(size) / SIZE_STEP), return_inverse=True)
    # The negative binomial's likelihood under each kernel: of a zero at each size, and its two parts for a count.
    of_zero, odds = (
        (1 + np.exp(SIZE_STEP * steps[:, None] + grid) / SHAPE) ** -SHAPE,
        np.outer(size, np.exp(grid)) / SHAPE,
    )
    kernels = _Kernels(grid, of_zero, np.log(odds / (1 + odds)), -SHAPE * np.log1p(odds), bins)
    starts = np.unique(np.r_[0, taxa[BATCH::BATCH], 0 : p : BATCH // 16, p])
    fits = (_posterior_means(cells.of_taxa(np.arange(*span)), kernels) for span in pairwise(starts))
    of_zeros, rise = map(np.concatenate, zip(*fits, strict=True))

    values = np.ascontiguousarray(of_zeros.T - log_size)[bins] + cells.mean(rise).toarray()
    return LogAbundance(values, cells.variance(rise))


class _Kernels(NamedTuple):
    grid: Floats  # their log means
    of_zero: Floats  # bins x kernels
    per_read: Floats  # samples x kernels: a count's log likelihood is its reads times this,
    besides: Floats  # plus this
    bins: Integers  # of each sample's size


def _posterior_means(cells: Outcomes, kernels: _Kernels) -> tuple[Floats, Floats]:
    """Taxa x bins: the log abundance behind a zero. For each cell: its rise from there."""
    (grid, of_zero, _, besides, bins), (n, p), taxa = kernels, cells.shape, cells.taxa
    per_read = kernels.per_read[cells.samples]
    likelihood = _scaled_exp(per_read * cells.reads[:, None] + besides[cells.samples])
    # Cells x the kernels of all taxa, so that each step is one product.
    places = (taxa[:, None] * len(grid) + np.arange(len(grid))).astype(np.int32)
    ends = np.arange(0, places.size + 1, len(grid), dtype=np.int32)
    by_cell = sparse.csr_array((likelihood.ravel(), places.ravel(), ends), (len(taxa), p * len(grid)))
    by_kernel = by_cell.T
    seen = np.bincount(taxa * len(of_zero) + bins[cells.samples], cells.chances, p * len(of_zero))
    zeros = np.bincount(bins) - seen.reshape(p, -1)

    mass = (by_kernel @ (cells.chances / likelihood.sum(axis=1))).reshape(p, -1) + 1e-12
    blur = special.softmax(-(((grid[:, None] - grid) / STEP) ** 2) / 2, axis=1)
    for _ in range(ROUNDS):
        prior, centre, lowest = _smoothed(mass, grid, blur, n)
        absent = np.maximum(1 - prior.sum(axis=1, keepdims=True), 0) + 1e-300
        total, zero_total = by_cell @ prior.ravel() + 1e-300, prior @ of_zero.T + absent
        mass = ((by_kernel @ (cells.chances / total)).reshape(p, -1) + (zeros / zero_total) @ of_zero) * prior + 1e-12

    of_zeros = (prior @ (of_zero * grid).T + absent * (centre + ABSENT * (lowest - centre))) / zero_total
    of_cells = by_cell @ (prior * grid).ravel() / total
    return of_zeros, of_cells - of_zeros[taxa, bins[cells.samples]]


def _scaled_exp(logs: Floats) -> Floats:
    """Relative to each row's largest, and in place."""
    logs -= logs.max(axis=1, keepdims=True)
    return np.asarray(np.exp(logs.clip(-60, out=logs), out=logs))


def _smoothed(mass: Floats, grid: Floats, blur: Floats, n: int) -> tuple[Floats, Floats, Floats]:
    """The chance of each kernel, from the samples that it holds; and the usual and the lowest log abundance."""
    present = mass.sum(axis=1, keepdims=True)
    centre = mass @ grid[:, None] / present
    spread = (np.sum(mass * (grid - centre) ** 2, axis=1, keepdims=True) + 3) / (present + 2)
    normal = special.softmax(-((grid - centre) ** 2) / (2 * spread), axis=1)
    prior = (mass @ blur + PRIOR_SAMPLES * normal) / (present + PRIOR_SAMPLES) * present / n
    return prior, centre, centre - 2 * np.sqrt(spread) - 1
