"""What an estimate did to its counts. One pass gathers all that its figures show, in bounded memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from undercount.estimation.baselines import replace_zeros
from undercount.estimation.estimate import Estimate, fitted_of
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
from undercount.stats.diversity import shannon
from undercount.stats.logratio import clr
from undercount.stats.ordination import principal_axes
from undercount.stats.svd import leading_svd
from undercount.study.names import short_names
from undercount.study.table import Study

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
    chance = MOST_DOTS / max(table.shape[0] * table.shape[1] - table.counts.nnz, 1)
    samples, zero_cells, shown_cells, measured_cells = [], [], [], []
    for counts, guess in zip(dense_blocks(table.counts), result.blocks(), strict=True):
        has_reads = counts.any(axis=1)
        counts, guess = counts[has_reads], guess[has_reads]
        depth, zero, pseudocount = counts.sum(axis=1), counts == 0, replace_zeros(counts)
        samples.append(
            {
                "depth": depth,
                "zeros": zero.mean(axis=1),
                "pseudocount_shannon": shannon(pseudocount),
            }
        )
        picked = np.nonzero(zero & (rng.random(zero.shape) < chance))
        zero_cells.append({"depth": depth[picked[0]], "estimate": guess[picked], "pseudocount": pseudocount[picked]})
        columns = {"zero": zero, "estimate": guess, "pseudocount": pseudocount}
        shown_cells.append(
            {"taxon": np.tile(shown, len(counts))} | {k: v[:, shown].ravel() for k, v in columns.items()}
        )
        deep = np.nonzero(counts >= WELL_MEASURED)
        measured_cells.append({"reads": counts[deep], "change": guess[deep] * depth[deep[0]] / counts[deep] - 1})

    by_sample, by_zero, by_taxon, by_count = (
        pd.concat(map(pd.DataFrame, parts), ignore_index=True)
        for parts in (samples, zero_cells, shown_cells, measured_cells)
    )
    by_taxon["taxon"] = np.array(short_names(table), dtype=object)[by_taxon.taxon]
    proportions = _proportions(table)
    return Cells(
        by_sample.assign(shannon=fitted_of(result).indices()[:, 0]).set_axis(table.sample_index[table.has_reads]),
        by_zero,
        by_taxon,
        by_count,
        leading_svd(proportions, MOST_SINGULAR_VALUES).values,
        float(proportions.data @ proportions.data),
    )


class Map(NamedTuple):
    scores: Floats
    explained: Floats


def maps_of(result: Estimate, shown: Flags, floor: float) -> list[Map]:
    """The first two principal axes of each method's log-ratios, for the samples that are shown."""

    def mapped(blocks: Iterator[Floats]) -> Map:
        points, done = np.empty((int(shown.sum()), result.table.shape[1]), np.float32), 0
        for rows, block in zip(row_spans(*result.table.shape), blocks, strict=True):
            points[done : (done := done + int(shown[rows].sum()))] = block[shown[rows]]
        scores, explained = principal_axes(points, 2)
        missing = 2 - len(explained)
        return Map(np.pad(scores, ((0, 0), (0, missing))), np.pad(explained, (0, missing)))

    pseudocount = (clr(replace_zeros(counts)) for counts in dense_blocks(result.table.counts))
    ours, theirs = mapped(fitted_of(result).blind.clr_blocks(floor)), mapped(pseudocount)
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
