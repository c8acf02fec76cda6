"""LongLine: a row of a wide, sparse table, whose cells that are not zero are found without splitting it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

LONG = 1000  # characters. A shorter line is split faster than it is searched


class LongLine(Sequence[str]):
    """A row's cells. The line is split only if a cell other than the first or the last is asked for."""

    def __init__(self, line: str, separator: str) -> None:
        self.line, self.separator = line.rstrip("\r\n"), separator
        # With a separator at each end, every cell stands between two.
        self.characters = np.frombuffer(f"{separator}{self.line}{separator}".encode(), np.uint8)
        self.is_separator = self.characters == ord(separator)
        self.length = int(np.count_nonzero(self.is_separator)) - 1

    @staticmethod
    def suits(line: str, separator: str) -> bool:
        """Whether the line is long, and can be split on its separators with no regard to quotes or padding."""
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
        characters, is_separator, step = self.characters, self.is_separator, len(zero) + 1
        before_zero = is_separator[:-step] & is_separator[step:]
        for offset, character in enumerate(zero.encode(), 1):
            before_zero &= characters[offset : offset - step] == character
        before_cell, after_cell = is_separator.copy(), is_separator.copy()
        before_cell[:-step] ^= before_zero
        after_cell[step:] ^= before_zero
        starts, stops = np.flatnonzero(before_cell)[:-1], np.flatnonzero(after_cell)[1:] - 1
        # The characters before a cell that belong to no cell found here are zeros, of `step` characters each.
        widths = stops - starts + 1
        places = np.arange(len(starts)) + (starts - (widths.cumsum() - widths)) // step
        return places.tolist(), [
            self.line[start:stop] for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)
        ]

    @cached_property
    def _cells(self) -> list[str]:
        return self.line.split(self.separator)
