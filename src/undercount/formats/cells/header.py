"""Find the header among the titles and comments above a table, and check the length of the rows below it."""

import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import takewhile

from undercount.errors import InputError, UndercountWarning, quoted
from undercount.formats.cells.fit import share_like_the_rest, signs_of_row_names
from undercount.formats.cells.grid import Row, Rows
from undercount.formats.vocabulary import NOT_A_COUNT_ROW, is_corner, names_taxonomy
from undercount.study.spelling import is_number

LOOK_AHEAD = 60


def split_header(rows: Rows) -> tuple[list[str], Iterator[list[str]]]:
    """The header, and the rows below it, each as long as the header."""
    head = _without_comments(rows.peek(LOOK_AHEAD))
    if len(head) < 2:
        raise InputError("The table is empty: it needs a header and at least one row below it.")
    # A table may start some columns in, and a separator may end each line.
    body = [cells for _, cells in head[len(head) // 2 :]]
    width = _usual_width(body)
    line, header = _find_header(head, body, width)
    below = [cells for number, cells in head if number > line]
    if not below:
        raise InputError("The table is empty: it has no rows below its header.")

    header = trimmed(header)
    if header[0].strip() and not all(map(is_number, header)) and share_like_the_rest(header, below) == 1:
        raise InputError(
            f"The table seems to lack a header: the first row ({quoted(header[0])}) is like the others. "
            "Add a row that names the columns."
        )
    widths = Counter(map(filled_width, below))
    if widths[len(header) + 1] > len(below) / 2:
        # Where the cells show nothing, it is R that left out the corner, unless the corner is there.
        signs = signs_of_row_names(header, below) or (-1 if is_corner(header[0]) else 1)
        header = ["", *header] if signs > 0 and header[0].strip() else [*header, ""]
    if len(header) < 2:
        raise InputError("Found only one column. Separate the cells by tabs, commas or semicolons.")
    return header, body_rows(rows, line, len(header))


def completed(header: list[str], body: list[list[str]]) -> list[str]:
    """A header of metadata or taxonomy, with an empty name for each column that it does not name."""
    names, widths = trimmed(header), list(map(filled_width, body))
    unnamed = max(widths, default=0) - len(names)
    is_padded = len(header) > len(names)
    # Otherwise the longer rows are faulty, and the caller says so.
    if unnamed < 1 or (max(widths) > len(header) and (unnamed > 1 or _share_longer(body, len(header)) <= 0.5)):
        return names
    margin = min(sum(1 for _ in takewhile(lambda cell: not cell, cells)) for cells in (names, *body))
    if unnamed == 1 and names[margin] and _has_row_names(names[margin:], [row[margin:] for row in body], is_padded):
        return ["", *names]
    return names + [""] * unnamed


def _share_longer(body: list[list[str]], width: int) -> float:
    return sum(len(cells) > width for cells in body) / len(body)


def _has_row_names(names: list[str], body: list[list[str]], is_padded: bool) -> bool:
    """Whether it is the first column that has no name, as R writes it. A spreadsheet pads R's header like any other."""
    signs = signs_of_row_names(names, body)
    if len(names) == 1:  # the other reading leaves nothing but ids
        return signs >= 0
    starts_with_ids = is_corner(names[0]) and not names_taxonomy(names[0])
    if not signs and is_padded != starts_with_ids:
        raise InputError(
            f"The header is one name short, and {quoted(names[0])} could be that of {quoted(body[0][0])} or of "
            f"{quoted(''.join(body[0][1:2]))}. Name the last column, or put a name for the ids before the others."
        )
    is_first = signs > 0 if signs else not is_padded
    is_against_layout = (is_padded and starts_with_ids) if is_first else not is_padded
    if not signs or (is_against_layout and abs(signs) < 2):
        which, other = ("first", "last") if is_first else ("last", "first")
        message = (
            f"The header is one name short. The {which} column was taken to have none, so {quoted(names[0])} holds "
            f"{quoted(''.join(body[0][is_first : is_first + 1]))}. If it is the {other}, name it."
        )
        warnings.warn(message, UndercountWarning, stacklevel=2)
    return is_first


def _without_comments(head: list[Row]) -> list[Row]:
    """The rows without comments. The last row that starts with # is kept if it is the header of the counts."""
    hashed = list(takewhile(lambda row: row[1][0].lstrip().startswith("#"), head))
    rest = [(line, cells) for line, cells in head[len(hashed) :] if not is_comment(cells)]
    if hashed and rest and not any(is_corner(cells[0]) for _, cells in hashed):
        header, first = hashed[-1][1], rest[0][1]
        width = filled_width(first)
        is_counts = first[0].strip() and not is_corner(first[0]) and any(map(is_number, first[1:]))
        names_them = filled_width(header) == width == len(set(header[:width])) > 1
        # A row of counts whose id starts with # has numbers where the next row has them.
        is_data = len(hashed) > 1 and not is_comment(header) and any(map(is_number, header[1:]))
        if is_counts and names_them and not is_data and not NOT_A_COUNT_ROW.match(header[0]):
            return [hashed[-1], *rest]
    return [(line, cells) for line, cells in hashed if not is_comment(cells)] + rest


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(filled_width, rows)).most_common(1)[0][0] if rows else 0


def filled_width(cells: list[str]) -> int:
    return len(cells) - sum(1 for _ in takewhile(lambda cell: not cell.strip(), reversed(cells)))


def trimmed(cells: list[str]) -> list[str]:
    return cells[: filled_width(cells)]


def is_comment(cells: list[str]) -> bool:
    first = cells[0].strip()
    if not first.startswith("#") or is_corner(first):
        return False
    return bool(NOT_A_COUNT_ROW.match(first)) or first[1:2] in ("", " ", "#") or filled_width(cells) == 1


def _find_header(head: list[Row], body: list[list[str]], width: int) -> Row:
    """Of the full rows above the counts, the one that looks most like ids."""
    numeric = [
        column
        for column in range(1, min(width, 500))
        if sum(is_number(cells[column]) for cells in body if column < len(cells)) > len(body) / 2
    ]

    def is_data(cells: list[str]) -> bool:
        if not numeric:
            return not is_corner(cells[0])
        return sum(is_number(cells[column]) for column in numeric if column < len(cells)) > len(numeric) / 2

    def score(row: Row) -> tuple[bool, ...]:
        cells = [cell.strip() for cell in row[1] if cell.strip()]
        fits = width - 1 <= filled_width(row[1]) <= width
        return (
            fits,
            is_corner(row[1][0]),
            len(set(cells)) > len(cells) / 2,
            not is_data(row[1]),
            len(set(cells)) == len(cells),
        )

    margin = min(sum(1 for _ in takewhile(lambda cell: not cell.strip(), cells)) for cells in body)
    least = max(min(2, width - 1), (width - margin) // 2)
    full = [row for row in head if sum(map(bool, map(str.strip, row[1]))) >= least] or head
    # Ids may be numbers, so the first full row is a candidate whatever it holds.
    rest = takewhile(lambda row: not is_data(row[1]) or is_corner(row[1][0]) or not row[1][0].strip(), full[1:-1])
    candidates = [full[0], *rest]
    if margin:
        candidates = candidates[:1] + [row for row in candidates[1:] if not is_data(row[1])]
    return max(candidates, key=score)


def body_rows(rows: Rows, header_line: int, width: int) -> Iterator[list[str]]:
    previous, footnote = header_line, None
    for line, cells in rows.lines:
        if line <= header_line or is_comment(cells):
            continue
        # A lone remark may follow the table after a gap. A row that was cut short has no gap before it.
        if filled_width(cells) == 1 and (footnote or line > previous + 1) and " " in cells[0].strip():
            footnote = footnote or (line, cells)
            continue
        if footnote or len(cells) < width or filled_width(cells) > width:
            line, cells = footnote or (line, cells)
            raise InputError(
                f"Line {line} ({quoted(cells[0])}) has {filled_width(cells)} cells, but the header has {width}. "
                "The file is ragged or truncated: correct that line, or export it again."
            )
        previous = line
        yield cells if len(cells) == width else cells[:width]
