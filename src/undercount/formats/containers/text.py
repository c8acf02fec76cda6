"""Delimited text, as tools and people save it."""

import codecs
import csv
import gzip
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

import orjson

from undercount.errors import InputError, TooLargeError, UndercountWarning, listed
from undercount.formats import dialects
from undercount.formats.cells.grid import Rows
from undercount.formats.cells.long_line import LongLine
from undercount.formats.cells.numbers import NUMBER
from undercount.formats.containers.entry import Format
from undercount.formats.opening import Binary, decoding, peek
from undercount.formats.output import Sheet
from undercount.runtime.threads import in_background

Parsed = TypeVar("Parsed")

MAX_LINE = 2**27  # characters: 300,000 sequences of 400 letters fit
MAX_BLANK_LINES = 2**21
READ_BYTES, PIECE_BYTES = 2**17, 2**22  # that are read, and written, at a time
SEPARATORS = {"\t": "tab", ",": "comma", ";": "semicolon", "|": "bar", " ": "space"}
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A sign alone does not make a formula, or ids such as -ctrl would be changed.
FORMULA = re.compile(r"""'*\s*(=.|[-+@].*[(|!=+*/^&]|[-+][\d.]+-\d)""", re.DOTALL)


def read(stream: Binary, parse: Callable[[Rows], Parsed], encoding: str | None = None) -> Parsed:
    """Hand the rows to `parse`. Text that turns out not to be Unicode is read again as Windows-1252."""
    try:
        return parse(_rows(stream, encoding or _unicode_encoding(peek(stream, 4096))))
    except _WrongEncodingError:
        return parse(_rows(stream, "cp1252"))


class _WrongEncodingError(InputError):
    pass


def _unicode_encoding(start: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, high_bytes in ("utf-16-le", start[1::2]), ("utf-16-be", start[::2]):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return "utf-8-sig"


def _lines(stream: Binary, encoding: str) -> Iterator[str]:
    stream.seek(0)
    text, blanks = io.TextIOWrapper(stream, encoding, newline=""), 0
    text._CHUNK_SIZE = READ_BYTES  # type: ignore[attr-defined]  # in steps of 8 kB, unpacking is slow
    try:
        with decoding("file"):
            while line := _next_line(text):
                if (blanks := blanks + line.isspace()) > MAX_BLANK_LINES:
                    raise TooLargeError(f"More than the limit of {MAX_BLANK_LINES:,} blank lines. Remove them.")
                yield line.removeprefix("\ufeff").rstrip("\x1a")
    finally:
        if not stream.closed:
            text.detach()


def _next_line(text: io.TextIOWrapper) -> str:
    not_text = "This is not text, nor a format that undercount reads. Save it as TSV in UTF-8, or give `encoding`."
    try:
        line = text.readline(MAX_LINE)
    except UnicodeError:
        raise (_WrongEncodingError if text.encoding == "utf-8-sig" else InputError)(not_text) from None
    if "\0" in line:
        raise InputError(not_text)
    if len(line) == MAX_LINE:
        raise TooLargeError(f"A line is longer than the limit of {MAX_LINE:,} characters. Put the taxa in rows.")
    return line


def _rows(stream: Binary, encoding: str) -> Rows:
    lines = _lines(stream, encoding)
    head = list(islice(lines, 60))
    separator = _separator(head)

    def numbered() -> Iterator[tuple[int, list[str]]]:
        source: Iterator[str] = chain(head, lines)
        source = (line.strip() + "\n" for line in source) if separator == " " else source
        # A comment's stray quotation mark must not swallow the lines below it.
        source = (line.replace('"', "") if line[:1] == "#" and line.count('"') % 2 else line for line in source)
        held: list[str] = []  # the line that a row starts with. The reader takes more if a quoted cell goes on
        feed = iter(lambda: held.pop() if held else next(source, None), None)
        reader, unsplit = csv.reader(feed, delimiter=separator, skipinitialspace=separator != "\t"), 0
        try:
            for line in source:
                if rows.allows_long_lines and LongLine.suits(line, separator):
                    unsplit += 1
                    row: Any = LongLine(line, separator)
                else:
                    held.append(line)
                    row = next(reader)
                yield reader.line_num + unsplit, row
        except csv.Error as error:
            where = f"Line {reader.line_num + unsplit}"
            raise InputError(f"{where}: {error}. Check the quotation marks and separators.") from None

    notes = (
        ["The text is not Unicode, and was read as Windows-1252; `encoding` names another."]
        if encoding == "cp1252"
        else []
    )
    rows = Rows(numbered(), f"{SEPARATORS[separator]}-separated text", notes, separator=separator, clean=unguarded)
    return rows


def _separator(head: list[str]) -> str:
    """The first that cuts the lines into equally many cells, and best into numbers."""
    if declared := re.fullmatch(r'"?sep=(.)"?', head[0].strip("\r\n") if head else ""):
        return declared[1] if declared[1] in SEPARATORS else "\t"
    body = [line.strip("\r\n")[:100_000] for line in head if line.strip() and not line.startswith("#")]
    unquoted = [re.sub(r'"[^"]*"', lambda cell: "1" if NUMBER.fullmatch(cell[0][1:-1]) else "x", line) for line in body]

    def merit(separator: str) -> tuple[bool, bool, bool, float]:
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

    return max(SEPARATORS, key=merit)


def unguarded(cell: str) -> str:
    """An id without the padding around it, or the apostrophe that `write` put before it."""
    cell = cell.strip()
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def write(sheet: Sheet, path: Path) -> None:
    separator = "," if ".csv" in path.name.lower()[-7:] else "\t"
    guarded: list[str] = []

    def joined(cells: Iterable[str]) -> bytes:
        def spelled(cell: str) -> str:
            if FORMULA.match(cell):
                guarded.append(cell)
                cell = "'" + cell
            # Some spreadsheets split on other separators too, which could bare a formula.
            needs_quotes = separator in cell or re.search(r'["\r\n]|[,;\t]\s*[-+=@]', cell)
            return '"' + cell.replace('"', '""') + '"' if needs_quotes else cell

        return separator.join(map(spelled, cells)).encode()

    mark = separator.encode()
    with path.open("wb") as file:
        # No name or time in the gzip header, so that equal tables give equal bytes.
        out = gzip.GzipFile("", "wb", 3, file, mtime=0) if path.suffix.lower() == ".gz" else file
        with out, in_background(out.write) as write_piece:
            piece = bytearray(joined(sheet.header) + b"\n")
            for before, row, after in sheet.rows():
                # The shortest digits that read back exactly, many times faster than repr.
                numbers = orjson.dumps(row, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].replace(b",", mark)
                numbers = numbers.replace(b"null", b"") if b"n" in numbers else numbers
                piece += mark.join([joined(before), *[numbers][: len(row)], *[joined(after)][: len(after)]])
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
    read_annotations=lambda stream, kind, parse: read(stream, parse),
    extensions=(".tsv", ".csv", ".tsv.gz", ".csv.gz"),
    write_sheet=write,
)
