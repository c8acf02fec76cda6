"""Reports in Kraken's style: one row a clade, each below its parent, with the reads of the whole clade.

Kraken 1 and 2, KrakenUniq, Bracken and Centrifuge write them for one sample, and KrakenTools combines them.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import sparse

from undercount.errors import InputError, quoted
from undercount.formats.cells.grid import FIRST_ROWS, Row, Rows
from undercount.formats.cells.header import filled_width, trimmed
from undercount.formats.cells.numbers import whole_numbers
from undercount.formats.dialects.entry import RowsDialect
from undercount.formats.options import ReadOptions
from undercount.formats.raw import UNNAMED_SAMPLE, RawTable
from undercount.formats.vocabulary import NO_RANK, RANK_CODE, RANK_PREFIXES, key, rank_named, rank_of
from undercount.runtime.lazy import pd
from undercount.study.lineage import prefixed
from undercount.study.spelling import is_number

LOOK_AHEAD = 5000  # rows: a combined report starts with a comment for each sample
BLOCK_CELLS = 2**16
LEVELS = {rank: level for level, rank in enumerate(RANK_PREFIXES)}


@dataclass(slots=True)
class Clade:
    name: str
    indent: int
    level: int  # of the lowest standard rank in its lineage
    lineage: str
    reads_left: float  # of its children, less those of the children read so far
    children: int = 0


def _first_clade(rows: Rows) -> tuple[int, list[str], list[str]]:
    """The position and cells of the first row that starts with a number, and the row above it. Absent rows are []."""
    head = rows.peek(FIRST_ROWS)
    if head and head[0][1][0].startswith("#Number of Samples"):
        head = rows.peek(LOOK_AHEAD)
    above: list[str] = []
    for position, (_, cells) in enumerate(head):
        if is_number(cells[0]):
            return position, trimmed(cells), trimmed(above)
        above = cells
    return 0, [], []


def _recognises(rows: Rows) -> bool:
    _, first, header = _first_clade(rows)
    return _is_report(first, header)


def _read(rows: Rows, options: ReadOptions) -> RawTable:
    """Every row of the report, at all ranks."""
    start, first, header = _first_clade(rows)
    samples = _sample_columns(len(first), header)
    for _ in range(start):
        next(rows.lines)

    tree, ids, ranks, lineages, reads = _Tree(), [], [], list[str](), []
    while block := list(islice(rows.lines, BLOCK_CELLS // len(first) + 1)):
        taxids, found, names, numbers = _columns(block, first, {1, 2, *samples.values()})
        ids += taxids
        ranks += found
        lineages += tree.lineages(names, found, numbers[1], numbers[2])
        reads.append(sparse.csr_array(np.array([numbers[column] for column in samples.values()], float).T))
    if ids == ["0"] and float(first[0].replace(",", ".")) < 100:
        raise InputError("The report ends after its unclassified reads. The file is truncated: copy it again.")
    values = sparse.vstack(reads, format="csr")
    table = RawTable("Kraken report", values, ids, list(samples), "taxonomy_id", "columns", notes=list(rows.notes))
    table.taxonomy = pd.DataFrame({"taxonomy": lineages, "rank": ranks})
    table.warnings += tree.finish()
    return table


def _is_report(cells: list[str], header: list[str]) -> bool:
    if len(cells) < 6 or not all(map(is_number, cells[:3])) or is_number(cells[-1]):
        return False
    if list(map(key, header[1:3])) == ["reads", "taxreads"]:
        return True
    # A wide table may end in a rank, an id and a name too, but does not start with a percentage.
    is_percentage = bool(re.fullmatch(r"(100|\d\d?)[.,]\d+", cells[0].strip())) or cells[-2].strip() in ("0", "1")
    is_root = cells[-2].strip() == "1" and cells[-1].strip() == "root"  # Kraken 2.1.3 may give it no code
    return is_percentage and is_number(cells[-2]) and (is_root or bool(RANK_CODE.fullmatch(cells[-3].strip())))


def _sample_columns(width: int, header: list[str]) -> dict[str, int]:
    """A combined report has the total's two columns, and then two for each sample."""
    named = {name.strip().removesuffix("_all"): i for i, name in enumerate(header) if name.strip().endswith("_all")}
    if len(named) > 1 and len(header) == width:
        if len(named) != (width - 4) // 2:
            raise InputError("Two samples of the report have the same name. Give each its own.")
        return dict(list(named.items())[1:])
    if width >= 10 and width % 2 == 0:  # KrakenTools' own names, for a report without its header
        return {f"S{number}": column for number, column in enumerate(range(3, width - 3, 2), 1)}
    return {UNNAMED_SAMPLE: 1}


def _columns(
    block: list[Row], first: list[str], counts: set[int]
) -> tuple[list[str], list[str], Sequence[str], dict[int, list[int]]]:
    """The rows' taxids, ranks and indented names, and their numbers in the columns of `counts`."""
    width = len(first)
    # KrakenUniq has the taxid before the rank.
    taxid, rank = (width - 2, width - 3) if is_number(first[-2]) else (width - 3, width - 2)
    try:
        if any(len(cells) != width and filled_width(cells) != width for _, cells in block):
            raise ValueError
        columns = list(zip(*(cells for _, cells in block), strict=False))
        numbers = {column: whole_numbers(columns[column]) for column in counts}
        ids, names = list(map(str, whole_numbers(columns[taxid]))), columns[width - 1]
        if not all(map(str.strip, names)):
            raise ValueError
    except ValueError:
        for row in block if len(block) > 1 else ():  # to find the line
            _columns([row], first, counts)
        raise InputError(
            f"Line {block[0][0]} is not like the other rows of this Kraken report. The file is ragged or truncated."
        ) from None
    named = {code: rank_named(code) for code in set(columns[rank])}
    ranks = [rank_of(name, named[code]) for code, name in zip(columns[rank], names, strict=True)]
    return ids, ranks, names, numbers


class _Tree:
    """The ancestors of the current row. Where indentation was lost, a clade ends once its reads are used up."""

    def __init__(self) -> None:
        self._open = [Clade("", -1, -1, "", math.inf)]  # holds the root and the unclassified
        self._incomplete: list[str] = []

    def lineages(self, names: Sequence[str], ranks: list[str], reads: list[int], own_reads: list[int]) -> Iterator[str]:
        """The lineage of each of these rows, which follow those already seen."""
        above = self._open
        for indented, rank, total, own in zip(names, ranks, reads, own_reads, strict=True):
            name, level, parent = indented.lstrip(), LEVELS.get(rank, len(LEVELS)), above[-1]
            indent = len(indented) - len(name)
            while parent.indent >= indent if indent else parent.reads_left < total or parent.level >= level:
                above.pop()
                if parent.reads_left > parent.children:  # Bracken rounds each child down
                    self._incomplete.append(parent.name)
                parent = above[-1]
            parent.reads_left -= total
            parent.children += 1
            if rank == NO_RANK:
                level, lineage = parent.level, parent.lineage
            else:
                field = prefixed(name, rank)
                lineage = f"{parent.lineage};{field}" if parent.lineage else field
            above.append(Clade(name, indent, level, lineage, total - own))
            yield lineage

    def finish(self) -> list[str]:
        """Warn of clades whose rows do not add up. If only the last ones do not, refuse the file as truncated."""
        cut = [clade.name for clade in self._open[:0:-1] if clade.reads_left > clade.children]
        if not self._incomplete and not cut:
            return []
        lacks = f"The rows below {quoted((self._incomplete or cut)[0])} do not add up to its reads."
        if not self._incomplete:
            raise InputError(f"{lacks} The report is truncated, or rows were removed: give it as it was written.")
        return [f"{lacks} Rows were removed from the report or reordered, so lineages may be wrong."]


REPORT = RowsDialect(_recognises, _read)
