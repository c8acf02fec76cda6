"""Columns of metadata, from text to numbers, levels and missing values."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from undercount.errors import InputError, listed, quoted
from undercount.runtime.lazy import pd
from undercount.study import spelling
from undercount.study.metadata import MISSING_TERM, Style
from undercount.study.spelling import NO_NUMBER, NOT_AVAILABLE

FULL_WIDTH = {0xFEE0 + ord(mark): mark for mark in "0123456789.-"}  # as East Asian keyboards type them
# QIIME's decimal mark is the point, so 1,2 may be a list. But a spreadsheet's 1,200 is a number.
QIIME_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[1-9]\d{0,2}(,\d{3})+(\.\d+)?)", re.ASCII)
# This takes a whole column at once, with each cell on a line, since a file may have thousands of columns.
UNGROUPED = re.compile(r"(?:-?\d++(?:[.,]\d++)?+(?:[eE][-+]?\d++)?+\n)*+", re.ASCII)
NAMES_IDS = re.compile(r"(?i:(.*[\W_])?(id|subject|patient|participant|individual|mouse))|.*[a-z]I[Dd]")
FRACTION = re.compile(r"[.,]0*[1-9]")  # which in an id, such as Qiita's 2538.1003420, is no part of a number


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
    return typed(texts, cells.index, separator, {})


def with_text_typed(frame: pd.DataFrame, used: Collection[str | None]) -> pd.DataFrame:
    """These character vectors of R's are read as the same cells of a text file would be. Its factors stay levels."""
    names = [name for name in frame if name in used and pd.api.types.infer_dtype(frame[name]) == "string"]
    found = typed({name: frame[name].fillna("").str.strip().tolist() for name in names}, frame.index, "\t", {})
    frame = frame.copy()
    frame[names] = found
    return frame


def typed(
    texts: Mapping[str, list[str]],
    index: Any,
    separator: str | None,
    declared: Mapping[str, Declared],
    is_qiime: bool = False,
) -> pd.DataFrame:
    columns = {name: _column(name, cells, declared.get(name, Declared()), is_qiime) for name, cells in texts.items()}
    proven = (spelling.proven_marks(column.written) for column in columns.values() if column.written)
    shown = {mark for marks in proven if len(marks) == 1 for mark in marks}
    categorical = "\t".join(name for name, own in declared.items() if own.type == "categorical")
    style = Style(shown.pop() if len(shown) == 1 else None, separator, categorical)
    frame = pd.DataFrame({name: column.values(style) for name, column in columns.items()}, index)
    frame.attrs = style._asdict()
    return frame


class _Column(NamedTuple):
    """Before the others have shown what their decimal mark is."""

    cells: list[str]
    missing: set[str]
    written: list[str] | None = None  # its distinct numbers, if it holds nothing else

    def values(self, style: Style) -> np.ndarray:
        if self.written is None or not (mark := spelling.decimal_mark(self.written, style.mark, style.separator)):
            return np.array([np.nan if cell in self.missing else cell for cell in self.cells], object)
        numbers = dict(zip(self.written, spelling.parsed(self.written, mark).tolist(), strict=True))
        return np.array([numbers.get(cell, np.nan) for cell in self.cells], float)


def _column(name: str, cells: list[str], declared: Declared, is_qiime: bool) -> _Column:
    if declared.type != "categorical" and not "".join(cells).isascii():
        cells = [narrow if spelling.is_number(narrow := cell.translate(FULL_WIDTH)) else cell for cell in cells]
    distinct = set(cells)
    gaps = declared.missing_among(distinct) | _among(distinct, NO_NUMBER)
    filled = distinct - gaps
    lines = "\n".join([*filled, ""])
    is_number = QIIME_NUMBER.fullmatch if is_qiime else spelling.is_number
    is_ungrouped = bool(UNGROUPED.fullmatch(lines)) and lines.count("\n") == len(filled)
    are_numbers = (is_ungrouped and not (is_qiime and "," in lines)) or all(map(is_number, filled))
    if declared.type == "numeric" and not are_numbers:
        words = [cell for cell in dict.fromkeys(cells) if cell in filled and not is_number(cell)]
        raise InputError(f"Column {quoted(name)} is declared numeric, but holds {listed(words, 3)}. Correct it.")
    missing = declared.missing_among(gaps)
    is_text = not are_numbers or declared.type == "categorical" or (not filled and gaps != missing)
    is_id = NAMES_IDS.fullmatch(str(name)) and FRACTION.search(lines)
    if is_text or (declared.type != "numeric" and (is_id or spelling.are_codes(filled))):
        return _Column(cells, missing)
    return _Column(cells, missing, list(filled))


def _among(cells: set[str], codes: tuple[str, ...]) -> set[str]:
    return cells & _in_any_case(codes)


@cache
def _in_any_case(codes: tuple[str, ...]) -> frozenset[str]:
    return frozenset("".join(letters) for code in codes for letters in product(*zip(code, code.upper(), strict=True)))
