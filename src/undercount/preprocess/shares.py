"""From a table of relative abundances (shares) and each sample's depth to counts."""

from __future__ import annotations

import numbers
import warnings
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import sparse

from undercount.detection.spectrum import smallest_counts
from undercount.errors import InputError, UndercountWarning, counted, described, listed, quoted
from undercount.formats.shares import SLACK, WHOLE
from undercount.runtime.arrays import Floats, SparseCounts
from undercount.runtime.lazy import pd
from undercount.study.metadata import column
from undercount.study.steps import Step
from undercount.study.table import Study

MOST_READS = 1e12
PRINTED = 5e-5  # the relative error of a number with five digits
UNIT_QUANTILE = 1 / 3  # of the samples' smallest shares. A low one, since a sample's smallest may be several counts


def with_depth(table: Study, depth: str | float, depths: Floats, unit: float) -> Study:
    """The counts of a table of parts at one rank, where `unit` reads make one count. `depth` is as it was given."""
    if table.depth.max() > WHOLE * (1 + SLACK):
        raise InputError(
            f"The shares of {quoted(table.sample_ids[table.depth.argmax()])} sum to {table.depth.max() / WHOLE:.0%}. "
            "Check that the taxa are of one rank, and that the samples are on the right axis. If the table holds "
            "read counts, leave out `depth`."
        )
    reads = _reads(table, depths)
    values = np.rint(reads.data) if unit == 1 else np.maximum(np.rint(reads.data / unit), 1)
    if not values.any():
        raise InputError("No share comes to one read. `depth` must be each sample's number of reads, not of millions.")
    given = f"the column {quoted(depth)}" if is_column(table, depth) else counted(round(float(depth)), "read")
    methods = note = f"Shares were multiplied by each sample's depth ({given}) and rounded to counts."
    if unit > 1:
        methods += f" {unit:,.0f} reads were taken as one count, as the samples' smallest shares indicated."
        note += (
            f" They were never counts of those reads: by the smallest shares, about {unit:,.0f} reads make one count, "
            "so the table's reads are in that unit from here on."
        )
    if lost := int(np.sum(values == 0)):
        message = f"{counted(lost, 'share')} came to under half a read and became 0. Check that `depth` is not too low."
        warnings.warn(message, UndercountWarning, stacklevel=2)
    counts = sparse.csr_array((values.astype(np.int64), reads.indices, reads.indptr), reads.shape)
    counts.eliminate_zeros()
    facts = {"depth": depth if is_column(table, depth) else float(depth), "reads_per_count": unit}
    source = table.source.after(Step("depth", methods, facts), note)
    return replace(table, counts=counts, source=source, prevalence_filter=None)


def reads_per_count(table: Study, depths: Floats) -> float:
    """1 if the shares were counts. A profiler sees only the reads of marker genes, so its least share is many reads."""
    reads = _reads(table, depths)
    # A printed share times a round million is whole, whatever it came from.
    if not reads.nnz or _are_whole(reads[depths % 1e6 != 0].data):
        return 1
    smallest = smallest_counts(reads)
    unit = np.quantile(smallest[np.isfinite(smallest)], UNIT_QUANTILE)
    return max(round(float(f"{unit:.2g}")), 1)


def _reads(table: Study, depths: Floats) -> SparseCounts:
    reads = sparse.csr_array(sparse.diags_array(depths / WHOLE) @ table.counts)
    reads.eliminate_zeros()
    reads.sort_indices()
    return reads


def _are_whole(reads: Floats) -> bool:
    """To five digits, or clearly more nearly than by chance, where the distance is uniform from 0 to 1/2."""
    if not len(reads):
        return False
    distance = np.abs(reads - np.rint(reads))
    by_chance = 1 / 4 - 4 * np.sqrt(1 / 48 / len(reads))
    return bool(np.all(distance <= 0.01 + PRINTED * reads) or distance.mean() < min(by_chance, 0.22))


def is_column(table: Study, depth: object) -> bool:
    return isinstance(depth, str) and table.metadata is not None and depth in table.metadata


def depths_of(table: Study, depth: str | float, drop_missing: bool = False) -> Floats:
    """Each sample's reads, from a column of the metadata or one number. They are 0 where none is needed."""
    if not is_column(table, depth):
        return np.full(table.shape[0], _one_depth(table, depth))
    given = column(table.metadata, str(depth))
    depths = pd.to_numeric(given.astype(str), errors="coerce").to_numpy(float, na_value=np.nan)
    missing, is_fractional = given.isna().to_numpy(), depths > np.floor(depths)
    for faulty, fault, way_out in (
        (missing & (not drop_missing), "is missing", "Add it, or leave them out with `drop_missing=True`."),
        (np.isnan(depths) & ~missing, "is not a number", "Write each as a plain number of reads."),
        (depths <= 0, "is zero or negative", "Give their numbers of reads."),
        ((depths < 1000) & is_fractional, "is not whole", "Write reads in full, without a thousands separator."),
        (depths > MOST_READS, "is too large to be a number of reads", "Correct it."),
    ):
        if names := list(compress(table.sample_ids, faulty & table.has_reads)):
            samples = f"{counted(len(names), 'sample')}: {listed(names)}"
            raise InputError(f"The `depth` in {quoted(depth)} {fault} for {samples}. {way_out}")
    return np.where(table.has_reads & ~missing, depths, 0)


def _one_depth(table: Study, depth: object) -> float:
    number = np.nan
    if isinstance(depth, str):
        try:
            number = float(depth)
        except ValueError:
            if table.metadata is None:
                raise InputError(
                    f"The `depth` {quoted(depth)} is not a number. If it is a column, give `metadata` too."
                ) from None
            column(table.metadata, depth)  # which says what columns there are
    elif isinstance(depth, numbers.Real):
        number = float(depth)
    if not 1 < number <= MOST_READS:
        raise InputError(
            f"`depth` must be a number of reads above 1, or a column of the metadata, not {described(depth)}."
        )
    return number
