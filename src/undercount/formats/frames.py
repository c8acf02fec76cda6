"""A DataFrame of counts gets the checks that a file gets. Its layout is fixed, so they are warnings."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from undercount.errors import InputError, UndercountWarning, listed, quoted
from undercount.formats import vocabulary as words
from undercount.formats.orientation import samples_axis
from undercount.formats.raw import RawTable, totals_left_out
from undercount.runtime.lazy import pd
from undercount.study.metadata import labels
from undercount.study.table import Source, Study

LEAST_LINES = 4  # with fewer rows or columns, one may be the sum of the others by chance


def table_of(frame: pd.DataFrame) -> Study:
    names, samples = ([words.key(str(name)) for name in axis] for axis in (frame.columns, frame.index))
    id_columns = [name in (*words.SAMPLE_HEADERS, "id", "unnamed0") for name in names]
    columns = ~np.isin(names, words.TOTAL_HEADERS) & ~np.array(id_columns, bool)
    rows = ~np.isin(samples, words.TOTAL_HEADERS)
    ids = frame.index
    if any(id_columns) and isinstance(ids, pd.RangeIndex):
        ids = pd.Index(labels(frame.iloc[:, id_columns.index(True)]))
    set_aside = tuple(map(str, [*frame.columns[~columns], *frame.index[~rows]]))
    counts = frame.loc[rows, columns] if set_aside else frame
    source = Source(set_aside=set_aside)
    if totals := [name for name in set_aside if words.key(name) in words.TOTAL_HEADERS]:
        source = source.after(totals_left_out(totals))
    table = Study.from_values(counts.to_numpy(), ids[rows], counts.columns, source)
    for warning in _warnings(table):
        warnings.warn(warning, UndercountWarning, stacklevel=2)
    return table


def _warnings(table: Study) -> Iterator[str]:
    if table.source.set_aside:
        yield f"Set aside as ids or totals, and not counted: {listed(table.source.set_aside)}."
    with suppress(InputError):  # if the orientation is unclear, samples are in rows as usual
        raw = RawTable("DataFrame", table.counts, list(table.sample_ids), list(table.taxon_ids))
        if (found := samples_axis(raw))[0] == "columns":
            yield (
                f"The rows look like taxa, and the columns like samples ({found[1]}), but a DataFrame is read with "
                "samples in rows. If so, give its transpose."
            )
    if suspects := [name for name in table.taxon_ids if words.key(name) in words.ANNOTATION_HEADERS]:
        yield f"Counted as taxa, although named like metadata: {listed(suspects)}. If so, drop those columns."
    for counts, ids in (table.counts, table.sample_ids), (table.counts.T, table.taxon_ids):
        totals = counts.sum(axis=1)
        largest = counts[[line := int(totals.argmax())]].toarray().ravel()
        sums = (
            np.count_nonzero(largest) >= 3 and totals[line] >= 100 and np.array_equal(2 * largest, counts.sum(axis=0))
        )
        if sums and len(ids) >= LEAST_LINES:
            yield f"{quoted(ids[line])} is the sum of the others, but was counted. If it is a total, drop it."
