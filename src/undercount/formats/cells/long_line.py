"""LongLine: a long line of text, whose cells are mostly zeros that need never become strings."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

LONG = 1000  # characters. A shorter line is split faster than it is searched


class LongLine(Sequence[str]):
    """Its first and last cells, and its length, are known without splitting it."""

    def __init__(self, line: str, separator: str) -> None:
        self.line, self.separator = line.rstrip("\r\n"), separator
        # With a separator at each end, every cell stands between two.
        self.marks = np.frombuffer(f"{separator}{self.line}{separator}".encode(), np.uint8)
        self.is_separator = self.marks == ord(separator)
        self.length = int(np.count_nonzero(self.is_separator)) - 1

    @staticmethod
    def suits(line: str, separator: str) -> bool:
        """Whether the line is long, and its separators alone tell its cells."""
        if len(line) < LONG:
            return False
        is_padded = separator != "\t" and (separator == " " or line[0] == " " or separator + " " in line)
        return line.isascii() and '"' not in line and not is_padded

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: Any) -> Any:
        if index == 0:
            return self.line.partition(self.separator)[0]
        if index == len(self) - 1:
            return self.line.rpartition(self.separator)[2]
        return self._cells[index]

    def other_than(self, zero: str) -> tuple[list[int], list[str]]:
        """The places and the texts of the cells that are not `zero`."""
        marks, is_separator, step = self.marks, self.is_separator, len(zero) + 1
        opens_zero = is_separator[:-step] & is_separator[step:]
        for offset, mark in enumerate(zero.encode(), 1):
            opens_zero &= marks[offset : offset - step] == mark
        opens, closes = is_separator.copy(), is_separator.copy()
        opens[:-step] ^= opens_zero
        closes[step:] ^= opens_zero
        starts, stops = np.flatnonzero(opens)[:-1], np.flatnonzero(closes)[1:] - 1
        # What lies before a cell, and is not one of these, is zeros.
        spans = stops - starts + 1
        places = np.arange(len(starts)) + (starts - (spans.cumsum() - spans)) // step
        return places.tolist(), [
            self.line[start:stop] for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)
        ]

    @cached_property
    def _cells(self) -> list[str]:
        return self.line.split(self.separator)
