"""The columns of a sheet that say what its taxa are."""

from __future__ import annotations

from collections.abc import Sequence

from undercount.formats import vocabulary as words
from undercount.formats.cells.grid import Grid
from undercount.formats.cells.numbers import is_empty
from undercount.formats.taxon_columns import taxonomy_columns
from undercount.runtime.arrays import Flags, Integers
from undercount.runtime.lazy import pd
from undercount.study.lineage import LEVELS, NUMBERED_RANK, prefixed, rank_number

UNASSIGNED = "unassigned"


def taxonomy(grid: Grid, ids: int, columns: Sequence[int], rows: Flags | Integers) -> pd.DataFrame | None:
    """These columns under the usual names, with the column of ids if that is one more rank."""
    is_rank = ids in rank_columns(grid.header) and not any(map(_is_lineage, grid.column(ids)))
    positions = set(columns)
    if is_rank:
        positions.add(ids)
    frame = grid.frame(sorted(positions)).iloc[rows]
    for name in list(frame):
        if words.key(name) == "taxonname":
            frame["lineage" if any(map(_is_lineage, frame[name])) else "name"] = frame[name]
        # Rank codes are kept only if they differ. They then keep parents from being summed with their children.
        elif words.key(name) in words.RANK_CODE_HEADERS and frame[name].nunique() > 1:
            frame["rank"] = frame[name].map(words.rank_named)
        elif words.key(name) == "rank" and all(map(words.RANK_CODE.fullmatch, frame[name])):
            frame[name] = frame[name].map(words.rank_named)
    return taxonomy_columns(frame)


def of_names(names: list[str], codes: list[str]) -> pd.DataFrame:
    """Taxonomy from names and rank codes alone, as Bracken gives them."""
    ranks = list(map(words.rank_of, names, map(words.rank_named, codes)))
    lineages = list(map(prefixed, names, ranks))
    return pd.DataFrame({"taxonomy": lineages, "rank": ranks})


def rank_columns(header: list[str]) -> list[int]:
    """From the top rank down."""
    levels = {position: LEVELS[name] for position, name in enumerate(map(words.key, header)) if name in LEVELS}
    levels = levels or {i: rank_number(name) for i, name in enumerate(header) if NUMBERED_RANK.fullmatch(name)}
    return sorted(levels, key=levels.__getitem__)


def joined(grid: Grid) -> list[str]:
    """Each row's lineage from its columns of ranks, as an id."""
    rows = zip(*map(grid.column, rank_columns(grid.header)), strict=True)
    return [";".join(name for name in names if not is_empty(name)) or UNASSIGNED for names in rows]


def _is_lineage(cell: str) -> bool:
    return ";" in cell or "|" in cell
