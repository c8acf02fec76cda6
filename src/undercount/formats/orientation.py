"""Which axis holds the samples. Where the signs are weak or disagree, the user is asked."""

import math

import numpy as np

from undercount.errors import InputError, listed, quoted
from undercount.formats import vocabulary as words
from undercount.formats.raw import RawTable
from undercount.runtime.arrays import Floats
from undercount.study.table import Axis

OTHER: dict[Axis, Axis] = {"rows": "columns", "columns": "rows"}
BY_TOTALS = "their totals are much more even"


def samples_axis(table: RawTable) -> tuple[Axis, str]:
    """The axis, and the reason for it."""
    if table.samples:
        return table.samples, "by the format"
    # Ids outrank the corner cell, which often names the header row and not the first column.
    taxon_like = [axis for axis in OTHER if words.share_matching(words.TAXON_ID, table.ids(axis)) >= 0.5]
    if len(taxon_like) == 1:
        return OTHER[taxon_like[0]], f"the ids of the {taxon_like[0]} are those of taxa"

    signs, by_totals = _signs(table), _by_totals(table, least=0.6, margin=0.2)
    if len(signs) == 1:
        ((axis, reason),) = signs.items()
        # "Sample" in the corner is the least reliable sign, so weaker totals cast doubt on it.
        least, margin = (0.5, 0.1) if words.key(table.corner) in words.SAMPLE_HEADERS else (0.6, 0.4)
        if _by_totals(table, least, margin) != OTHER[axis]:
            return axis, reason
    elif not signs and by_totals:
        return by_totals, BY_TOTALS
    raise InputError(
        f"Cannot tell whether the samples are the rows ({listed(table.row_ids, 2)}) or the columns "
        f"({listed(table.column_ids, 2)}). Say which, with `samples='rows'` or `samples='columns'`."
    )


def apparent_axis(table: RawTable) -> Axis | None:
    try:
        return samples_axis(table)[0]
    except InputError:
        return None


def may_be_metadata(table: RawTable) -> bool:
    """Whether it names no taxa, and some of its columns were not counts."""
    return bool(table.set_aside) and not any(words.names_taxa(table.ids(axis)) for axis in OTHER)


def describes(table: RawTable, other: RawTable) -> bool:
    """Whether this is metadata with numeric columns, on the samples of a larger table in the same file."""
    if not may_be_metadata(table) or math.prod(table.values.shape) >= math.prod(other.values.shape):
        return False
    return any(2 * len(set(ids) & set(table.row_ids)) > len(ids) for ids in map(other.ids, OTHER))


def _signs(table: RawTable) -> dict[Axis, str]:
    signs: dict[Axis, str] = {}
    for axis in OTHER:
        if words.share_matching(words.SAMPLE_ID, table.ids(axis)) > 0.8:
            signs[axis] = "their ids are those of samples"
        if words.share_matching(words.LATIN_NAME, table.ids(axis)) > 0.3:
            signs[OTHER[axis]] = f"the {axis} have the names of taxa"
    if len(signs) == 2:
        signs = {}
    if table.taxonomy is not None and list(table.taxonomy.columns.map(words.key)) != ["name"]:
        signs["columns"] = "the rows have taxonomy"
    corner = words.key(table.corner)
    if corner in words.SAMPLE_HEADERS:
        signs["rows"] = f"the first column is {quoted(table.corner)}"
    elif corner in words.TAXON_HEADERS or table.corner.upper() == "#NAME":
        signs["columns"] = f"the first column is {quoted(table.corner)}"
    return signs


def _by_totals(table: RawTable, least: float, margin: float) -> Axis | None:
    """The axis of the samples, if its totals are far more even: depths are similar, but a few taxa dominate."""
    totals: dict[Axis, Floats] = {"rows": table.values.sum(axis=1), "columns": table.values.sum(axis=0)}
    for axis, other in OTHER.items():
        samples, taxa = (totals[side][totals[side] > 0] for side in (axis, other))
        if len(samples) >= 3 and len(taxa) >= 10 and _gini(taxa) > max(least, _gini(samples) + margin):
            return axis
    return None


def _gini(totals: Floats) -> float:
    """0 if all are equal, 1 if one has everything."""
    n = len(totals)
    return float(np.sort(totals) @ np.arange(1 - n, n, 2) / ((n - 1) * totals.sum()))
