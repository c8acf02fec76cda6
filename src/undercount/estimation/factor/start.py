"""Starting values: a randomised SVD (Halko, Martinsson and Tropp), and a method-of-moments dispersion."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from undercount.estimation.factor.priors import LOG_SHAPE_LIMITS
from undercount.runtime.arrays import Floats, Integers, SparseCounts, seen_in

OVERSAMPLING, POWER_STEPS = 10, 3
NEARLY_POISSON = 2  # Pearson's statistic over its degrees of freedom
EDGE_MARGIN = 1.05  # times the largest singular value that noise alone would give
COMPRESSION = 0.7  # a power of the log counts, so that presence counts as well as abundance
LEAST_SHAPE = 0.5  # the moment estimate takes for dispersion what the factors will explain
FACTOR_VARIANCE, LEAST_VARIANCE = 4, 0.01  # of the log abundances: the factors' total, and each one's minimum


class Start(NamedTuple):
    baseline: Floats
    traits: Floats
    log_shape: float
    known: int  # how many fixed scores (intercept and covariates) precede the factors
    scores: Floats
    factor_variance: Floats

    def of_taxa(self, order: Integers) -> "Start":
        return self._replace(baseline=self.baseline[order], traits=self.traits[order])


def find_start(counts: SparseCounts, design: Floats, max_rank: int, seed: int) -> Start:
    n, p = counts.shape
    depth, totals = counts.sum(axis=1), counts.sum(axis=0)
    proportions = _scaled(counts, 1 / depth, np.ones(p))
    baseline = np.log(proportions.sum(axis=0) / n)
    traits = np.c_[baseline, np.log(seen_in(counts))]
    traits = np.c_[np.ones(p), traits - traits.mean(axis=0)]

    pearson = _scaled(counts, depth**-0.5, (totals / totals.sum()) ** -0.5)
    df = max((n - 1) * (p - 1), 1)
    statistic = max(pearson.data @ pearson.data - totals.sum(), 0)
    # Pearson's statistic above its null mean plus about two standard deviations. A detectable factor adds sqrt(n p).
    excess = max(statistic - df - 3 * np.sqrt(n * p), 1e-9)
    rank = min(max_rank, (n - design.shape[1] + 1) // 2, p // 2, int(excess / np.sqrt(n * p)))
    probes = np.random.default_rng(seed).standard_normal((p, rank + OVERSAMPLING))[_canonical_ranks(counts, baseline)]

    if statistic < NEARLY_POISSON * df:
        # The noise variance is then known, so keep the singular values above the Marchenko-Pastur edge.
        root = np.sqrt(depth)[:, None]
        vectors, values = _randomised_svd(pearson, design * root, probes, rank)
        above_edge = values > EDGE_MARGIN * np.sqrt(statistic / df) * (np.sqrt(n) + np.sqrt(p))
        vectors, values = vectors[:, above_edge] / root, values[above_edge]
    else:
        proportions.data = np.log1p(proportions.data * np.median(depth)) ** COMPRESSION
        vectors, values = _randomised_svd(proportions, design, probes, rank)

    dispersion = excess / totals.sum()
    return Start(
        baseline,
        traits,
        float(np.clip(-np.log(dispersion), np.log(LEAST_SHAPE), LOG_SHAPE_LIMITS[1])),
        design.shape[1],
        (vectors / np.sqrt(np.mean(vectors**2, axis=0))).astype(np.float32),
        (FACTOR_VARIANCE * values**2 / (values @ values + 1e-300) + LEAST_VARIANCE) * min(1, 2 * dispersion),
    )


def _canonical_ranks(counts: SparseCounts, baseline: Floats) -> Integers:
    """Each taxon's rank by abundance, with ties broken by a hash of the samples that have it.

    Random numbers are assigned by this rank, so that the order of the table's columns does not matter.
    """
    tie_break = counts.T @ (counts @ counts.sum(axis=0) % 2**20)  # whole numbers, whose sums are exact
    return np.lexsort((tie_break, baseline.astype(np.float32))).argsort()


def _scaled(matrix: SparseCounts, by_row: Floats, by_column: Floats) -> SparseCounts:
    data = matrix.data * np.repeat(by_row, np.diff(matrix.indptr)) * by_column[matrix.indices]
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def _randomised_svd(features: SparseCounts, design: Floats, probes: Floats, rank: int) -> tuple[Floats, Floats]:
    """The top left singular vectors and values of what `design` leaves unexplained in `features`."""
    axes, lengths, _ = np.linalg.svd(design, full_matrices=False)
    explained = axes[:, lengths > lengths[0] * max(design.shape) * np.finfo(float).eps]

    def residual(columns: Floats) -> Floats:
        return np.asarray(columns - explained @ (explained.T @ columns))

    # The products then access memory in order along the longer axis, and at random only along the shorter.
    features = features.tocsc() if features.shape[1] > features.shape[0] else features
    for _ in range(POWER_STEPS):
        basis = residual(np.linalg.qr(residual(features @ probes))[0])
        probes = features.T @ basis
    squares, rotation = np.linalg.eigh(probes.T @ probes)
    top = np.flatnonzero(squares > 1e-12 * squares[-1])[::-1][:rank]
    vectors = basis @ rotation[:, top]
    return vectors * np.copysign(1, np.sum(vectors**3, axis=0)), np.sqrt(squares[top])  # signs fixed by skewness
