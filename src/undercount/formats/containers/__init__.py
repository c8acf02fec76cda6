"""The kinds of file that hold tables. To add a format, write a module and list its entry here."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from undercount.errors import InputError
from undercount.formats.cells.grid import Rows
from undercount.formats.containers import biom, excel, h5ad, parquet, qza, rds, text
from undercount.formats.containers.entry import Annotations, Format, Suits
from undercount.formats.opening import HDF5, ZIP, Binary, decoding, opened, peek, random_access
from undercount.formats.staging import PathLike
from undercount.runtime.lazy import pd

Parsed = TypeVar("Parsed")

FORMATS = (
    text.FORMAT,  # also for any file that has no known signature, and any output that has no known extension
    excel.FORMAT,
    parquet.FORMAT,
    biom.HDF5_FORMAT,
    biom.JSON_FORMAT,
    qza.FORMAT,
    h5ad.FORMAT,
    rds.FORMAT,
)
# What to say of a file that has a known signature, but that no format confirms.
UNCONFIRMED = {
    HDF5: "This HDF5 file is neither BIOM nor AnnData. Export the table as one of them.",
    ZIP: "This zip is neither a QIIME 2 artifact nor a workbook. Unpack it, and give the table.",
}


@contextmanager
def recognised(stream: Binary, formats: Sequence[Format] = FORMATS) -> Iterator[tuple[Format, Binary]]:
    """The format of the stream's content, and the stream to read it from."""
    start = peek(stream)
    candidates = [format for format in formats if format.signature and re.match(format.signature, start)]
    if not candidates:
        yield text.FORMAT, stream
        return
    with decoding("file"), random_access(stream) as unpacked:
        for format in candidates:
            is_confirmed = format.confirm(unpacked)
            unpacked.seek(0)
            if is_confirmed:
                yield format, unpacked
                return
    raise InputError(UNCONFIRMED.get(start[:4], "This is not a format that undercount reads. Save it as TSV."))


def read_annotations(
    path: PathLike, kind: Annotations, parse: Callable[[Rows], Parsed], suits: Suits
) -> Parsed | pd.DataFrame:
    """A file of taxonomy or metadata: what `parse` makes of its rows, or the data frame that it stores."""
    formats = [format for format in FORMATS if format.read_annotations]
    with opened(path) as file, recognised(file, formats) as (format, stream):
        assert format.read_annotations
        return format.read_annotations(stream, kind, parse, suits)


def format_for(path: PathLike) -> Format:
    """The format that an output of this name is written in."""
    suffix = Path(path).suffix.lower()
    return next((format for format in FORMATS if suffix in format.extensions), text.FORMAT)
