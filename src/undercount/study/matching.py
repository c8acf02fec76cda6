"""Matching a table's ids to those of another file, which R may have renamed."""

import re
from collections.abc import Sequence
from typing import NamedTuple


class Match(NamedTuple):
    rows: dict[str, list[int]]  # of the other file, for each of the table's ids that it has
    renamed: bool = False

    @property
    def is_unique(self) -> bool:
        return all(len(rows) == 1 for rows in self.rows.values())


def match(ids: Sequence[str], others: Sequence[str]) -> Match:
    exact = _match_by(ids, ids, others)
    if len(exact) == len(ids):
        return Match(exact)
    names = list(map(r_name, ids))
    renamed = _match_by(ids, names, list(map(r_name, others))) if len(set(names)) == len(ids) else {}
    return Match(renamed | exact, renamed=len(renamed) > len(exact))


def r_name(name: str) -> str:
    """What R's make.names gives: read.table applies it to every header."""
    return re.sub(r"[^\w.]", ".", name if re.match(r"[^\W\d_]|\.(?!\d)", name) else f"X{name}")


def _match_by(ids: Sequence[str], spellings: Sequence[str], others: Sequence[str]) -> dict[str, list[int]]:
    wanted, rows = dict(zip(spellings, ids, strict=True)), dict[str, list[int]]()
    for row, other in enumerate(others):
        if other in wanted:
            rows.setdefault(wanted[other], []).append(row)
    return rows
