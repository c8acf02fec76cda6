"""Which column of a wide table holds its ids."""

import re

from undercount.formats import vocabulary as words
from undercount.formats.cells import lineages
from undercount.formats.cells.fit import digits_masked
from undercount.formats.cells.grid import Grid
from undercount.runtime.arrays import Flags

DESCRIPTIONS = ("taxonomy", "lineage", "classification", "sequence")


def id_column(grid: Grid, is_text: Flags, first: int) -> int:
    """The first column, unless it holds row numbers, groups or counts, or another is plainly named as the ids."""
    keys, cells = list(map(words.key, grid.header)), grid.column(first)
    if keys[first] in words.ROW_NUMBER_HEADERS and first + 1 < len(keys):
        counting = any(cells == list(map(str, range(start, start + len(cells)))) for start in (0, 1))
        could_be_ids = words.is_corner(keys[first + 1]) or is_text[first + 1]
        if counting and could_be_ids and _is_unique(grid.column(first + 1)):
            return first + 1
    if not keys[first] or (words.is_corner(keys[first]) and keys[first] not in words.TAXONOMY_HEADERS):
        return first
    if named := [position for position, name in enumerate(keys) if name in words.ID_HEADERS]:
        return named[0]
    later, ranks = range(first + 1, len(keys)), lineages.rank_columns(grid.header)
    corners = [i for i in later if words.is_corner(keys[i])]
    if first in ranks[:-1] and not _is_unique(cells):
        # Not the lowest rank: its names may be unique in this file and repeat in the next, which would change the ids.
        others = [i for i in corners if i not in ranks]
    elif words.is_corner(keys[first]):
        return first
    elif not is_text[first] and _is_like_the_rest(
        grid.header[first], [grid.header[i] for i in later if not is_text[i]]
    ):
        others = corners + [i for i in later if is_text[i]]
        return next((i for i in others if _is_unique(grid.column(i))), others[0] if others else first)
    elif not _is_unique(cells):
        # Numbers that repeat may still be the ids of lineages.
        others = [i for i in corners if is_text[first] or keys[i] not in DESCRIPTIONS]
    else:
        return first
    return next((i for i in others if _is_unique(grid.column(i))), first)


def row_ids(grid: Grid, column: int) -> tuple[str, list[str]]:
    """The header of the ids, and the ids. Rows that a column of ranks does not identify get their lineage as id."""
    corner, ids, ranks = grid.header[column], grid.column(column), lineages.rank_columns(grid.header)
    if column in ranks[:-1] and not _is_unique(ids):
        return "taxon_id", lineages.joined(grid)
    if column in ranks and len(ranks) > 1 and "" in ids:
        return corner, [given or lineage for given, lineage in zip(ids, lineages.joined(grid), strict=True)]
    return corner, ids


def _is_like_the_rest(header: str, others: list[str]) -> bool:
    """Whether a header follows the pattern of another, as "Gut A" does that of "Gut B", and S1 that of S2."""

    def pattern(name: str) -> tuple[str, int, bool]:
        parts = re.split(r"[\W_]+", digits_masked(name))
        return parts[0], len(parts), "0" in digits_masked(name)

    return pattern(header) in map(pattern, others[:100])


def _is_unique(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells)
