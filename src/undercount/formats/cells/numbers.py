"""Numbers as different locales spell them."""

import re
from collections.abc import Sequence

import numpy as np

from undercount.errors import InputError, quoted
from undercount.runtime.arrays import Floats
from undercount.study.spelling import SPACING, is_number

MOST_DIGITS = 18  # that a 64-bit integer holds
WHOLE = re.compile(rf"([1-9]\d{{0,2}}(?:[{SPACING}.,]\d{{3}}){{1,5}}|\d{{1,{MOST_DIGITS}}})(?:[.,]0+)?", re.ASCII)
EMPTY = frozenset({"", "na", "nan", "n/a", "#n/a", "<na>", "null", "none", "-"})


def is_empty(cell: str) -> bool:
    return cell.strip().lower() in EMPTY


def whole_numbers(cells: Sequence[str]) -> list[int]:
    """The cells as non-negative integers. Raises ValueError if one is not."""
    if not "".join(cells).isdecimal() or max(map(len, cells)) > MOST_DIGITS:
        return [_whole(cell.strip()) for cell in cells]
    return list(map(int, cells))


def _whole(cell: str) -> int:
    if match := WHOLE.fullmatch(cell):
        return int(re.sub(r"\D", "", match[1]))
    if not (is_number(cell) and (value := float(cell)).is_integer() and 0 <= value < 10**MOST_DIGITS):  # R's 1e+05
        raise ValueError(cell)
    return int(value)


def parse(cells: Sequence[str], decimal: str | None, usual_decimal: str) -> tuple[Floats, str | None]:
    """The values of a table's distinct numbers, and an example with . or , between thousands if there is one."""
    cells = [re.sub(f"[{SPACING}]", "", cell.strip()).replace("\u2212", "-") for cell in cells]
    grouping = [
        mark for mark in ".," if (mark != decimal if decimal else _groups_thousands(mark, cells, usual_decimal))
    ]
    values, example = np.empty(len(cells)), None
    for position, cell in enumerate(cells):
        plain = cell
        for mark in (mark for mark in grouping if mark in cell):
            plain, example = plain.replace(mark, "") if _grouped(mark, cell) else "?", cell
        try:
            values[position] = float(plain.replace(",", "."))
        except ValueError:
            raise InputError(
                f"The number {quoted(cell)} does not use . and , as the others do. "
                "Correct it, or name the decimal mark with `decimal`."
            ) from None
    return values, example


def _grouped(mark: str, cell: str) -> bool:
    other = "," if mark == "." else "."
    return bool(re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{2,3}})*[{mark}]\d{{3}}([{other}]\d+)?", cell))


def _groups_thousands(mark: str, cells: Sequence[str], usual_decimal: str) -> bool:
    """Whether the mark separates thousands, so that 1.234 is 1234, in this whole table. Raises if that is unclear."""
    marked = [cell for cell in cells if mark in cell]
    if not marked or not all(_grouped(mark, cell) for cell in marked):
        return False
    if any(len(re.findall("[.,]", cell)) > 1 for cell in marked):
        return True
    digits = max((len(cell) for cell in cells if cell.isdecimal()), default=0)
    if digits == 0 and mark == usual_decimal:
        return False
    # If thousands are grouped, numbers without a mark have at most three digits.
    if digits == 3 or (digits < 3 and mark != usual_decimal):
        return True
    raise InputError(
        f"Cannot tell whether {quoted(marked[0])} is fractional or has a thousands separator. "
        "Name the decimal mark with `decimal='.'` or `decimal=','` (fractional counts then need `round=True`)."
    )
