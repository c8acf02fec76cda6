"""An omnibus permutation test of whether the community differs at all, which needs no choice of distance.

It has three statistics: the sum of the taxa's squared z-scores, for many weak changes; their log-sum-exp, for a few
strong ones; and the largest change in the square root of a relative abundance, for a bloom. Their permutation p-values
are combined by their harmonic mean (Wilson 2019), whose own null distribution comes from the same permutations.
"""

import numpy as np

from undercount.design.permutations import Permutations
from undercount.detection.depth_matching import Outcomes
from undercount.detection.log_abundance import LogAbundance
from undercount.runtime.arrays import Floats, Integers, SparseCounts, commonest

CAP = 0.75  # the quantile of the singular values at which the larger ones are cut
DAMPING = 0.1  # of the median taxon's sum of squares, added to each, so that one that hardly varies is not magnified


def overall_p_value(counts: SparseCounts, permutations: Permutations) -> float:
    """Sequencing depth must not be confounded with the term."""
    depth = np.maximum(counts.sum(axis=1), 1.0)
    cells = Outcomes.as_counted(counts[:, commonest(counts)], depth)
    logs = np.vstack(permutations.rows(LogAbundance.of(cells, depth).values.toarray()))
    squares = _squared_z(_partly_whitened(_standardised(logs)), permutations)
    roots = cells.mean(np.sqrt(cells.reads / depth[cells.samples])).toarray()
    of_roots = permutations.squares(permutations.rows(roots))
    statistics = [squares.sum(axis=1, dtype=float), _log_sum_exp(squares / 2), of_roots.max(axis=1)]
    return permutations.p_value(np.sum([1 / _ranks(values) for values in statistics], axis=0))


def _log_sum_exp(squares: Floats) -> Floats:
    """The soft maximum of each row. SciPy's logsumexp takes five times as long."""
    top = squares.max(axis=1)
    return np.asarray(top + np.log(np.exp(squares - top[:, None]).sum(axis=1, dtype=float)))


def _ranks(values: Floats) -> Integers:
    """Ranks from the largest down, which are proportional to p-values. Rounding lets equal permutations tie."""
    descending = -np.round(values / (np.abs(values).mean() + 1e-12), 5)
    return np.asarray(np.searchsorted(np.sort(descending), descending, "right"))


def _standardised(rows: Floats) -> Floats:
    squares = np.sum(rows**2, axis=0)
    return np.asarray(rows / np.sqrt(squares + DAMPING * np.median(squares) + 1e-12))


def _partly_whitened(rows: Floats) -> Floats:
    """Cap the singular values. The leading components are mostly nuisance, and would mask a change in a few taxa."""
    is_tall = len(rows) > rows.shape[1]
    values, vectors = np.linalg.eigh((rows.T @ rows if is_tall else rows @ rows.T).astype(float))
    values = np.maximum(values, 1e-6 * values[-1] + 1e-30)
    shrinkage = (vectors * np.sqrt(np.minimum(np.quantile(values, CAP) / values, 1)) @ vectors.T).astype(rows.dtype)
    return _standardised(rows @ shrinkage if is_tall else shrinkage @ rows)


def _squared_z(rows: Floats, permutations: Permutations) -> Floats:
    """Permutations x taxa: chi-squared statistics, scaled to the variance of one with a single degree of freedom."""
    squares = permutations.squares(np.split(rows, len(permutations.maps)))
    return np.asarray(squares * (np.sqrt(permutations.degrees_of_freedom) / (squares.mean() + 1e-30)), np.float32)
