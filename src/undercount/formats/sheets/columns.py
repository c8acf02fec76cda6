"""What each column of a wide table is: ids, counts, taxonomy, or something to set aside."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from undercount.errors import InputError, listed
from undercount.formats import vocabulary as words
from undercount.formats.options import ReadOptions
from undercount.formats.sheets.grid import EMPTY, TEXT, Grid
from undercount.runtime.arrays import Flags


class Roles(NamedTuple):
    ids: int
    counts: Flags
    taxonomy: Flags
    set_aside: Flags
    guessed: Flags  # set aside although numeric
    is_bracken: bool


def column_roles(grid: Grid, options: ReadOptions) -> Roles:
    header, height = grid.header, grid.codes.shape[0]
    text, empty = grid.cells_of(TEXT).sum(axis=0), grid.cells_of(EMPTY).sum(axis=0)
    is_text = text > 2 * (height - text - empty)
    in_use = (empty < height) | np.array(list(map(bool, header)))
    ids = _id_column(grid, is_text, first=int(np.argmax(in_use)))
    in_use[ids] = False
    # Row numbers before the ids are not data.
    in_use[:ids] &= np.array([words.key(name) not in words.ROW_NUMBER_HEADERS for name in header[:ids]], bool)

    kept, ignored = (in_use & np.array([name in names for name in header]) for names in (options.keep, options.ignore))
    undecided = in_use & ~ignored & ~kept
    named = np.array([words.key(name) in (*words.TAXONOMY_HEADERS, *words.TOTAL_HEADERS) for name in header])
    numeric = undecided & ~is_text & ~named
    bracken = _bracken_columns(header)
    if bracken.any():
        numeric &= bracken
    guessed = _metadata_columns(header, numeric, undecided & is_text)
    counts = (numeric & ~guessed) | kept
    if not kept.any():
        _require_count_table(header, counts, others=(undecided & is_text & ~named) | guessed)
    return Roles(ids, counts, undecided & named & (text > 0), in_use & ~counts, guessed, bool(bracken.any()))


def _id_column(grid: Grid, is_text: Flags, first: int) -> int:
    """The first column, unless it only numbers the rows, or another is plainly named as the ids."""
    keys = list(map(words.key, grid.header))
    if keys[first] in words.ROW_NUMBER_HEADERS and first + 1 < len(keys):
        cells = grid.column(first)
        counting = any(cells == list(map(str, range(start, start + len(cells)))) for start in (0, 1))
        could_be_ids = words.is_corner(keys[first + 1]) or is_text[first + 1]
        if counting and could_be_ids and len(set(grid.column(first + 1))) == len(cells):
            return first + 1
    if keys[first] and (keys[first] in words.TAXONOMY_HEADERS or not words.is_corner(keys[first])):
        return next((position for position, name in enumerate(keys) if name in words.ID_HEADERS), first)
    return first


def _bracken_columns(header: list[str]) -> Flags:
    """Bracken gives each sample a column of counts and one of fractions."""
    names = set(header)
    return np.array(
        [(name.endswith("_num") and name[:-4] + "_frac" in names) or name == "new_est_reads" for name in header]
    )


def _metadata_columns(header: list[str], candidates: Flags, is_text: Flags) -> Flags:
    """Numeric columns that are not counts: by their name, by being unlike the taxa, or by standing apart."""
    guessed = candidates & np.array([words.key(name) in words.ANNOTATION_HEADERS for name in header])
    is_taxon = candidates & np.array([bool(words.TAXON_ID.match(name)) for name in header])
    if is_taxon.sum() > candidates.sum() / 2:
        outside = (np.cumsum(is_taxon) == 0) | (np.cumsum(is_taxon[::-1])[::-1] == 0)
        plausible = np.array([bool(words.UNASSIGNED.match(name) or words.LATIN_NAME.match(name)) for name in header])
        return np.asarray(guessed | (candidates & outside & ~plausible))

    # Text columns cut the numeric ones into runs. The counts are the run that dwarfs the others.
    run = np.cumsum(is_text)
    lengths = np.bincount(run, weights=candidates & ~guessed)
    return np.asarray(guessed | (candidates & (lengths[run] < lengths.max() / 2)))


def _require_count_table(header: list[str], counts: Flags, others: Flags) -> None:
    names = list(compress(header, counts))
    vouched = any(words.key(name) in words.TAXON_HEADERS for name in header[:2]) or any(
        words.share_matching(pattern, names) > 0.3 for pattern in (words.TAXON_ID, words.LATIN_NAME, words.SAMPLE_ID)
    )
    if not names or (len(names) <= others.sum() and not vouched):
        examples = f" ({listed(compress(header, others), 4)})" if others.any() else ""
        raise InputError(
            f"This looks like metadata, not a count table: most columns{examples} do not hold counts. "
            "Give the table of read counts, or `ignore` the columns that are not counts."
        )
