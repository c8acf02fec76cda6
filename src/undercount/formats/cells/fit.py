"""How well a row fits the cells below it: whether it is a header at all, and which columns its names belong to."""

import re
from collections.abc import Sequence
from itertools import pairwise

from undercount.formats import vocabulary as words
from undercount.formats.cells.numbers import is_empty
from undercount.study.matching import r_name
from undercount.study.spelling import is_number

EDGE = 200  # columns at each end that are looked at

# What a header leads one to expect of its column, as `key` spells it.
OF_IDS = re.compile(r"sample(ids?|names?)|(feature|z?otu|asv)(id)?")
OF_NUMBERS = re.compile(
    r"age|bmi|ph|weight|height|temp(erature)?|lat(itude)?|long(itude)?|counts?|abundance|reads|size|confidence|total"
)
OF_GROUPS = re.compile(
    r"group|treatment|condition|sex|gender|batch|plate|diet|genotype|status|(body)?site|(sample)?type|time(point)?"
)
OF_LINEAGES = re.compile(r"tax|lineage|classif|annot|descr|name|path")


def digits_masked(name: str) -> str:
    """The name with each run of digits replaced by 0, so that S1 and S22 are equal."""
    return re.sub(r"\d+", "0", name)


def are_lineages(cells: Sequence[str]) -> bool:
    return sum(";" in cell.strip(" ;") for cell in cells) > len(cells) / 2


def is_unique(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(set(filled)) == len(filled)


def share_like_the_rest(row: Sequence[str], below: Sequence[Sequence[str]]) -> float:
    """The share of a row's cells that are spelled like one below them. 0 if it names a column of ids."""
    if any(map(words.is_corner, row[:EDGE])):
        return 0
    alike = [
        _spelling(cell) in {_spelling(cells[place]) for cells in below if place < len(cells)}
        for place, cell in enumerate(row[:EDGE])
        if cell.strip()
    ]
    return sum(alike) / max(len(alike), 1)


def _spelling(cell: str) -> str:
    cell = cell.strip()
    if is_number(cell):
        return "0"
    return "a taxon" if words.TAXON_ID.match(cell) or words.LATIN_NAME.match(cell) else digits_masked(cell)


def signs_of_row_names(names: Sequence[str], body: Sequence[Sequence[str]]) -> int:
    """For a header that is one cell short: positive if the first column has no name, and negative if the last."""
    places = [place for place in range(len(names)) if min(place, len(names) - place) < EDGE]
    columns = {
        place: [cells[place].strip() if place < len(cells) else "" for cells in body]
        for place in {*places, *(place + 1 for place in places)}
    }
    first, chosen = columns[0], [names[place].strip() for place in places]
    if not is_unique(first):  # R's row names are
        return -1
    as_they_stand, moved = (_misfits(chosen, [columns[place + shift] for place in places]) for shift in (0, 1))
    # R numbers its rows, or a column repeats their names. A name that R would have changed speaks against both.
    is_numbered = first == list(map(str, range(1, len(first) + 1))) and words.is_corner(chosen[0])
    is_copy = list(map(r_name, first)) == list(map(r_name, columns[1]))
    is_from_r = (is_copy or (is_numbered and is_unique(columns[1]))) and r_name(chosen[0]) == chosen[0]
    return as_they_stand - moved + is_from_r


def _misfits(names: list[str], columns: list[list[str]]) -> int:
    """How many names do not suit these columns. Names of a series, such as S1 and S2, suit columns of one kind."""
    filled = [[cell for cell in cells if not is_empty(cell)] for cells in columns]
    numeric = [2 * sum(map(is_number, cells)) > len(cells) for cells in filled]
    misfits = sum(_is_misfit(*column) for column in zip(names, filled, numeric, strict=True) if column[1])
    kinds = [(digits_masked(name), kind) for name, kind, cells in zip(names, numeric, filled, strict=True) if cells]
    return misfits + sum(name == other and kind != its_kind for (name, kind), (other, its_kind) in pairwise(kinds))


def _is_misfit(name: str, cells: list[str], is_numeric: bool) -> bool:
    key = words.key(name)
    if OF_IDS.fullmatch(key):
        return not is_unique(cells)
    if OF_NUMBERS.fullmatch(key):
        return not is_numeric
    if OF_GROUPS.fullmatch(key):
        return len(cells) > 2 and is_unique(cells)
    if words.names_taxonomy(name):
        return is_numeric or words.share_matching(words.PLAIN_TAXON_ID, cells) > 0.5
    return are_lineages(cells) and not OF_LINEAGES.search(key)
