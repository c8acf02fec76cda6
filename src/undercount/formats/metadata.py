"""Sample metadata: QIIME 2's format, other delimited text, a workbook, or R's data."""

from __future__ import annotations

import re
from collections import Counter
from itertools import compress

from undercount.errors import InputError, listed
from undercount.formats.cells.column_types import Declared, typed_columns
from undercount.formats.cells.grid import Row, Rows
from undercount.formats.cells.header import filled_width, is_comment, trimmed
from undercount.formats.containers import read_annotations
from undercount.formats.staging import PathLike
from undercount.formats.vocabulary import SAMPLE_HEADERS, TOTAL_HEADERS, key, names_sample_ids
from undercount.runtime.lazy import pd
from undercount.study.metadata import Metadata

QIIME_HEADER = re.compile(r"(?i:id|(sample|feature)[ -]?id)|#Sample ?ID|#OTU ?ID|sample_name")


def read_metadata(path: PathLike) -> pd.DataFrame:
    """Read a table that describes the samples.

    Parameters
    ----------
    path : path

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


def read_unjoined(path: PathLike) -> Metadata:
    """The metadata, before it is known which column holds the samples' ids."""
    found = read_annotations(path, "metadata", _parse)
    return found if isinstance(found, Metadata) else Metadata.of_frame(found)


def _parse(rows: Rows) -> Metadata:
    rows.peek(1)
    lines = [(line, list(map(rows.clean, cells))) for line, cells in rows.lines]
    header, body = _split_header([(line, cells) for line, cells in lines if not is_comment(cells)])
    is_qiime = bool(QIIME_HEADER.fullmatch(header[0])) and rows.separator == "\t"
    if is_qiime:
        body = [(line, cells) for line, cells in body if not cells[0].startswith("#")]
    if repeated := [name for name, times in Counter(header).items() if name and times > 1]:
        raise InputError(f"Duplicate columns: {listed(repeated)}. Give each its own name.")
    for line, cells in body:
        if filled_width(cells) > len(header):
            raise InputError(f"Line {line} has more cells than the header. Quote values that hold the separator.")

    columns = [[cells[i] if i < len(cells) else "" for _, cells in body] for i in range(len(header))]
    ids = 0 if is_qiime else _likeliest_ids(header, columns)
    # Rows of units and of totals describe no sample.
    samples = [key(name) not in ("", *TOTAL_HEADERS) for name in columns[ids]]
    names = [name or f"column {i + 1}" for i, name in enumerate(header)]
    texts = {name: list(compress(column, samples)) for name, column in zip(names, columns, strict=True)}
    types, missing = (_directive(lines, directive, names) for directive in ("#q2:types", "#q2:missing"))
    declared = {name: Declared(types.get(name, ""), missing.get(name, "")) for name in names}
    named = pd.DataFrame({name: texts[name] for name in header if name}, range(sum(samples)), dtype=object)
    values = typed_columns(named, rows.separator, declared, is_qiime)
    return Metadata(values, {names[ids]: texts[names[ids]]} | texts)


def _split_header(lines: list[Row]) -> tuple[list[str], list[Row]]:
    """The header and the rows below it. It is found by its width, since metadata may hold no numbers."""
    widths = Counter(filled_width(cells) for _, cells in lines)
    width = widths.most_common(1)[0][0] if lines else 0
    # Titles above the header have fewer cells. So has R's header, which leaves out the corner.
    start = next((i for i, (_, cells) in enumerate(lines) if filled_width(cells) >= max(width - 1, min(width, 2))), 0)
    if start and width == 2 and not any(map(names_sample_ids, lines[start][1])) and _is_data(lines[start:]):
        start -= 1
    if len(lines) < start + 2:
        raise InputError("The metadata is empty: it needs a header and a row for each sample.")
    (_, header), *body = lines[start:]
    if names_sample_ids(body[0][1][0]) and not any(map(names_sample_ids, header)):  # that row only groups the columns
        return _split_header(body)
    header = trimmed(header)
    return ["", *header] if width == len(header) + 1 else header, body


def _is_data(lines: list[Row]) -> bool:
    """Whether the first of these lines has a cell that is spelled like those below it, digits aside."""
    first, *below = ([re.sub(r"\d+", "0", cell) for cell in cells] for _, cells in lines)
    return any(cell and cell in other for cells in below for cell, *other in zip(first, cells, strict=False))


def _likeliest_ids(header: list[str], columns: list[list[str]]) -> int:
    keys = list(map(key, header))
    ids = next((keys.index(name) for name in (*SAMPLE_HEADERS[:3], "id") if name in keys), None)
    if ids is None or names_sample_ids(header[0]):
        return next((i for i, cells in enumerate(columns) if any(cells)), 0)
    return ids


def _directive(lines: list[Row], directive: str, names: list[str]) -> dict[str, str]:
    cells = next((cells for _, cells in lines if cells[0].lower() == directive), [])
    return dict(zip(names[1:], (cell.lower() for cell in cells[1:]), strict=False))
