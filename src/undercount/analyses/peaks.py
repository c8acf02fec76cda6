"""The bytes that the tests and a whole analysis add at their peak. See `results.peaks`."""

from collections.abc import Sequence

from undercount.analyses.differential.fits import tiles_at_once
from undercount.design.design import Design
from undercount.estimation.memory import cell_bytes, of_report, of_space
from undercount.methods import Metric
from undercount.runtime.arrays import BLOCK_CELLS, MOST_COMMON, is_large
from undercount.stats.permanova import MOST_DECOMPOSED
from undercount.study.table import Study

TESTING = 25 * 10**6  # the modules that load late, and the writing of the results
TEST_CELL, TEST_COUNT = 75, 80  # of a tile of taxa, and of the non-zero counts at even depth
TEST_PATTERNS, TEST_ROW = 512, 700  # for each hypothesis: of a sample or a common taxon, and of a row of the results
SHUFFLE = 24  # for each permutation and sample
DECOMPOSED = 40  # for each pair of samples, where the test of dispersion decomposes their distances


def of_taxon_tests(design: Design, overall: bool, pairwise: bool) -> int:
    (n, p), hypotheses = design.study.shape, design.hypotheses.in_order(overall, pairwise)
    contrasts = sum(len(hypothesis.weights) for hypothesis in hypotheses)
    patterns = TEST_PATTERNS * contrasts * (n + min(p, MOST_COMMON))
    return TESTING + _tiles(design.study, tiles_at_once()) + patterns + TEST_ROW * len(hypotheses) * p


def of_community_tests(table: Study, metrics: Sequence[Metric], permutations: int) -> int:
    n = table.shape[0]
    tests = (2 * cell_bytes(table) + 4) * n * n + DECOMPOSED * min(n, MOST_DECOMPOSED) ** 2
    return SHUFFLE * permutations * n + max(tests, _tiles(table), *(of_space(table, metric) for metric in metrics))


def of_analysis(design: Design, metrics: Sequence[Metric], permutations: int, of_taxa: int) -> int:
    """After the fit. Each metric's distances are kept, and a small study's estimate too."""
    study, (n, p) = design.study, design.study.shape
    kept = len(metrics) * cell_bytes(study) * n * n // 2 + (0 if is_large(n, p) else 8 * n * p)
    return kept + max(of_community_tests(study, metrics, permutations), of_taxa, of_report(study))


def _tiles(table: Study, at_once: int = 1) -> int:
    n, p = table.shape
    cells = max(BLOCK_CELLS, n * MOST_COMMON) + BLOCK_CELLS * (at_once - 1)
    return int(TEST_CELL * min(n * p, cells) + TEST_COUNT * table.counts.nnz)
