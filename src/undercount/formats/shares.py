"""Reading a table of relative abundances (shares).

A Study holds whole numbers. So until the metadata gives their depth, shares are held as whole parts of `WHOLE`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from undercount.detection.spectrum import is_multiplied_up
from undercount.errors import InputError, NotCountsError
from undercount.runtime.arrays import Floats, SparseCounts
from undercount.study.lineage import fields
from undercount.study.nesting import listed_levels
from undercount.study.table import Study
from undercount.study.validation import FOR_SHARES

WHOLE = 10**13
MOST_RANKS = 10  # a nested table sums to the whole once for each
SLACK = 0.05  # by which rounded shares may sum to more than the whole
NESTING_ERROR = 1e-3  # of the whole: the most that rounding puts a clade's children above it


def require_reads(table: Study) -> None:
    """Refuse whole numbers that were scaled, since a shallow sample would then pass for a deep one."""
    if any(step.step == "depth" for step in table.steps) or not is_multiplied_up(table.counts):
        return
    # A clade with one child repeats that child's value, which is no sign of anything.
    levels = listed_levels(table)
    if levels is None or is_multiplied_up(table.counts[:, np.equal(levels, max(levels))]):
        raise NotCountsError(
            "The values are not read counts: they look multiplied up to a common total or by a size factor, and "
            f"rounded. The median sample sums to {np.median(table.depth):,.0f}. {FOR_SHARES}"
        )


def as_parts(shares: SparseCounts, taxon_ids: Sequence[str]) -> SparseCounts:
    """Fractions, percentages or parts of a larger total, samples x taxa, as parts of `WHOLE`."""
    largest, total = shares.data.max(initial=0), shares.sum(axis=1).max()
    if largest <= 100 * (1 + SLACK):
        parts = sparse.csr_array(shares * (WHOLE / (1 if largest <= 1 + SLACK and total <= MOST_RANKS else 100)))
    else:
        parts = sparse.csr_array(sparse.diags_array(WHOLE / _scaled_totals(shares, taxon_ids)) @ shares)
    parts.data = np.rint(parts.data)
    return _nested_exactly(parts, taxon_ids)


def _scaled_totals(values: SparseCounts, taxon_ids: Sequence[str]) -> Floats:
    """Each sample's whole, in a table such as one of counts per million. Where ranks nest, the top one makes it."""
    paths = [tuple(fields(name)) for name in taxon_ids]
    listed_paths = set(paths)
    totals = values @ np.array([path[:-1] not in listed_paths for path in paths], float)
    are_equal = np.allclose(totals[totals > 0], totals.max(), rtol=SLACK)
    are_scaled = is_multiplied_up(values) if np.all(values.data % 1 == 0) else are_equal
    if not are_scaled:
        raise InputError(
            "`depth` is for a table of fractions, percentages or parts of a common total, but this one has the value "
            f"{values.data.max():,.10g}. If it holds read counts, leave out `depth`. If that value is not a share, "
            "leave out its row or column."
        )
    return np.where(totals > 0, totals, 1)


def _nested_exactly(parts: SparseCounts, taxon_ids: Sequence[str]) -> SparseCounts:
    """Raise the clades that rounding left under the sum of their children, which would hide that the ranks nest."""
    columns = {tuple(fields(name)): place for place, name in enumerate(taxon_ids)}
    by_length = defaultdict(list)
    for path, place in columns.items():
        if path[:-1] in columns:
            by_length[len(path)].append((place, columns[path[:-1]]))
    for length in sorted(by_length, reverse=True):
        children, parents = np.transpose(by_length[length])
        members = sparse.csr_array((np.ones(len(children)), (children, parents)), (len(taxon_ids),) * 2)
        excess = parts @ members - parts
        excess.data[(excess.data < 0) | (excess.data > NESTING_ERROR * WHOLE)] = 0
        parts = parts + excess
    return parts
