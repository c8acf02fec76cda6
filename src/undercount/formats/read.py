"""read_table(): from a file to a CountTable."""

import csv
import gzip
import io
import os
import sys
from pathlib import Path

import numpy as np

from undercount.errors import InputError, require_choice
from undercount.table import Axis, CountTable, Source


def read_table(path: str | os.PathLike[str], *, samples: Axis = "rows") -> CountTable:
    """Read a TSV or CSV table, plain or gzipped. `-` is standard input."""
    require_choice("--samples", samples, ("rows", "columns"))
    try:
        content = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
        text = (gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content).decode("utf-8-sig")
    except (OSError, EOFError, UnicodeError) as error:
        raise InputError(f"Cannot read {path}: {error}. Give a TSV or CSV file.") from None
    separator = "\t" if "\t" in text.partition("\n")[0] else ","
    lines = [row for row in csv.reader(io.StringIO(text, newline=""), delimiter=separator) if row]
    if len(lines) < 2:
        raise InputError(f"{path} has no counts. It needs a header and a row for each sample.")
    header, *rows = lines
    for row in rows:
        if len(row) != len(header):
            raise InputError(f"Row {row[0]!r} has {len(row)} cells, but the header has {len(header)}.")
    values, ids = np.array([row[1:] for row in rows], dtype=object), [row[0] for row in rows]
    source = Source("delimited text", samples, header[0])
    if samples == "rows":
        return CountTable.from_values(values, ids, header[1:], source)
    return CountTable.from_values(values.T, header[1:], ids, source)
