"""Reports in Kraken's style: one row a clade, each below its parent, with the reads of the whole clade.

Kraken 1 and 2, KrakenUniq, Bracken and Centrifuge write them for one sample, and KrakenTools combines them.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from undercount.errors import InputError, quoted
from undercount.formats.raw import UNNAMED_SAMPLE, RawTable
from undercount.formats.sheets.grid import Row, Rows
from undercount.formats.sheets.header import filled_width
from undercount.formats.sheets.numbers import is_number, whole
from undercount.formats.vocabulary import NO_RANK, RANK_CODE, RANK_PREFIXES, key, rank_named
from undercount.runtime.lazy import pd

LOOK_AHEAD = 5000  # rows: a combined report starts with a comment for each sample
LEVELS = {rank: level for level, rank in enumerate(RANK_PREFIXES)}
# NCBI renamed their rank in 2025, and Kraken 2 then reports them as of no rank.
DOMAINS = ("Bacteria", "Archaea", "Eukaryota", "Viruses")


@dataclass(slots=True)
class Clade:
    name: str
    indent: int
    level: int  # of the lowest standard rank in its lineage
    lineage: str
    unlisted: int  # reads of its children that have not come yet
    children: int = 0


def read(rows: Rows) -> RawTable | None:
    """Every row of the report, or None if these rows are not one."""
    head = rows.peek(10)
    if head and head[0][1][0].startswith("#Number of Samples"):
        head = rows.peek(LOOK_AHEAD)
    start = next((i for i, (_, cells) in enumerate(head) if is_number(cells[0])), None)
    if start is None or not _is_report(first := _trimmed(head[start][1]), head[start - 1][1] if start else []):
        return None
    samples = _sample_columns(len(first), _trimmed(head[start - 1][1]) if start else [])
    for _ in range(start):
        next(rows.lines)

    tree, ids, ranks, lineages, reads = _Tree(), [], [], [], []
    for taxid, rank, name, numbers in _records(rows.lines, first, [1, 2, *samples.values()]):
        if rank == NO_RANK and name.strip() in DOMAINS:
            rank = "domain"
        ids.append(taxid)
        ranks.append(rank)
        lineages.append(tree.add(name, rank, numbers[0], numbers[1]))
        reads.append(numbers[2:])
    if ids == ["0"] and float(first[0].replace(",", ".")) < 100:
        raise InputError("The report ends after its unclassified reads. The file is truncated: copy it again.")
    values = sparse.csr_array(np.array(reads, float))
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
    return is_percentage and cells[-2].strip().isdecimal() and bool(RANK_CODE.fullmatch(cells[-3].strip()))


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


def _records(lines: Iterator[Row], first: list[str], columns: list[int]) -> Iterator[tuple[str, str, str, list[int]]]:
    """Each row's taxid, rank, indented name, and its numbers in these columns."""
    width, rank_of = len(first), cache(rank_named)
    # KrakenUniq has the taxid before the rank.
    taxid, rank = (width - 2, width - 3) if first[-2].strip().isdecimal() else (width - 3, width - 2)
    for line, cells in lines:
        try:
            if (len(cells) != width and filled_width(cells) != width) or not cells[width - 1].strip():
                raise ValueError
            numbers = [whole(cells[column]) for column in columns]
            yield str(whole(cells[taxid])), rank_of(cells[rank]), cells[width - 1], numbers
        except ValueError:
            raise InputError(
                f"Line {line} is not like the other rows of this Kraken report. The file is ragged or truncated."
            ) from None


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: filled_width(cells)]


class _Tree:
    """The clades above the current row. Indentation is often lost, but the reads show where a clade ends too."""

    def __init__(self) -> None:
        self._open: list[Clade] = []
        self._incomplete: list[str] = []

    def add(self, name: str, rank: str, reads: int, own_reads: int) -> str:
        """Returns the row's lineage."""
        indent, level, above = len(name) - len(name.lstrip()), LEVELS.get(rank, len(LEVELS)), self._open
        while above and (
            above[-1].indent >= indent if indent else above[-1].unlisted < reads or above[-1].level >= level
        ):
            self._close()
        clade = Clade(name.strip(), indent, -1, "", reads - own_reads)
        if above:
            parent = above[-1]
            parent.unlisted -= reads
            parent.children += 1
            clade.level, clade.lineage = parent.level, parent.lineage
        if rank != NO_RANK:
            field = RANK_PREFIXES[rank] + clade.name.replace(";", ",").replace("|", ",")
            clade.level, clade.lineage = level, f"{clade.lineage};{field}" if clade.lineage else field
        above.append(clade)
        return clade.lineage

    def finish(self) -> list[str]:
        """Warnings. Clades that lack rows only at the end of the file show that it was cut."""
        was_filtered = bool(self._incomplete)
        while self._open:
            self._close()
        if not self._incomplete:
            return []
        lacks = f"The rows below {quoted(self._incomplete[0])} do not add up to its reads."
        if not was_filtered:
            raise InputError(f"{lacks} The report is truncated, or rows were removed: give it as it was written.")
        return [f"{lacks} Rows were removed from the report or reordered, so lineages may be wrong."]

    def _close(self) -> None:
        clade = self._open.pop()
        if clade.unlisted > clade.children:  # Bracken rounds each child down
            self._incomplete.append(clade.name)
