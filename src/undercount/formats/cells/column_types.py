"""Columns of metadata, from text to numbers, levels and missing values."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from undercount.errors import InputError, listed, quoted
from undercount.formats.cells import numbers
from undercount.runtime.lazy import pd
from undercount.study.metadata import MISSING_TERM

NOT_AVAILABLE = ("na", "nan", "n/a", "#n/a", "<na>", "null")
NO_NUMBER = ("unknown", "unspecified", "nd", "n.d.", "-", ".", "?")  # missing among numbers, but may be real levels
QIIME_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


class Declared(NamedTuple):
    """What QIIME's directives say of a column."""

    type: str = ""
    missing: str = ""

    def is_missing(self, cell: str) -> bool:
        if not cell or self.missing in ("blank", "no-missing"):
            return not cell
        is_code = cell.lower() in NOT_AVAILABLE and self.type != "categorical"
        return is_code or bool(MISSING_TERM.fullmatch(cell))


def typed_columns(
    cells: pd.DataFrame,
    separator: str | None = None,
    declared: Mapping[str, Declared] | None = None,
    is_qiime: bool = False,
) -> pd.DataFrame:
    """A column is numeric if all its values are numbers. `separator` is that of the text, if it was text."""
    columns = {name: list(column) for name, column in cells.items()}
    shown = {mark for column in columns.values() if all(map(_could_be_number, column)) for mark in _marks(column)}
    usual = shown.pop() if len(shown) == 1 else None
    values = {
        name: _typed(name, column, (declared or {}).get(name, Declared()), is_qiime, usual, separator)
        for name, column in columns.items()
    }
    return pd.DataFrame(values, cells.index)


def _typed(
    name: str, cells: list[str], declared: Declared, is_qiime: bool, decimal: str | None, separator: str | None
) -> np.ndarray:
    distinct = [cell for cell in dict.fromkeys(cells) if not declared.is_missing(cell)]
    filled = [cell for cell in distinct if cell.lower() not in NO_NUMBER]
    words = [cell for cell in filled if not (QIIME_NUMBER.fullmatch(cell) if is_qiime else numbers.is_number(cell))]
    if declared.type == "numeric" and words:
        raise InputError(f"Column {quoted(name)} is declared numeric, but holds {listed(words, 3)}. Correct it.")
    codes = any(cell[0] == "0" and cell[1:2].isdecimal() for cell in filled)  # such as 007
    marks = _marks(filled)
    is_text = words or len(marks) > 1 or (distinct and not filled) or (codes and declared.type != "numeric")
    if is_text or declared.type == "categorical":
        return np.array([np.nan if declared.is_missing(cell) else cell for cell in cells], dtype=object)
    mark = "." if is_qiime else next(iter(marks), None) or decimal or _guessed_mark(filled, separator)
    parsed = dict(zip(filled, numbers.parse(filled, mark, ".")[0], strict=True))
    return np.array([parsed.get(cell, np.nan) for cell in cells])


def _could_be_number(cell: str) -> bool:
    return numbers.is_number(cell) or cell.lower() in NO_NUMBER or Declared().is_missing(cell)


def _marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove: 1.200 proves none, while 1.25 and 1,200.500 prove the point."""
    marks = set()
    for cell in filter(numbers.is_number, set(cells)):
        found = re.findall("[.,]", cell)
        if len(found) > 1:
            marks.add(found[-1] if found[0] != found[-1] else ".,".replace(found[0], ""))
        elif found and not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell):
            marks.add(found[0])
    return marks


def _guessed_mark(cells: list[str], separator: str | None) -> str:
    """The decimal mark, if no cell proves it. Semicolons suggest a comma, unless points seem to mark fractions."""
    in_hundreds = any(cell.isdecimal() and len(cell) == 3 for cell in cells)
    return "," if separator == ";" and (in_hundreds or not any("." in cell for cell in cells)) else "."
