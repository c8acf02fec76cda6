"""Matching a table's ids to those of another file, which R may have renamed, or USEARCH given sizes."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

SIZE = re.compile(r";size=\d+;?")
CHANGEABLE = bytes(code for code in range(1, 128) if not chr(code).isalnum()) + b"X"


class Match(NamedTuple):
    rows: dict[str, list[int]]  # of the other file, for each of the table's ids that it has
    renamed: bool = False

    @property
    def is_unique(self) -> bool:
        return all(len(rows) == 1 for rows in self.rows.values())


def match(ids: Sequence[str], others: Sequence[str]) -> Match:
    return next(matches(ids, [others]))


def matches(ids: Sequence[str], columns: Iterable[Sequence[str]]) -> Iterator[Match]:
    """`match` for each of many columns."""
    as_typed, skeletons = dict(zip(ids, ids, strict=True)), set(_skeletons(ids))
    loose = cache(lambda: dict(zip(map(_loose, ids), ids, strict=True)))
    for others in columns:
        if skeletons.isdisjoint(_skeletons(others)):
            yield Match({})
        elif len(exact := _rows_of(as_typed, others)) == len(ids) or len(loose()) < len(ids):
            yield Match(exact)
        else:
            renamed = _rows_of(loose(), map(_loose, others))
            yield Match(renamed | exact, renamed=len(renamed) > len(exact))


def without_size(name: str) -> str:
    """An id without the number of reads that USEARCH and VSEARCH add to it, as in Otu1;size=120;."""
    return SIZE.sub("", name)


def r_name(name: str) -> str:
    """What R's make.names gives: read.table applies it to every header."""
    return re.sub(r"[^\w.]", ".", name if re.match(r"[^\W\d_]|\.(?!\d)", name) else f"X{name}")


def _loose(name: str) -> str:
    return r_name(without_size(name))


def _skeletons(names: Sequence[str]) -> list[bytes]:
    """What no renaming changes. It is found for a whole column at once, since most columns hold no ids."""
    return without_size("\0".join(names)).encode("ascii", "ignore").translate(None, CHANGEABLE).split(b"\0")


def _rows_of(wanted: Mapping[str, str], others: Iterable[str]) -> dict[str, list[int]]:
    rows = dict[str, list[int]]()
    for row, other in enumerate(others):
        if other in wanted:
            rows.setdefault(wanted[other], []).append(row)
    return rows
