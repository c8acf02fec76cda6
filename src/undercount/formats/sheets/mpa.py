"""One sample's profile in MetaPhlAn's style: a lineage and its reads on each row, at every rank."""

import re
from collections.abc import Iterator

import numpy as np

from undercount.errors import InputError, quoted
from undercount.formats.options import ReadOptions
from undercount.formats.raw import UNNAMED_SAMPLE, RawTable
from undercount.formats.sheets.grid import Grid, Rows
from undercount.formats.sheets.numbers import is_number
from undercount.formats.vocabulary import NO_RANK, RANK_PREFIXES, key
from undercount.runtime.lazy import pd

READS = "estimatednumberofreadsfromtheclade"
RANK_OF = {prefix: rank for rank, prefix in RANK_PREFIXES.items()}
TOP_CLADE = re.compile(r"[dk]__[^|;]+")


def read(rows: Rows, options: ReadOptions) -> RawTable | None:
    """The profile, or None if these rows are not one."""
    head = rows.peek(10)
    for position, (_, cells) in enumerate(head):
        keys = list(map(key, cells[:8]))
        if keys[0] == "cladename" and READS in keys:
            for _ in range(position + 1):
                next(rows.lines)
            return _profile("MetaPhlAn profile", rows, keys.index(READS), options)
        if (keys[0] == "cladename" and "relativeabundance" in keys) or keys[1:] == ["metaphlan2analysis"]:
            if any(READS in map(key, later[:8]) for _, later in head):
                continue
            raise InputError(
                "This MetaPhlAn profile holds percentages, not read counts. "
                "Run MetaPhlAn with -t rel_ab_w_read_stats, which adds its estimated reads."
            )
    # Kraken 2 writes the same lineages without a header.
    if head and len(first := head[0][1]) == 2 and TOP_CLADE.fullmatch(first[0]) and is_number(first[1]):
        return _profile("mpa-style profile", rows, 1, options)
    return None


def _profile(format: str, rows: Rows, reads: int, options: ReadOptions) -> RawTable:
    def body() -> Iterator[list[str]]:
        for line, cells in rows.lines:
            if cells[0].startswith("#") and key(cells[0]) != "cladename":
                continue
            if len(cells) <= reads or not (is_number(cells[reads]) or cells[reads].strip() == "-"):
                raise InputError(
                    f"Line {line} ({quoted(cells[0])}) has no number of reads. The file is ragged or truncated."
                )
            yield [cells[0], cells[reads]]

    grid = Grid.of_rows(["clade_name", UNNAMED_SAMPLE], body(), rows)
    ids = grid.column(0)
    table = grid.table(ids, np.ones(len(ids), bool), np.array([False, True]), options)
    table.format, table.corner, table.samples = format, grid.header[0], "columns"
    ranks = [RANK_OF.get(lineage.rpartition("|")[2][:3], NO_RANK) for lineage in ids]
    table.taxonomy = pd.DataFrame({"taxonomy": [lineage.replace("|", ";") for lineage in ids], "rank": ranks})
    return table
