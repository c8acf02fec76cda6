"""Delimited text, as tools and people save it."""

import csv
import gzip
import io
import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

import orjson

from undercount.errors import InputError, TooLargeError, UndercountWarning, listed
from undercount.formats import dialects
from undercount.formats.cells.grid import Rows
from undercount.formats.cells.long_line import LongLine
from undercount.formats.containers.encoding import NOT_TEXT, decoded_blocks
from undercount.formats.containers.entry import Format
from undercount.formats.opening import Binary, decoding
from undercount.formats.output import Sheet
from undercount.runtime.threads import in_background
from undercount.study.spelling import NUMBER

Parsed = TypeVar("Parsed")

MAX_LINE = 2**27  # characters: 300,000 sequences of 400 letters fit
MAX_BLANK_LINES = 2**21
PIECE_BYTES = 2**22  # written at a time
SEPARATORS = {"\t": "tab", ",": "comma", ";": "semicolon", "|": "bar", " ": "space"}
SPECIAL = {float("inf"): b"inf", float("-inf"): b"-inf"}
# A sign alone does not make a formula, or ids such as -ctrl would be changed.
FORMULA = re.compile(r"""'*\s*(=.|[-+@].*[(|!=+*/^&]|[-+][\d.]+-\d)""", re.DOTALL)


def read(stream: Binary, parse: Callable[[Rows], Parsed], encoding: str | None = None) -> Parsed:
    """Hand the rows to `parse`, which takes them one at a time."""
    notes: list[str] = []
    lines = _lines(decoded_blocks(stream, encoding, notes))
    head = list(islice(lines, 60))
    return parse(_rows(chain(head, lines), _separator(head), notes))


def _lines(blocks: Iterable[str]) -> Iterator[str]:
    blanks = 0
    with decoding("file"):
        for line in _split_lines(blocks):
            if "\0" in line:
                raise InputError(NOT_TEXT)
            if (blanks := blanks + line.isspace()) > MAX_BLANK_LINES:
                raise TooLargeError(f"More than the limit of {MAX_BLANK_LINES:,} blank lines. Remove them.")
            yield line.removeprefix("\ufeff").rstrip("\x1a")


def _split_lines(blocks: Iterable[str]) -> Iterator[str]:
    """Lines with their ends, which may be LF, CRLF or CR."""
    pieces: list[str] = []  # of the line so far
    length = 0
    for block in _with_whole_line_ends(blocks):
        for piece in io.StringIO(block, newline=""):
            pieces.append(piece)
            if (length := length + len(piece)) >= MAX_LINE:
                raise TooLargeError(
                    f"A line is longer than the limit of {MAX_LINE:,} characters. Put the taxa in rows."
                )
            if piece[-1] in "\r\n":
                yield "".join(pieces)
                pieces, length = [], 0
    if pieces:
        yield "".join(pieces)


def _with_whole_line_ends(blocks: Iterable[str]) -> Iterator[str]:
    """The same text, with no block ending between a CR and its LF."""
    newlines = io.IncrementalNewlineDecoder(None, translate=False)
    yield from map(newlines.decode, blocks)
    yield newlines.decode("", final=True)


def _rows(lines: Iterator[str], separator: str, notes: list[str]) -> Rows:
    def numbered() -> Iterator[tuple[int, list[str]]]:
        source = (line.strip() + "\n" for line in lines) if separator == " " else lines
        # A comment's stray quotation mark must not swallow the lines below it.
        source = (line.replace('"', "") if line[:1] == "#" and line.count('"') % 2 else line for line in source)
        held: list[str] = []  # the line that a row starts with. The reader takes more if a quoted cell goes on
        feed = iter(lambda: held.pop() if held else next(source, None), None)
        reader = csv.reader(feed, delimiter=separator, skipinitialspace=separator != "\t")
        n_long_lines = 0  # these bypass the reader, which does not count them
        try:
            for line in source:
                if rows.allows_long_lines and LongLine.suits(line, separator):
                    n_long_lines += 1
                    row: Any = LongLine(line, separator)
                else:
                    held.append(line)
                    row = next(reader)
                yield reader.line_num + n_long_lines, row
        except csv.Error as error:
            where = f"Line {reader.line_num + n_long_lines}"
            raise InputError(f"{where}: {error}. Check the quotation marks and separators.") from None

    rows = Rows(numbered(), f"{SEPARATORS[separator]}-separated text", notes, separator=separator, clean=clean_id)
    return rows


def _separator(head: list[str]) -> str:
    """The separator that gives the lines equally many cells, and the most cells that are numbers."""
    if declared := re.fullmatch(r'"?sep=(.)"?', head[0].strip("\r\n") if head else ""):
        return declared[1] if declared[1] in SEPARATORS else "\t"
    body = [line.strip("\r\n")[:100_000] for line in head if line.strip() and not line.startswith("#")]
    unquoted = [re.sub(r'"[^"]*"', lambda cell: "1" if NUMBER.fullmatch(cell[0][1:-1]) else "x", line) for line in body]

    def score(separator: str) -> tuple[bool, bool, bool, float]:
        rows = [line.split(separator if separator != " " else None) for line in unquoted]
        if sum(len(row) > 1 for row in rows) <= len(rows) / 2:
            return False, False, False, 0
        # Only the header shows that the commas of 1,5;2,5 are not separators.
        width = Counter(map(len, rows)).most_common(1)[0][0]
        cells = [cell.strip() for row in rows[-10:] for cell in row[1:200]]
        numbers = sum(bool(NUMBER.fullmatch(cell)) for cell in cells) / max(len(cells), 1)
        regular = sum(width - 1 <= len(row) and len(row) > 1 for row in rows) / len(rows)
        fits_all = regular == 1 and len(rows[0]) <= width and separator != " "
        return True, separator == "\t", fits_all, numbers + regular - (separator == " ") / 2

    return max(SEPARATORS, key=score)


def clean_id(cell: str) -> str:
    """An id without the padding around it, or the apostrophe that `write` put before it."""
    cell = cell.strip()
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def write(sheet: Sheet, path: Path) -> None:
    separator = "," if ".csv" in path.name.lower()[-7:] else "\t"
    guarded: list[str] = []

    @cache  # a table of tests repeats its names and notes
    def escaped(cell: str) -> str:
        if FORMULA.match(cell):
            guarded.append(cell)
            cell = "'" + cell
        # Some spreadsheets split on other separators too, which could expose a formula.
        needs_quotes = separator in cell or re.search(r'["\r\n]|[,;\t]\s*[-+=@]', cell)
        return '"' + cell.replace('"', '""') + '"' if needs_quotes else cell

    def joined(cells: Iterable[str | float]) -> bytes:
        texts = [escaped(c) if isinstance(c, str) else "" if math.isnan(c) else repr(c) for c in cells]
        return separator.join(texts).encode()

    mark = separator.encode()
    with path.open("wb") as file:
        # No name or time in the gzip header, so that equal tables give equal bytes.
        out = gzip.GzipFile("", "wb", 3, file, mtime=0) if path.suffix.lower() == ".gz" else file
        with out, in_background(out.write) as write_piece:
            piece = bytearray(joined(sheet.header) + b"\n")
            for before, row, after in sheet.rows():
                # The shortest digits that read back exactly, many times faster than repr.
                numbers = orjson.dumps(row, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].replace(b",", mark)
                if b"n" in numbers:  # JSON has neither NaN, which is left blank, nor infinity
                    cells = zip(numbers.split(mark), row, strict=True)
                    numbers = mark.join(SPECIAL.get(value, b"") if own == b"null" else own for own, value in cells)
                piece += joined(before)
                if len(row):
                    piece += mark
                    piece += numbers
                if after:
                    piece += mark + joined(after)
                piece += b"\n"
                if len(piece) > PIECE_BYTES:
                    write_piece(piece)
                    piece = bytearray()
            write_piece(piece)
    if guarded:
        message = f"In {path.name}, an apostrophe keeps spreadsheets from running {listed(guarded, 3)} as a formula."
        warnings.warn(message + " undercount reads the file back without it.", UndercountWarning, stacklevel=2)


FORMAT = Format(
    signature=None,
    read_counts=lambda stream, options: read(stream, partial(dialects.read_rows, options=options), options.encoding),
    read_annotations=lambda stream, kind, parse, suits: read(stream, parse),
    extensions=(".tsv", ".csv", ".tsv.gz", ".csv.gz"),
    write_sheet=write,
)
