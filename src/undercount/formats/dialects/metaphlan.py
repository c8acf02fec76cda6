"""One sample's profile in MetaPhlAn's style: a lineage and its reads on each row, at every rank."""

import re
from collections.abc import Iterator

import numpy as np

from undercount.errors import InputError, quoted
from undercount.formats.cells.grid import Grid, Rows
from undercount.formats.dialects.entry import RowsDialect
from undercount.formats.options import ReadOptions
from undercount.formats.raw import UNNAMED_SAMPLE, RawTable
from undercount.formats.vocabulary import NO_RANK, RANK_PREFIXES, key
from undercount.runtime.lazy import pd
from undercount.study.spelling import is_number

READS = "estimatednumberofreadsfromtheclade"
BASES = "estimatednumberofbasesfromtheclade"
SHARES = "relativeabundance"
READ_SHARES = "sequenceabundance"  # sylph's
RANK_OF = {prefix: rank for rank, prefix in RANK_PREFIXES.items()}
TOP_CLADE = re.compile(r"[dk]__[^|;]+")


def _is_header_with_reads(cells: list[str]) -> bool:
    keys = list(map(key, cells[:8]))
    return keys[0] == "cladename" and READS in keys


def _is_header_with_percentages(cells: list[str]) -> bool:
    keys = list(map(key, cells[:8]))
    return (keys[0] == "cladename" and SHARES in keys) or keys[1:] == ["metaphlan2analysis"]


def _is_metaphlan(rows: Rows) -> bool:
    if rows.has_row(_is_header_with_reads):
        return True
    # Reads under some other header may still be read as an ordinary table.
    return rows.has_row(_is_header_with_percentages) and not rows.has_row(lambda cells: READS in map(key, cells[:8]))


def _read_metaphlan(rows: Rows, options: ReadOptions) -> RawTable:
    if rows.has_row(_is_header_with_percentages) and (options.shares or not rows.has_row(_is_header_with_reads)):
        header = list(map(key, rows.read_until(_is_header_with_percentages)[-1]))
        format = "sylph profile" if READ_SHARES in header else "MetaPhlAn profile"
        if options.shares:
            column = next((header.index(name) for name in (READ_SHARES, SHARES) if name in header), 1)
            return _profile(format, rows, column, options)
        holds = "percentages and bases" if BASES in header else "percentages"
        rerun = ", or run MetaPhlAn with -t rel_ab_w_read_stats, which estimates them"
        rerun = "" if BASES in header or READ_SHARES in header else rerun
        raise InputError(f"This {format} holds {holds}, not read counts. Give the sample's reads as `depth`{rerun}.")
    header = rows.read_until(_is_header_with_reads)[-1]
    return _profile("MetaPhlAn profile", rows, list(map(key, header)).index(READS), options)


def _is_mpa_style(rows: Rows) -> bool:
    """Kraken 2 writes the same lineages without a header."""
    return any(len(cells) == 2 and TOP_CLADE.fullmatch(cells[0]) and is_number(cells[1]) for _, cells in rows.peek(1))


def _read_mpa_style(rows: Rows, options: ReadOptions) -> RawTable:
    return _profile("mpa-style profile", rows, 1, options)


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


PROFILE = RowsDialect(_is_metaphlan, _read_metaphlan)
MPA_STYLE = RowsDialect(_is_mpa_style, _read_mpa_style)
