"""A sample with no reads takes no part in a fit, and its composition is imputed as the mean of the others."""

from collections.abc import Callable, Iterator

import numpy as np

from undercount.runtime.arrays import Flags, Floats, close, row_spans

RowsOfFit = Callable[[slice], Floats]  # counting only the samples that have reads


def mean_composition(rows_of_fit: RowsOfFit, n_fitted: int, n_taxa: int) -> Floats:
    return close(np.sum([rows_of_fit(rows).sum(axis=0) for rows in row_spans(n_fitted, n_taxa)], axis=0))


def filled_blocks(rows_of_fit: RowsOfFit, has_reads: Flags, n_taxa: int, filler: Floats | None) -> Iterator[Floats]:
    """Blocks of all the samples. An empty one gets `filler`, which may be None if there is no such sample."""
    done = 0
    for rows in row_spans(len(has_reads), n_taxa):
        present = has_reads[rows]
        fitted = slice(done, done := done + int(present.sum()))
        if present.all():
            yield rows_of_fit(fitted)
            continue
        block = np.full((len(present), n_taxa), filler)
        if present.any():
            block[present] = rows_of_fit(fitted)
        yield block


def drawn_blocks(draw: RowsOfFit, has_reads: Flags, n_taxa: int, rng: np.random.Generator) -> Iterator[Floats]:
    """The same for a draw. An empty sample could be like any other, so it takes the draw of one at random."""
    blocks = filled_blocks(draw, has_reads, n_taxa, np.zeros(n_taxa))
    for rows, block in zip(row_spans(len(has_reads), n_taxa), blocks, strict=True):
        for row in np.flatnonzero(~has_reads[rows]):
            other = int(rng.integers(has_reads.sum()))
            block[row] = draw(slice(other, other + 1))[0]
        yield block
