"""One test of whether the community differs at all, with no distance to pick.

It has three statistics: the sum of the taxa's squared z-scores, for many faint changes; their soft maximum, for a few
strong ones; and the largest change in the square root of a share, for a bloom. Their permutation p-values are joined
by their harmonic mean, which the same permutations then judge.
"""

import numpy as np

from undercount.design.permutations import Permutations
from undercount.detection.depth_matching import Outcomes
from undercount.detection.log_abundance import LogAbundance
from undercount.runtime.arrays import Floats, Integers, SparseCounts, commonest

CAP = 0.75  # the quantile of the singular values at which the larger ones are cut
DAMPING = 0.1  # of the median taxon's sum of squares, added to each, so that one that hardly varies is not magnified


def overall_p_value(counts: SparseCounts, permutations: Permutations) -> float:
    """The samples' depths must not follow the term."""
    depth = np.maximum(counts.sum(axis=1), 1.0)
    cells = Outcomes.as_counted(counts[:, commonest(counts)], depth)
    logs, roots = (
        LogAbundance.of(cells, depth).values.toarray(),
        cells.mean(np.sqrt(cells.reads / depth[cells.samples])),
    )
    squares = _squared_z(_capped(_equal_columns(np.vstack(permutations.rows(logs)))), permutations)
    of_roots = permutations.squares(permutations.rows(roots.toarray()))
    statistics = [squares.sum(axis=1, dtype=float), _soft_maximum(squares / 2), of_roots.max(axis=1)]
    return permutations.p_value(np.sum([1 / _ranks(values) for values in statistics], axis=0))


def _soft_maximum(squares: Floats) -> Floats:
    """Of each row. SciPy's logsumexp takes five times as long."""
    top = squares.max(axis=1)
    return np.asarray(top + np.log(np.exp(squares - top[:, None]).sum(axis=1, dtype=float)))


def _ranks(values: Floats) -> Integers:
    """From the top. Equal arrangements must tie, whatever the rounding."""
    falling = -np.round(values / (np.abs(values).mean() + 1e-12), 5)
    return np.asarray(np.searchsorted(np.sort(falling), falling, "right"))


def _equal_columns(rows: Floats) -> Floats:
    squares = np.sum(rows**2, axis=0)
    return np.asarray(rows / np.sqrt(squares + DAMPING * np.median(squares) + 1e-12))


def _capped(rows: Floats) -> Floats:
    """The largest axes are mostly what else the samples differ in, and would drown a change in a few taxa."""
    is_tall = len(rows) > rows.shape[1]
    values, vectors = np.linalg.eigh((rows.T @ rows if is_tall else rows @ rows.T).astype(float))
    values = np.maximum(values, 1e-6 * values[-1] + 1e-30)
    shrinkage = (vectors * np.sqrt(np.minimum(np.quantile(values, CAP) / values, 1)) @ vectors.T).astype(rows.dtype)
    return _equal_columns(rows @ shrinkage if is_tall else shrinkage @ rows)


def _squared_z(rows: Floats, permutations: Permutations) -> Floats:
    """Arrangements x taxa: chi-squares, scaled to the variance of one with a single degree of freedom."""
    squares = permutations.squares(np.split(rows, len(permutations.maps)))
    return np.asarray(squares * (np.sqrt(permutations.degrees_of_freedom) / (squares.mean() + 1e-30)), np.float32)
