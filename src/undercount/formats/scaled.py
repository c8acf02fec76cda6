"""Tell normalised or transformed values, which are refused, from estimated counts, which may be rounded."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from undercount.errors import NotCountsError
from undercount.runtime.arrays import Flags, Floats, SparseCounts
from undercount.study.table import Axis
from undercount.study.validation import FOR_SHARES

PER_MILLION = 1e6
MAX_LOGARITHM = 20  # of a million, to base 2
INVERSES: tuple[Callable[[Floats], Floats], ...] = (np.expm1, lambda x: 2**x - 1, lambda x: 10**x - 1, np.square)


def are_whole(values: SparseCounts) -> bool:
    """Whether all values are non-negative integers. Empty cells are ignored."""
    return not ((values.data < 0) | (np.abs(values.data - np.rint(values.data)) > 1e-9)).any()


def kind(values: SparseCounts, *, by_totals: bool = True) -> str | None:
    """What the values are, if they show that they are not counts. Samples may be on either axis.

    Equal totals are the weakest sign, since counts that were estimated from equally many reads have them too.
    """
    if are_whole(values) or not np.isfinite(values.data).all():
        return None
    if values.data.min() < 0:
        return "log-ratios or scaled"
    if values.data.max() <= 1:
        return "proportions"
    if values.data.max() <= MAX_LOGARITHM and len(distinct := np.unique(values.data)) > 3:
        # So many different values, all so small, are not reads even if no inverse brings counts back.
        if len(distinct) > 100:
            return "logarithms or otherwise transformed"
        for inverse in INVERSES:
            restored = sparse.csr_array((inverse(values.data), values.indices, values.indptr), values.shape)
            if _nearly_whole(restored.data).all() or _is_normalised(restored, by_totals=True):
                return "logarithms or otherwise transformed"
    return "normalised" if _is_normalised(values, by_totals) else None


def require_unscaled(values: SparseCounts, *, by_totals: bool) -> None:
    if found := kind(values, by_totals=by_totals):
        way_out = "Give the raw counts, since the estimate depends on each sample's depth."
        are_shares = found == "proportions" or axis_of_shares(values)
        raise NotCountsError(f"The values are {found}, not read counts. {FOR_SHARES if are_shares else way_out}")


def axis_of_shares(values: SparseCounts) -> Axis | None:
    """The axis whose lines each sum to 1, 100 or a million, if only one does. Empty lines are ignored."""
    totals: dict[Axis, Floats] = {"rows": values.sum(axis=1), "columns": values.sum(axis=0)}
    found = [
        axis
        for axis, sums in totals.items()
        if any(np.allclose(sums[sums > 0], whole, rtol=0.01) for whole in (1, 100, PER_MILLION))
    ]
    return found[0] if len(found) == 1 else None


def _is_normalised(values: SparseCounts, by_totals: bool) -> bool:
    return any(_has_scaled_rows(sparse.csr_array(rows, copy=True), by_totals) for rows in (values, values.T))


def _has_scaled_rows(values: SparseCounts, by_totals: bool) -> bool:
    """Whether all rows have the same total, or many are whole multiples of their own least value (one read)."""
    values.eliminate_zeros()
    values = values[np.diff(values.indptr) >= 3]
    if values.shape[0] < 2:
        return False
    totals, starts = values.sum(axis=1), values.indptr[:-1]
    units = np.minimum.reduceat(values.data, starts)
    reads = values.data / np.repeat(units, np.diff(values.indptr))
    multiples = np.logical_and.reduceat(_nearly_whole(reads), starts) & (np.maximum.reduceat(reads, starts) > 3)
    own_units = np.unique(units[multiples & ~_nearly_whole(12 * units)])  # shared reads give halves and thirds
    equal = np.allclose(totals, totals[0] if by_totals else PER_MILLION, rtol=1e-5)
    return bool(equal or len(own_units) > max(1, len(units) / 4))


def _nearly_whole(values: Floats) -> Flags:
    """To the precision of 32-bit floats."""
    return np.isclose(values, np.rint(values), rtol=2e-6, atol=1e-4)
