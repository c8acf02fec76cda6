"""Estimates of the peak memory, in bytes, of a fit and its outputs. A job that cannot fit is refused at once.

The constants are fitted to measured peaks, which benchmarks/memory.py prints beside these estimates.
"""

import numpy as np

from undercount.estimation.metrics import METRICS
from undercount.methods import Factor, Method, Metric
from undercount.runtime.arrays import BLOCK_CELLS, MOST_COMMON, seen_in
from undercount.runtime.machine import THREAD_BYTES, require_memory
from undercount.stats.distances import manhattan, precision
from undercount.study.table import Study

KERNELS = 10**8  # their compilation on a first run, or else their rectangles and the blocks of the result
FIT_COUNT = 84  # seven copies of a non-zero count and its index, during the samples' final fit
FIT_PAIR = 6  # for each pair of scores of a sample or a taxon: half a matrix in single precision, three times
SPACE_TAXON = 1000  # the vectors from which the principal axes are found
TILE_CELL, TILE_COUNT = 75, 80  # of a tile of taxa in a test, and of the non-zero counts at a matched depth
DRAWING = 6 * 10**7  # Matplotlib and a figure


def require_room(job: str, table: Study, needed: int, threads: int = 1, output: str = "") -> None:
    what = "{} of {:,} samples x {:,} taxa".format(job, *table.shape) + (output and f" with its {output}")
    remedy = "Ask for more, or use fewer samples, `rank`, `min_prevalence` or fewer `threads`."
    require_memory(needed, what, remedy, reserved=THREAD_BYTES * (threads + 1))


def of_fit(table: Study, method: Method, columns: int = 1) -> int:
    """For a design matrix of so many `columns`. Later work adds to this, since little freed memory is given back.

    The result is made in blocks, so its size does not count.
    """
    if not isinstance(method, Factor):  # nuclear checks its own, and the others hold nothing
        return 0
    from undercount.estimation.factor.tiers import allowed_ranks  # which also puts the compiler among what is in use

    n, seen = int(table.has_reads.sum()), seen_in(table.counts)
    most = min(method.max_rank, n // 2, int(np.count_nonzero(seen)) // 2)
    scores = 1 + columns + np.r_[np.full(n, most), allowed_ranks(n, seen[seen > 0], most)]
    return int(KERNELS + FIT_PAIR * (scores @ scores) + FIT_COUNT * table.counts.nnz)


def of_space(table: Study, metric: Metric, with_distances: bool = True) -> int:
    """The samples' points, and two matrices of their distances."""
    (n, p), geometry = table.shape, METRICS[metric]
    width = 2 * p if geometry.needs_tree else p  # a tree has twice as many branches as tips
    width += width // 2 * (geometry.distances is manhattan)  # and a copy of the common columns
    matrices = 2 * (with_distances or not geometry.is_euclidean)
    return cell_bytes(table) * n * (width + matrices * n) + SPACE_TAXON * p


def of_tiles(table: Study, at_once: int = 1) -> int:
    """A test's work on the counts, with so many tiles of taxa at once."""
    n, p = table.shape
    cells = max(BLOCK_CELLS, n * MOST_COMMON) + BLOCK_CELLS * (at_once - 1)
    return int(TILE_CELL * min(n * p, cells) + TILE_COUNT * table.counts.nnz)


def of_report(table: Study) -> int:
    return DRAWING + of_space(table, "aitchison", with_distances=False)


def cell_bytes(table: Study) -> int:
    return int(np.dtype(precision(*table.shape)).itemsize)
