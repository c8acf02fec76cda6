"""Columns of metadata, from text to numbers, levels and missing values."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import filterfalse, product
from typing import Any, NamedTuple

import numpy as np

from undercount.errors import InputError, listed, quoted
from undercount.formats.cells import numbers
from undercount.runtime.lazy import pd
from undercount.study.metadata import MISSING_TERM

NOT_AVAILABLE = ("na", "nan", "n/a", "#n/a", "<na>", "null")
NO_NUMBER = ("unknown", "unspecified", "nd", "n.d.", "-", ".", "?")  # missing among numbers, but may be real levels
FULL_WIDTH = {0xFEE0 + ord(mark): mark for mark in "0123456789.-"}  # as East Asian keyboards type them
EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# To QIIME, 1,200 is text, and may be a list. But a spreadsheet's 1,200.00 can only be a number.
QIIME_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[1-9]\d{0,2}(,\d{3})+\.\d+)", re.ASCII)
# These take a whole column at once, with each cell on a line, since a file may have thousands of columns.
UNGROUPED = re.compile(r"(?:-?\d++(?:[.,]\d++)?+(?:[eE][-+]?\d++)?+\n)*+", re.ASCII)
CODE = re.compile(r"\n0\d")  # such as 007


class Declared(NamedTuple):
    """What QIIME's directives say of a column."""

    type: str = ""
    missing: str = ""

    def missing_among(self, cells: set[str]) -> set[str]:
        if self.missing in ("blank", "no-missing"):
            return cells & {""}
        codes = ("",) if self.type == "categorical" else ("", *NOT_AVAILABLE)
        return _among(cells, codes).union(filter(MISSING_TERM.fullmatch, cells))


def typed_columns(cells: pd.DataFrame, separator: str | None = None) -> pd.DataFrame:
    """A column is numeric if all its values are numbers. `separator` is that of the text, if it was text."""
    texts = dict(zip(cells.columns, cells.to_numpy(object).T.tolist(), strict=True))
    return pd.DataFrame(typed(texts, separator, {}), cells.index)


def typed(
    texts: Mapping[str, list[str]], separator: str | None, declared: Mapping[str, Declared], is_qiime: bool = False
) -> dict[str, np.ndarray]:
    columns = {name: _column(name, cells, declared.get(name, Declared()), is_qiime) for name, cells in texts.items()}
    shown = {column.mark for column in columns.values() if isinstance(column, _Numbers)} - {None}
    usual = "." if is_qiime else shown.pop() if len(shown) == 1 else None
    return {
        name: column.parsed(usual, separator) if isinstance(column, _Numbers) else column
        for name, column in columns.items()
    }


class _Numbers(NamedTuple):
    """A numeric column, before the others have shown what their decimal mark is."""

    cells: list[str]  # with "nan" for those that are missing
    mark: str | None  # if its own cells prove one
    is_ungrouped: bool  # whether no cell has more than one mark

    def parsed(self, usual: str | None, separator: str | None) -> np.ndarray:
        mark, lines = self.mark or usual or _guessed_mark(self.cells, separator), "\n".join(self.cells)
        if self.is_ungrouped and ".,".replace(mark, "") not in lines:
            return np.array(lines.replace(",", ".").split(), float)
        written = [cell for cell in dict.fromkeys(self.cells) if cell != "nan"]
        parsed = dict(zip(written, numbers.parse(written, mark, ".")[0], strict=True))
        return np.array([parsed.get(cell, np.nan) for cell in self.cells])


def _column(name: str, cells: list[str], declared: Declared, is_qiime: bool) -> _Numbers | np.ndarray:
    if declared.type != "categorical" and not "".join(cells).isascii():
        cells = [narrow if numbers.is_number(narrow := cell.translate(FULL_WIDTH)) else cell for cell in cells]
    distinct = set(cells)
    gaps = declared.missing_among(distinct) | _among(distinct, NO_NUMBER)
    filled = distinct - gaps
    lines = "\n".join([*filled, ""])
    is_number = QIIME_NUMBER.fullmatch if is_qiime else numbers.is_number
    is_ungrouped = bool(UNGROUPED.fullmatch(lines)) and lines.count("\n") == len(filled)
    are_numbers = (is_ungrouped and not (is_qiime and "," in lines)) or all(map(is_number, filled))
    if declared.type == "numeric" and not are_numbers:
        words = [cell for cell in dict.fromkeys(cells) if cell in filled and not is_number(cell)]
        raise InputError(f"Column {quoted(name)} is declared numeric, but holds {listed(words, 3)}. Correct it.")
    missing = declared.missing_among(gaps)
    is_text = not are_numbers or declared.type == "categorical" or (not filled and gaps != missing)
    if not is_text and (declared.type == "numeric" or not CODE.search(f"\n{lines}")):
        marks = _marks(filled, most=sum(mark in lines for mark in ".,") if is_ungrouped else 2)
        if len(marks) < 2:
            return _Numbers(_replaced(cells, gaps, "nan"), next(iter(marks), None), is_ungrouped)
    return np.array(_replaced(cells, missing, np.nan), object)


def _replaced(cells: list[str], unwanted: set[str], value: Any) -> list[Any]:
    return [value if cell in unwanted else cell for cell in cells] if unwanted else cells


def _among(cells: set[str], codes: tuple[str, ...]) -> set[str]:
    return cells & _in_any_case(codes)


@cache
def _in_any_case(codes: tuple[str, ...]) -> frozenset[str]:
    return frozenset("".join(letters) for code in codes for letters in product(*zip(code, code.upper(), strict=True)))


def _marks(cells: Iterable[str], most: int) -> set[str]:
    """The decimal marks that these cells prove: 1.200 proves none, while 1.25 and 1,200.500 prove the point."""
    marks: set[str] = set()
    for cell in filterfalse(EITHER_WAY.fullmatch, cells if most else ()):
        found = re.findall("[.,]", cell)
        if len(found) > 1:
            marks.add(found[-1] if found[0] != found[-1] else ".,".replace(found[0], ""))
        elif found:
            marks.add(found[0])
        if len(marks) == most:
            break
    return marks


def _guessed_mark(cells: list[str], separator: str | None) -> str:
    """The decimal mark, if no cell proves it. Semicolons suggest a comma, unless points seem to mark fractions."""
    if separator != ";":
        return "."
    in_hundreds = any(cell.isdecimal() and len(cell) == 3 for cell in cells)
    return "," if in_hundreds or not any("." in cell for cell in cells) else "."
