"""What counts must be, whatever they came from."""

from collections.abc import Callable

import numpy as np

from undercount.errors import InputError, NotCountsError, counted
from undercount.runtime.arrays import Flags, SparseCounts

MAX_COUNT = 2**53  # above this a float no longer holds every whole number
FOR_SHARES = (
    "Give the raw counts, or read the table with `depth`: each sample's reads, as a number or a column of the "
    "`metadata`."
)


def require_counts(
    values: SparseCounts, place: Callable[[int, int], str], *, fractions: bool = False, shares: bool = False
) -> None:
    """Refuse what is not read counts, or else `shares`. `place` names a cell; `fractions` are to be rounded."""

    def first(faulty: Flags) -> str:
        position = int(np.argmax(faulty))
        row = int(np.searchsorted(values.indptr, position, side="right")) - 1
        value = "" if np.isnan(data[position]) else f"{data[position]:.10g} "
        more = f" and in {counted(int(faulty.sum()) - 1, 'more cell')}" if faulty.sum() > 1 else ""
        return f"{value}at {place(row, values.indices[position])}{more}"

    data = values.data
    if (missing := np.isnan(data)).any():
        raise InputError(
            f"A count is missing {first(missing)}. If empty cells mean no reads, use `empty_as_zero=True`."
        )
    if (negative := data < 0).any():
        raise InputError(
            f"Counts cannot be negative: {first(negative)}. If these are log-ratios, give the raw read counts instead."
        )
    if (huge := data > MAX_COUNT).any():
        raise InputError(f"A count is too large to be a number of reads: {first(huge)}. Correct it.")
    if _millionths_of_percent(values):
        raise InputError(
            "The values are percentages times a million, at every rank, as taxpasta writes them for MetaPhlAn. They "
            "are not read counts: give MetaPhlAn's estimated reads (-t rel_ab_w_read_stats), at one rank."
        )
    if not shares and (fractional := np.abs(data - np.rint(data)) > 1e-9).any():
        if kind := _relative_kind(values):
            raise InputError(
                f"The values are {kind} (relative abundances), not read counts: {first(fractional)}. {FOR_SHARES}"
            )
        if not fractions:
            raise NotCountsError(
                f"Fractional values, where counts must be whole numbers: {first(fractional)}. "
                "Use `round=True` if they are estimated counts, or `ignore` for a column that is not counts."
            )


def _millionths_of_percent(values: SparseCounts) -> bool:
    """Each sample's top rank makes 100%, or nearly, and the ranks below it repeat that."""
    if not values.nnz or not 0.99e8 <= values.data.max() <= 1.0001e8:
        return False
    for axis in (1, 0):
        totals, maxima = values.sum(axis=axis), values.max(axis=axis).toarray().ravel()
        if np.median(maxima[totals > 0]) > 0.9e8 and np.all(totals[totals > 0] >= 1.9 * maxima[totals > 0]):
            return True
    return False


def _relative_kind(values: SparseCounts) -> str | None:
    """What fractional values are, if they were scaled to a common total."""
    if values.data.max() <= 1:
        return "proportions"
    for axis in (1, 0):
        totals = values.sum(axis=axis)
        totals, maxima = totals[totals > 0], values.max(axis=axis).toarray().ravel()[totals > 0]
        # In a table of nested ranks, such as MetaPhlAn's, it is the top rank that makes 100.
        nested = len(totals) > 1 and values.data.max() <= 100.01 and np.median(maxima) > 90
        if np.allclose(totals, 100, rtol=0.02) or nested:
            return "percentages"
    return None
