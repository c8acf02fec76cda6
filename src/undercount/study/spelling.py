"""What the text of a metadata column means: numbers in any locale's spelling, codes for a missing value, and levels."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable
from itertools import filterfalse

import numpy as np

from undercount.runtime.arrays import Floats

SPACING = " \u00a0\u202f\u2009'\u2019"  # marks that only ever group thousands
NUMBER = re.compile(
    rf"[-+\u2212]?(?:[1-9]\d{{0,2}}(?:[{SPACING}.,]\d{{2,3}})*[{SPACING}.,]\d{{3}}(?:[.,]\d+)?"
    r"|(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)",
    re.ASCII,
)
EITHER_WAY = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
LEADING_ZERO = re.compile(r"\n0\d")  # such as 007
NOT_AVAILABLE = ("na", "nan", "n/a", "#n/a", "<na>", "null")
NO_NUMBER = ("unknown", "unspecified", "nd", "n.d.", "-", ".", "?")  # missing among numbers, but may be real levels
PLAIN = {
    mark: str.maketrans({"\u2212": "-", mark: "."} | dict.fromkeys(SPACING + grouping))
    for mark, grouping in (".,", ",.")
}
NINES = (99, 999, 9999, 99_999, 999_999, 99.9, 999.9, 9999.9, 888, 8888)  # as surveys and instruments code a gap
FAR = 5  # times the largest other value, beyond which those are no measurement
PUNCTUATION = " _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$"  # in Unicode's order of collation


def is_number(text: str) -> bool:
    return bool(NUMBER.fullmatch(text.strip()))


def are_codes(numbers: Collection[str]) -> bool:
    """Whether they are ids that would lose something as numbers: 007, or 1.10 after 1.1 and 1.9."""
    lines = "\n".join(["", *numbers, ""])
    tenths = re.findall(r"\n(\d+\.)10(?=\n)", lines) if ".10\n" in lines else ()
    return bool(LEADING_ZERO.search(lines)) or any(f"{n}1" in numbers and f"{n}9" in numbers for n in tenths)


def proven_marks(numbers: Collection[str]) -> set[str]:
    """The decimal marks that these cells prove: 1.200 proves none, while 1.25 and 1,200.500 prove the point."""
    marks: set[str] = set()
    text = "\n".join(numbers)
    most = sum(mark in text for mark in ".,")
    for cell in filterfalse(EITHER_WAY.fullmatch, numbers if most else ()):
        found = re.findall("[.,]", cell)
        if len(found) > 1:
            marks.add(found[-1] if found[0] != found[-1] else ".,".replace(found[0], ""))
        elif found:
            marks.add(found[0])
        if len(marks) == most:
            break
    return marks


def decimal_mark(numbers: Collection[str], usual: str | None, separator: str | None) -> str | None:
    """The mark that a column proves, or else its file's `usual` one, or else the plain guess. None if it is unclear.

    A workbook has no `separator`.
    """
    if marks := proven_marks(numbers):
        return marks.pop() if len(marks) == 1 else None
    marked = list(filter(EITHER_WAY.fullmatch, numbers))
    if usual or not marked:
        return usual or "."
    if len(marks := {cell[-4] for cell in marked}) > 1:
        return None
    (mark,), expected = marks, "," if separator == ";" else "."
    digits = {len(cell) for cell in numbers if cell.isdecimal() and cell != "0"}
    # Whoever writes 1.200 for 1.2 writes 50.000 for 50. And a workbook's own numbers end in no such zero.
    is_padded = bool(digits) and any(cell.endswith("0") for cell in marked)
    like_thousands = is_padded or (3 in digits and (separator is not None or mark == ","))
    if max(digits, default=0) > 3:  # so thousands are not grouped
        return mark
    if like_thousands:
        return None if mark == expected else expected
    return mark if mark in (expected, ".") else None if digits else expected


def parsed(numbers: Iterable[str], mark: str) -> Floats:
    return np.array("\n".join(cell.strip() for cell in numbers).translate(PLAIN[mark]).split(), float)


def missing_code(numbers: Floats) -> float | None:
    """A value such as -999 that stands for no value: it is far from all the others, or alone in its sign."""
    for code in numbers[np.isin(np.abs(numbers), NINES) | (numbers == -9)]:
        others = numbers[(numbers != code) & ~np.isin(np.abs(numbers), NINES[1:])]
        # Days before a treatment are negative too, but then there is a day 0.
        is_alone = code < 0 and bool(np.all(others > 0 if code == -9 else others >= 0))
        if is_alone or (code != -9 and 0 < FAR * np.abs(others).max(initial=0) < abs(code)):
            return float(code)
    return None


def folded(level: str) -> str:
    """The same for levels that differ only in case or spaces. A space between digits keeps two numbers apart."""
    words = " ".join(unicodedata.normalize("NFKC", level).casefold().split())
    return re.sub(r"(?<!\d) | (?!\d)", "", words)


def as_among(level: str, levels: Collection[str]) -> str:
    """The one of `levels` that this is another spelling of, or else itself."""
    alike = [] if level in levels else [other for other in set(levels) if folded(other) == folded(level)]
    return alike[0] if len(alike) == 1 else level


def in_order(levels: Iterable[str]) -> list[str]:
    """Each once, as R sorts them in an English locale: by their letters, then accents, then lower case first."""

    def key(level: str) -> tuple[list[int], str, str]:
        accented = unicodedata.normalize("NFKD", level.casefold())
        letters = (letter for letter in accented if not unicodedata.combining(letter))
        ranks = [PUNCTUATION.index(one) if one in PUNCTUATION else len(PUNCTUATION) + ord(one) for one in letters]
        return ranks, accented, level.swapcase()

    return sorted(set(levels), key=key)
