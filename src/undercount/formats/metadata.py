"""Sample metadata: QIIME 2's format, other delimited text, or a workbook."""

from __future__ import annotations

from collections import Counter
from itertools import compress

import numpy as np

from undercount.errors import InputError, listed
from undercount.formats import excel, text
from undercount.formats.opening import OLD_EXCEL, ZIP, opened, peek, random_access
from undercount.formats.sheets import numbers
from undercount.formats.sheets.grid import Rows
from undercount.formats.sheets.header import filled_width, split_metadata_header
from undercount.formats.staging import PathLike
from undercount.formats.vocabulary import SAMPLE_HEADERS, TOTAL_HEADERS, key, names_sample_ids
from undercount.runtime.lazy import pd

MISSING = ("", "na", "nan", "n/a", "#n/a")  # "none" and "-" may be real levels


def read_metadata(path: PathLike) -> pd.DataFrame:
    """Read a table that describes the samples.

    Parameters
    ----------
    path : path

    Returns
    -------
    DataFrame
        One row a sample, indexed by its id as text. A column is numeric if all its values are numbers, unless a
        `#q2:types` row says otherwise. Blank values are NaN.

    Examples
    --------
    >>> metadata.to_csv("samples.csv")
    >>> undercount.read_metadata("samples.csv").group.iloc[0]
    'control'
    """
    with opened(path) as stream:
        if peek(stream).startswith((ZIP, OLD_EXCEL)):
            with random_access(stream) as workbook:
                return excel.read(workbook, None, _parse)
        return text.read(stream, _parse)


def typed_columns(cells: pd.DataFrame, separator: str | None = None) -> pd.DataFrame:
    """Columns of text about samples, from inside a table's file, typed as those of a metadata file are."""
    values = {name: _typed(name, list(column), "", separator) for name, column in cells.items()}
    return pd.DataFrame(values, cells.index)


def _parse(rows: Rows) -> pd.DataFrame:
    rows.peek(1)
    lines = [(line, list(map(rows.clean, cells))) for line, cells in rows.lines]
    types = next((cells for _, cells in lines if cells[0].lower() == "#q2:types"), [])
    header, body = split_metadata_header(lines)
    if repeated := [name for name, times in Counter(header).items() if name and times > 1]:
        raise InputError(f"Duplicate columns: {listed(repeated)}. Give each its own name.")
    for line, cells in body:
        if filled_width(cells) > len(header):
            raise InputError(f"Line {line} has more cells than the header. Quote values that hold the separator.")

    columns = [[cells[i] if i < len(cells) else "" for _, cells in body] for i in range(len(header))]
    keys = list(map(key, header))
    ids = next((keys.index(name) for name in (*SAMPLE_HEADERS[:3], "id") if name in keys), None)
    if ids is None or names_sample_ids(header[0]):
        ids = next(i for i, cells in enumerate(columns) if any(cells))
    # Rows of units and of totals describe no sample.
    samples = [key(name) not in ("", *TOTAL_HEADERS) for name in columns[ids]]
    columns = [list(compress(cells, samples)) for cells in columns]
    declared = dict(enumerate(kind.lower() for kind in types))
    values = {
        name: _typed(name, columns[i], declared.get(i, ""), rows.separator)
        for i, name in enumerate(header)
        if i != ids and name
    }
    return pd.DataFrame(values, pd.Index(columns[ids], name="sample_id", dtype=object))


def _typed(name: str, cells: list[str], declared: str, separator: str | None) -> np.ndarray:
    present = np.array([cell.lower() not in MISSING for cell in cells])
    filled = [cell for cell, there in zip(cells, present, strict=True) if there]
    words = [cell for cell in filled if not numbers.is_number(cell)]
    if declared == "numeric" and words:
        raise InputError(f"Column {name!r} is declared numeric, but holds {listed(words, 3)}. Correct it.")
    codes = any(cell[0] == "0" and cell[1:2].isdecimal() for cell in filled)  # such as 007
    if words or declared == "categorical" or (codes and declared != "numeric"):
        return np.where(present, np.array(cells, dtype=object), np.nan)
    has_point = any(cell.rfind(".") > cell.rfind(",") for cell in filled)
    grouped = separator != ";" and all(len(cell.rpartition(",")[2]) == 3 for cell in filled if "," in cell)
    values = np.full(len(cells), np.nan)
    values[present] = numbers.parse(filled, "." if has_point or grouped else ",", ".")[0]
    return values
