"""What each column of a wide table is: ids, counts, taxonomy, or something to set aside."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from undercount.errors import InputError, listed, quoted
from undercount.formats import vocabulary as words
from undercount.formats.cells.grid import EMPTY, TEXT, Grid
from undercount.formats.dialects.wide import measures
from undercount.formats.dialects.wide.ids import id_column
from undercount.formats.options import ReadOptions
from undercount.formats.raw import NotCountsError
from undercount.runtime.arrays import Flags, Integers

NOT_COUNTS = (*words.TAXONOMY_HEADERS, *words.RANK_CODE_HEADERS, *words.MINOR_RANK_HEADERS, *words.TOTAL_HEADERS)


class Roles(NamedTuple):
    ids: int
    counts: Flags
    taxonomy: Flags
    set_aside: Flags
    guessed: Flags  # set aside although numeric
    samples: list[str] | None  # the sample of each column of counts, if the headers also name measures


def column_roles(grid: Grid, options: ReadOptions) -> Roles:
    header, height = grid.header, grid.codes.shape[0]
    text, empty = grid.cells_of(TEXT).sum(axis=0), grid.cells_of(EMPTY).sum(axis=0)
    is_text = text > 2 * (height - text - empty)
    in_use = (empty < height) | np.array(list(map(bool, header)))
    ids = id_column(grid, is_text, first=int(np.argmax(in_use)))
    in_use[ids] = False
    # Row numbers before the ids are not data.
    in_use[:ids] &= np.array([words.key(name) not in words.ROW_NUMBER_HEADERS for name in header[:ids]], bool)

    kept, ignored = (in_use & np.array([name in names for name in header]) for names in (options.keep, options.ignore))
    undecided = in_use & ~ignored & ~kept
    named = np.array([key in NOT_COUNTS or bool(words.ABOUT_A_RANK.fullmatch(key)) for key in map(words.key, header)])
    named |= (is_text | (empty == height)) & np.array(list(map(words.names_taxonomy, header)))
    numeric, taxonomy = undecided & ~is_text & ~named, undecided & named & (text > 0)
    headers = dict(compress(enumerate(header), (numeric | ignored) & (empty < height)))
    # If the rows are samples, columns such as reads and percent are metadata, not measures of one sample.
    if words.key(header[ids]) not in words.SAMPLE_HEADERS and (reads := _read_columns(headers, kept, ignored)):
        counts = np.isin(np.arange(len(header)), list(reads)) | kept
        samples = [reads.get(position, header[position]) for position in np.flatnonzero(counts).tolist()]
        return Roles(ids, counts, taxonomy, in_use & ~counts, np.zeros_like(counts), samples)

    guessed = _metadata_columns(grid, numeric, undecided & is_text)
    counts = (numeric & ~guessed) | kept
    if not kept.any():
        _require_count_table(header, counts, others=(undecided & is_text & ~named) | guessed)
        _require_several_taxa(grid, ids, counts, options)
    return Roles(ids, counts, taxonomy, in_use & ~counts, guessed, None)


def _read_columns(headers: dict[int, str], kept: Flags, ignored: Flags) -> dict[int, str]:
    """The sample of each column of reads. Ignored columns help to recognise the measures, and are then left out."""
    try:
        found = measures.read_columns(headers) or {}
    except InputError:
        if not kept.any():
            raise
        found = {}
    return {position: sample for position, sample in found.items() if not ignored[position]}


def _metadata_columns(grid: Grid, candidates: Flags, is_text: Flags) -> Flags:
    """Numeric columns that are not counts: by their name, by being unlike the taxa, or by standing apart."""
    header = grid.header
    guessed = candidates & np.array([words.key(name) in words.ANNOTATION_HEADERS for name in header])
    is_taxon = candidates & np.array([bool(words.TAXON_ID.match(name)) for name in header])
    if is_taxon.sum() > candidates.sum() / 2:
        outside = (np.cumsum(is_taxon) == 0) | (np.cumsum(is_taxon[::-1])[::-1] == 0)
        plausible = np.array([bool(words.UNASSIGNED.match(name) or words.LATIN_NAME.match(name)) for name in header])
        return np.asarray(guessed | (candidates & outside & ~plausible))

    # Text columns cut the numeric ones into runs.
    run, counts = np.cumsum(is_text), np.zeros_like(candidates)
    runs = [np.flatnonzero(candidates & ~guessed & (run == number)) for number in np.unique(run[candidates & ~guessed])]
    for columns in _runs_of_counts(grid, runs):
        counts[columns] = True
    return np.asarray(candidates & ~counts)


def _runs_of_counts(grid: Grid, runs: Sequence[Integers]) -> Sequence[Integers]:
    """The runs of adjacent numeric columns that hold counts.

    Three filters apply in turn, each only if some run passes it: the headers name taxa, the run is at least half as
    long as the longest, and its numbers are whole.
    """

    def is_whole(run: Integers) -> bool:
        return 2 * sum(map(grid.holds_whole_numbers, run[:20])) > len(run[:20])

    if len(runs) < 2:
        return runs
    runs = [run for run in runs if len(run) > 1 and words.names_taxa([grid.header[i] for i in run])] or runs
    longest = max(map(len, runs))
    runs = [run for run in runs if len(run) >= longest / 2]
    return list(filter(is_whole, runs)) or runs


def _require_count_table(header: list[str], counts: Flags, others: Flags) -> None:
    names = list(compress(header, counts))
    has_known_names = any(words.key(name) in words.TAXON_HEADERS for name in header[:2]) or any(
        words.share_matching(pattern, names) > 0.3 for pattern in (words.TAXON_ID, words.LATIN_NAME, words.SAMPLE_ID)
    )
    if not names or (len(names) <= others.sum() and not has_known_names):
        examples = f" ({listed(compress(header, others), 4)})" if others.any() else ""
        raise NotCountsError(
            f"This looks like metadata, not a count table: most columns{examples} do not hold counts. "
            "Give the table of read counts. If this is one, name its columns of counts in `keep`."
        )


def _require_several_taxa(grid: Grid, ids: int, counts: Flags, options: ReadOptions) -> None:
    """Refuse a table with one fractional number for each sample: that is a measurement, not a count."""
    if counts.sum() > 1 or options.samples or words.key(grid.header[ids]) not in words.SAMPLE_HEADERS:
        return
    column, rows = int(np.argmax(counts)), grid.column(ids)
    if not grid.holds_whole_numbers(column) and not words.names_taxa(rows):
        raise NotCountsError(
            f"This looks like metadata, not a count table: each sample has one number, {quoted(grid.header[column])}. "
            "Give the table of read counts."
        )
