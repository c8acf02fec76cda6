"""What an estimate did to its counts. One pass gathers all that its figures show, in bounded memory."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from undercount.estimation.estimate import Estimate, fitted_of
from undercount.estimation.space import Ordination, Space, points_of
from undercount.runtime.arrays import (
    Flags,
    Floats,
    Integers,
    SparseCounts,
    close_sparse,
    dense_blocks,
    row_spans,
    seen_in,
)
from undercount.stats.ordination import doubly_centred_axes
from undercount.stats.svd import leading_svd
from undercount.study.names import short_names
from undercount.study.table import Study

PSEUDOCOUNT = 0.5
WELL_MEASURED = 100  # reads
MOST_DOTS = 20_000
MOST_SINGULAR_VALUES = 50


@dataclass(frozen=True)
class Cells:
    """The estimate beside the counts, in the samples that have reads."""

    samples: pd.DataFrame  # depth, zeros, shannon, pseudocount_shannon
    zero_cells: pd.DataFrame  # a random selection: depth, estimate, pseudocount
    shown_cells: pd.DataFrame  # all cells of some taxa: taxon, zero, estimate, pseudocount
    measured_cells: pd.DataFrame  # reads, change
    singular_values: Floats  # of the raw proportions
    sum_of_squares: float


def cells_of(result: Estimate, most_taxa: int = 20) -> Cells:
    table, rng = result.table, np.random.default_rng(0)
    shown = _taxa_to_show(table, most_taxa)
    (n, p), depth, stored = table.shape, table.depth, table.counts.tocoo()
    n_zeros = p - np.diff(table.counts.indptr)
    totals = depth + PSEUDOCOUNT * n_zeros

    zeros = np.divmod(rng.choice(n * p, min(MOST_DOTS * n * p // max(n_zeros.sum(), 1), n * p), replace=False), p)
    columns = np.repeat(np.flatnonzero(depth), len(shown)), np.tile(shown, np.count_nonzero(depth))
    measured = tuple(index[stored.data >= WELL_MEASURED] for index in stored.coords)
    by_zero, by_taxon, by_count = (
        own.assign(pseudocount=own.reads.where(~own.zero, PSEUDOCOUNT) / totals[own.row])
        for own in _at(result, [zeros, columns, measured])
    )
    entropy = np.bincount(stored.row, special.entr(stored.data / totals[stored.row]), n)
    by_sample = {
        "depth": depth,
        "zeros": n_zeros / p,
        "pseudocount_shannon": entropy + n_zeros * special.entr(PSEUDOCOUNT / totals),
    }
    proportions = _proportions(table)
    return Cells(
        pd.DataFrame(by_sample, table.sample_index)[table.has_reads].assign(shannon=fitted_of(result).indices()[:, 0]),
        by_zero[by_zero.zero & (by_zero.depth > 0)],
        by_taxon.assign(taxon=np.array(short_names(table), dtype=object)[by_taxon.column]),
        by_count.assign(change=by_count.estimate * by_count.depth / by_count.reads - 1),
        leading_svd(proportions, MOST_SINGULAR_VALUES).values,
        float(proportions.data @ proportions.data),
    )


def _at(result: Estimate, sets: list[tuple[Integers, ...]]) -> list[pd.DataFrame]:
    """The counts and the estimate in each set of cells, given as their rows and columns."""
    table, (rows, columns) = result.table, np.concatenate(sets, axis=1)
    reads, guess = np.zeros(len(rows), table.counts.dtype), np.zeros(len(rows))
    for span, counts, block in zip(row_spans(*table.shape), dense_blocks(table.counts), result.blocks(), strict=True):
        own = np.flatnonzero((span.start <= rows) & (rows < span.stop))
        reads[own], guess[own] = (values[rows[own] - span.start, columns[own]] for values in (counts, block))
    cells = pd.DataFrame({"row": rows, "column": columns, "depth": table.depth[rows], "reads": reads})
    cells, ends = cells.assign(zero=reads == 0, estimate=guess), np.cumsum([0, *(len(own[0]) for own in sets)])
    return [cells[start:stop] for start, stop in pairwise(ends)]


class Map(NamedTuple):
    scores: Floats
    explained: Floats


def maps_of(result: Estimate, shown: Flags, floor: float, known: Ordination | None = None) -> list[Map]:
    """The first two principal axes of each method's log-ratios, for the samples that are shown.

    The estimate's may be `known` already.
    """

    def mapped(scores: Floats, explained: Floats) -> Map:
        missing = 2 - len(explained)
        return Map(np.pad(scores, ((0, 0), (0, missing))), np.pad(explained, (0, missing)))

    if known is None:
        blocks = zip(row_spans(*result.table.shape), fitted_of(result).blind.blocks(), strict=True)
        ids, of_shown = result.table.sample_index[shown], (block[shown[rows]] for rows, block in blocks)
        known = Space(points_of(of_shown, result.table, "aitchison", floor, len(ids)), "aitchison", ids).ordination(2)
    scores = known.scores.loc[result.table.sample_index[shown]]
    ours = mapped(scores.to_numpy()[:, :2], known.explained.to_numpy()[:2])
    logs = result.table.counts[shown].astype(float)
    logs.data = np.log(logs.data / PSEUDOCOUNT)  # over that of a zero, which centring takes out
    theirs = mapped(*doubly_centred_axes(logs, 2))
    # Mirror the second map where that makes the two easier to compare.
    agreement = np.where((ours.scores * theirs.scores).sum(axis=0) < 0, -1, 1)
    return [ours, theirs._replace(scores=theirs.scores * agreement)]


def _taxa_to_show(table: Study, most: int) -> Integers:
    """Taxa with both kinds of cell, from the commonest down, evenly spaced on a log scale of rank."""
    prevalence = seen_in(table.counts)
    order = np.argsort(-prevalence, kind="stable")
    order = order[(prevalence[order] > 0) & (prevalence[order] < np.count_nonzero(table.depth))]
    if len(order) <= most:
        return order
    return np.asarray(order[np.arange(most) + np.geomspace(1, len(order) - most + 1, most).astype(int) - 1])


def _proportions(table: Study) -> SparseCounts:
    return close_sparse(table.counts[table.has_reads])
