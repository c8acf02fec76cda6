"""ganon's report (.tre): a row for each clade, with its rank, its id, its ancestors' ids and its name, then numbers.

Versions differ in those numbers, but the last two are always the clade's reads and their percentage.
"""

import numpy as np
from scipy import sparse

from undercount.errors import InputError, quoted
from undercount.formats.cells.grid import Rows
from undercount.formats.cells.header import trimmed
from undercount.formats.cells.numbers import whole_numbers
from undercount.formats.dialects.entry import RowsDialect
from undercount.formats.options import ReadOptions
from undercount.formats.raw import UNNAMED_SAMPLE, RawTable
from undercount.formats.vocabulary import NO_RANK, rank_named, rank_of
from undercount.runtime.lazy import pd
from undercount.study.lineage import prefixed
from undercount.study.nesting import UNCLASSIFIED
from undercount.study.spelling import is_number


def _is_clade(cells: list[str]) -> bool:
    cells = [cell.strip() for cell in trimmed(cells[:12])]
    if not 6 <= len(cells) <= 9 or not all(map(is_number, cells[4:])):
        return False
    return not is_number(cells[0]) and cells[2].rpartition("|")[2] == cells[1] != ""


def _is_root(cells: list[str]) -> bool:
    return cells[0].strip() == "root" and _is_clade(cells)


def _is_unclassified(cells: list[str]) -> bool:
    return cells[0].strip() == "unclassified"


def _read(rows: Rows, options: ReadOptions) -> RawTable:
    """Every row of the report, at all ranks."""
    *above, root = rows.read_until(_is_root)
    lines = [(0, cells) for cells in (*filter(_is_unclassified, above), root)] + list(rows.lines)
    ids, ranks, paths, reads, names = [], [], [], [], {}
    for line, cells in lines:
        cells = [cell.strip() for cell in trimmed(cells)]
        try:
            if not _is_unclassified(cells) and (len(cells) != len(trimmed(root)) or not _is_clade(cells)):
                raise ValueError
            reads += whole_numbers(cells[-2:-1])
        except ValueError:
            where = f"Line {line}" if line else f"The row {quoted(cells[0])}"
            raise InputError(
                f"{where} is not like the other rows of this ganon report. The file is ragged or truncated."
            ) from None
        taxon, path, name = (UNCLASSIFIED, "", "") if _is_unclassified(cells) else cells[1:4]
        ids.append(taxon)
        paths.append(path.split("|"))
        ranks.append(rank_of(name, rank_named(cells[0])))
        if ranks[-1] != NO_RANK:
            names[taxon] = prefixed(name, ranks[-1])

    values = sparse.csr_array(np.array(reads, float)[:, None])
    table = RawTable("ganon report", values, ids, [UNNAMED_SAMPLE], "taxonomy_id", "columns", notes=list(rows.notes))
    lineages = [";".join(names[taxon] for taxon in path if taxon in names) for path in paths]
    table.taxonomy = pd.DataFrame({"taxonomy": lineages, "rank": ranks})
    if UNCLASSIFIED not in ids:
        table.warnings.append(
            "The report has no row of unclassified reads. If its report type is 'matches', it counts a "
            "read once for each match: make a report of the type 'reads'."
        )
    return table


REPORT = RowsDialect(lambda rows: rows.has_row(_is_root), _read)
