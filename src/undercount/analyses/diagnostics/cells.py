"""What an estimate did to its counts. One pass gathers all that its figures show, in bounded memory."""

from dataclasses import dataclass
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
    table = result.table
    (n, p), depth, stored, shown = table.shape, table.depth, table.counts.tocoo(), _taxa_to_show(table, most_taxa)
    n_zeros, is_measured = p - np.diff(table.counts.indptr), stored.data >= WELL_MEASURED
    totals, sampled = depth + PSEUDOCOUNT * n_zeros, np.flatnonzero(table.has_reads)
    entropy = np.bincount(stored.row, special.entr(stored.data / totals[stored.row]), n)
    entropy += n_zeros * special.entr(PSEUDOCOUNT / totals)
    samples = pd.DataFrame({"depth": depth, "zeros": n_zeros / p, "pseudocount_shannon": entropy}, table.sample_index)

    rows, columns = _some_zeros(table.counts[sampled])
    zeros, measured = (sampled[rows], columns), (stored.row[is_measured], stored.col[is_measured])
    of_taxa = np.repeat(sampled, len(shown)), np.tile(shown, len(sampled))
    in_zeros, in_taxa, in_measured = _estimated(result, [zeros, of_taxa, measured])
    reads, names = table.counts[sampled][:, shown].toarray(), np.array(short_names(table), object)[of_taxa[1]]
    pseudocount = np.where(reads, reads, PSEUDOCOUNT) / totals[sampled, None]
    high, proportions = stored.data[is_measured], _proportions(table)
    return Cells(
        samples[table.has_reads].assign(shannon=fitted_of(result).indices()[:, 0]),
        pd.DataFrame({"depth": depth[zeros[0]], "estimate": in_zeros, "pseudocount": PSEUDOCOUNT / totals[zeros[0]]}),
        pd.DataFrame(
            {"taxon": names, "zero": reads.ravel() == 0, "estimate": in_taxa, "pseudocount": pseudocount.ravel()}
        ),
        pd.DataFrame({"reads": high, "change": in_measured * depth[measured[0]] / high - 1}),
        leading_svd(proportions, MOST_SINGULAR_VALUES).values,
        float(proportions.data @ proportions.data),
    )


def _some_zeros(counts: SparseCounts) -> tuple[Integers, Integers]:
    """The rows and columns of a random selection, in order."""
    (n, p), stored = counts.shape, counts.tocoo()
    number = n * p - stored.nnz
    ranks = np.sort(np.random.default_rng(0).choice(number, min(number, MOST_DOTS), replace=False))
    zeros_before = np.sort(np.ravel_multi_index(stored.coords, (n, p))) - np.arange(stored.nnz)
    return np.divmod(ranks + np.searchsorted(zeros_before, ranks, "right"), p)


def _estimated(result: Estimate, sets: list[tuple[Integers, Integers]]) -> list[Floats]:
    """The estimate in each set of cells, whose rows are in order."""
    values: list[Floats] = [np.empty(len(rows)) for rows, _ in sets]
    for span, block in zip(row_spans(*result.table.shape), result.blocks(), strict=True):
        for (rows, columns), own in zip(sets, values, strict=True):
            cells = slice(*np.searchsorted(rows, [span.start, span.stop]))
            own[cells] = block[rows[cells] - span.start, columns[cells]]
    return values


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
