"""mothur's shared files and count tables."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from undercount.errors import InputError, listed, quoted
from undercount.formats.cells.grid import Grid, Rows
from undercount.formats.cells.header import trimmed
from undercount.formats.dialects.entry import RowsDialect
from undercount.formats.options import ReadOptions
from undercount.formats.raw import RawTable
from undercount.formats.vocabulary import key
from undercount.study.steps import Step


def _is_shared_header(cells: list[str]) -> bool:
    names = list(map(key, cells[:3]))
    return names[:2] == ["label", "group"] and names[-1].startswith("num")


def _is_count_table_header(cells: list[str]) -> bool:
    return list(map(key, cells[:2])) == ["representativesequence", "total"]


def _read_shared(rows: Rows, options: ReadOptions) -> RawTable:
    """The file has one block of samples for each label, a level of clustering. Each block may have its own header."""
    header = trimmed(rows.read_until(_is_shared_header)[-1])
    blocks: dict[str, tuple[list[str], list[list[str]]]] = {}
    heights = Counter[str]()
    for line, cells in rows.lines:
        cells = trimmed(cells)
        if key(cells[0]) == "label":
            header = cells
            continue
        label = cells[0].strip()
        if len(cells) < 4 or re.split("[.,]", cells[2].strip())[0] != str(len(cells) - 3) or len(cells) > len(header):
            raise InputError(f"Line {line} does not hold as many counts as it says. The file is ragged or truncated.")
        heights[label] += 1
        _, body = blocks.setdefault(label, (header[: len(cells)], []))
        if label == (options.label or next(iter(blocks))):
            body.append(cells)
    if not blocks:
        raise InputError("The table is empty: it has no rows below its header.")
    if len(set(heights.values())) > 1:
        raise InputError(f"The labels {listed(heights)} differ in their samples. The file is truncated or was edited.")
    label = options.label or next(iter(blocks))
    if label not in blocks:
        raise InputError(f"There is no label {quoted(label)}. Give `label` one of {listed(blocks, 50)}.")
    header, body = blocks[label]
    if any(len(cells) != len(header) for cells in body):
        raise InputError(f"The rows of label {quoted(label)} differ in length. Export the file again.")

    table = _table(Grid.of_rows(header, body, rows), 1, 3, options)
    table.format, table.samples, table.label = "mothur shared", "rows", label
    if len(blocks) > 1:
        step = Step("label", f"We used the OTUs of mothur's label {quoted(label)}.", {"label": label})
        table.record(step, f"This is label {quoted(label)} of {listed(blocks, 5)}; `label` picks another.")
    return table


def _group_numbers(groups: list[str], above: list[list[str]]) -> list[str]:
    """What a compressed table calls its groups. They keep their numbers when others are removed."""
    if not above or not key(above[0][0]).startswith("compressed"):
        return []
    pairs = (cell.strip().removeprefix("#").partition(",") for cells in above[1:] for cell in cells)
    numbers = {group: number for number, _, group in pairs}
    if all(group.strip() in numbers for group in groups):
        return [numbers[group.strip()] for group in groups]
    # The groups were renamed in the header alone.
    in_order = [number for number in numbers.values() if number]
    return in_order if len(in_order) == len(groups) else [str(i) for i in range(1, len(groups) + 1)]


def _read_count_table(rows: Rows, options: ReadOptions) -> RawTable:
    *above, header = rows.read_until(_is_count_table_header)
    header = trimmed(header)
    numbers = _group_numbers(header[2:], above)

    def body() -> Iterator[list[str]]:
        for line, cells in rows.lines:
            cells = trimmed(cells)
            try:
                if numbers:
                    pairs = dict(cell.split(",") for cell in cells[2:])
                    cells = cells[:2] + [pairs.get(number, "0") for number in numbers]
                    whole = sum(map(int, cells[2:])) == int(cells[1])
                else:
                    whole = len(cells) == len(header)
            except (ValueError, IndexError):
                whole = False
            if not whole:
                raise InputError(
                    f"Line {line} does not match the header or its total. The file is ragged or truncated."
                )
            yield cells

    # Without groups, the total is the one sample.
    table = _table(Grid.of_rows(header, body(), rows), 0, min(2, len(header) - 1), options)
    table.format, table.samples = "mothur count table", "columns"
    return table


def _table(grid: Grid, id_column: int, first_count: int, options: ReadOptions) -> RawTable:
    height, width = grid.codes.shape
    table = grid.table(grid.column(id_column), np.ones(height, bool), np.arange(width) >= first_count, options)
    table.corner = grid.header[id_column]
    table.set_aside += [name for name in grid.header[:first_count] if name != table.corner]
    return table


SHARED = RowsDialect(lambda rows: rows.has_row(_is_shared_header), _read_shared)
COUNT_TABLE = RowsDialect(lambda rows: rows.has_row(_is_count_table_header), _read_count_table)
