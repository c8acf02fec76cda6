"""Sample metadata: QIIME 2's format, other delimited text, a workbook, or R's data."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from undercount.errors import InputError, listed, quoted
from undercount.formats.cells.column_types import Declared, typed
from undercount.formats.cells.fit import share_like_the_rest
from undercount.formats.cells.grid import Row, Rows
from undercount.formats.cells.header import LOOK_AHEAD, completed, filled_width, is_comment
from undercount.formats.containers import read_annotations
from undercount.formats.staging import PathLike
from undercount.formats.vocabulary import SAMPLE_HEADERS, TOTAL_HEADERS, key, names_sample_ids
from undercount.runtime.lazy import pd
from undercount.study.matching import match
from undercount.study.metadata import Metadata, Style

QIIME_HEADER = re.compile(r"(?i:id|(sample|feature)[ -]?id)|#Sample ?ID|#OTU ?ID|sample_name")


def read_metadata(path: PathLike) -> pd.DataFrame:
    """Read a table that describes the samples.

    Parameters
    ----------
    path : path
        A table with a row for each sample, in any format that `read_table` reads.

    Returns
    -------
    DataFrame
        One row a sample, indexed by its id as text. A column is numeric if all its values are numbers, unless a
        `#q2:types` row says otherwise. Missing values are NaN.

    Examples
    --------
    >>> metadata.to_csv("samples.csv")
    >>> undercount.read_metadata("samples.csv").group.iloc[0]
    'control'
    """
    values, keys = read_unjoined(path)
    name, ids = next(iter(keys.items()))
    return values.drop(columns=name, errors="ignore").set_axis(pd.Index(ids, name="sample_id", dtype=object))


def read_unjoined(path: PathLike, sample_ids: Sequence[str] = (), taxon_ids: Sequence[str] = ()) -> Metadata:
    """The metadata, before it is known which column holds the samples' ids. The ids choose among a file's tables."""

    def suits(cells: list[str]) -> bool:
        is_counts = 2 * len(match(taxon_ids, cells).rows) > len(taxon_ids)
        return bool(match(sample_ids, cells).rows) and not is_counts

    found = read_annotations(path, "metadata", _parse, suits)
    if isinstance(found, Metadata):
        return found
    values, keys = Metadata.of_frame(found)
    values.attrs = Style(is_typed=False)._asdict()
    if isinstance(found.index, pd.RangeIndex):  # it only numbers the rows
        keys = {name: keys[name] for name in filter(names_sample_ids, keys)} | keys
    return Metadata(values, keys)


def _parse(rows: Rows) -> Metadata:
    lines = rows.cleaned()
    header, body = _split_header([(line, cells) for line, cells in lines if not is_comment(cells)])
    is_qiime = bool(QIIME_HEADER.fullmatch(header[0])) and rows.separator == "\t"
    if is_qiime:
        body = [(line, cells) for line, cells in body if not cells[0].startswith("#")]
    if repeated := [name for name, times in Counter(header).items() if name and times > 1]:
        raise InputError(f"Duplicate columns: {listed(repeated)}. Give each its own name.")
    for line, row in body:
        if filled_width(row) > len(header):
            raise InputError(f"Line {line} has more cells than the header. Quote values that hold the separator.")

    table = [cells + [""] * (len(header) - len(cells)) for _, cells in body]
    ids = 0 if is_qiime else _likeliest_ids(header, table)
    # Rows of units and of totals describe no sample.
    table = [cells for cells in table if key(cells[ids]) not in ("", *TOTAL_HEADERS)]
    names = [name or f"column {i + 1}" for i, name in enumerate(header)]
    texts = dict(zip(names, map(list, zip(*table, strict=False) if table else [()] * len(names)), strict=False))
    types, missing = (_directive(lines, directive, names) for directive in ("#q2:types", "#q2:missing"))
    declared = {name: Declared(types.get(name, ""), missing.get(name, "")) for name in names}
    values = typed(
        {name: texts[name] for name in header if name}, range(len(table)), rows.separator, declared, is_qiime
    )
    return Metadata(values, {names[ids]: texts[names[ids]]} | texts)


def _split_header(lines: list[Row]) -> tuple[list[str], list[Row]]:
    """The header and the rows below it. It is found by its width, since metadata may hold no numbers."""
    widths = Counter(filled_width(cells) for _, cells in lines)
    width = widths.most_common(1)[0][0] if lines else 0
    # Titles above the header have fewer cells. So has R's header, which leaves out the corner.
    start = next((i for i, (_, cells) in enumerate(lines) if filled_width(cells) >= max(width - 1, min(width, 2))), 0)
    # So has a header whose last columns have no names. The row below it is then like the rest.
    if start and (_is_data(lines[start:]) or (width == 2 and _likeness(lines[start:]))):
        start -= 1
    if len(lines) < start + 2:
        raise InputError("The metadata is empty: it needs a header and a row for each sample.")
    (_, header), *body = lines[start:]
    if names_sample_ids(body[0][1][0]) and not any(map(names_sample_ids, header)):  # that row only groups the columns
        return _split_header(body)
    if header[0] and _is_data(lines[start:]):
        raise InputError(
            f"The metadata seems to lack a header: the first row ({quoted(header[0])}) is like the others. "
            "Add a row that names the columns, starting with sample_id."
        )
    return completed(header, [cells for _, cells in body if not cells[0].startswith("#")]), body


def _is_data(lines: list[Row]) -> bool:
    """Whether the first line is like the others. Its id must be too, since a header may have numbers for names."""
    return _likeness(lines) >= 0.5 and _likeness(lines, width=1) == 1


def _likeness(lines: list[Row], width: int | None = None) -> float:
    first, *below = (cells for _, cells in lines[:LOOK_AHEAD])
    return share_like_the_rest(first[:width], below)


def _likeliest_ids(header: list[str], table: list[list[str]]) -> int:
    keys = list(map(key, header))
    ids = next((keys.index(name) for name in (*SAMPLE_HEADERS[:3], "id") if name in keys), None)
    if ids is None or names_sample_ids(header[0]):
        return next((i for i in range(len(header)) if any(cells[i] for cells in table)), 0)
    return ids


def _directive(lines: list[Row], directive: str, names: list[str]) -> dict[str, str]:
    cells = next((cells for _, cells in lines if cells[0].lower() == directive), [])
    return dict(zip(names[1:], (cell.lower() for cell in cells[1:]), strict=False))
