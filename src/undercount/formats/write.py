"""Writing: the extension picks the format."""

from __future__ import annotations

import math
from pathlib import Path

from undercount.errors import InputError, require_extra
from undercount.formats.blocks import require_room_to_transpose
from undercount.formats.containers import FORMATS, format_for, text
from undercount.formats.containers.entry import Content
from undercount.formats.output import Matrix, Sheet, runs_of
from undercount.formats.staging import PathLike
from undercount.runtime.lazy import pd
from undercount.study.table import Study

# Any other extension gets TSV, but these promise a format that is not written.
NOT_WRITTEN = (
    ".xls",
    ".ods",
    ".json",
    ".rds",
    ".rda",
    ".rdata",
    ".h5",
    ".hdf5",
    ".qzv",
    ".html",
    ".feather",
    ".zarr",
    ".zip",
    ".bz2",
    ".xz",
)


def require_format(path: PathLike, kind: Content | None = None) -> None:
    """Check, before any work, that `path` names a format that can hold this kind of matrix, or a plain table."""
    name = Path(Path(path).name.lower())
    suffix = Path(name.stem).suffix if name.suffix == ".gz" else name.suffix
    suitable = [format for format in FORMATS if format.write_sheet or kind in format.holds]
    allowed = [extension for format in suitable for extension in format.extensions]
    format = format_for(f"output{suffix}")
    is_compressed_binary = name.suffix == ".gz" and format is not text.FORMAT
    if suffix in NOT_WRITTEN or is_compressed_binary or format not in suitable:
        raise InputError(f"Cannot write {path} in that format. End its name in one of {', '.join(allowed)}.")
    if format.extra:
        require_extra(*format.extra)


def require_room(path: PathLike, table: Study) -> None:
    """Check, before the fit, that a value for every cell of the table can be written to `path`."""
    require_sheet_room(path, *Matrix(table, lambda: iter(())).sheet().shape)
    format = format_for(path)
    if format.transposes or (format.write_sheet and table.source.samples == "columns"):
        require_room_to_transpose(8 * math.prod(table.shape))


def require_sheet_room(path: PathLike, rows: int, columns: int) -> None:
    """Check that the format can hold this many, with the header and the ids."""
    format_for(path).require_room(rows, columns)


def left_out(path: PathLike, table: Study) -> str:
    """A notice of the parts of a study that a file of its counts cannot hold. Empty if there are none."""
    format = format_for(path)
    kept = ("taxonomy", "sequences") if format.write_sheet and table.source.samples == "columns" else format.keeps
    parts = {
        "taxonomy": table.taxonomy,
        "sequences": table.sequences or None,
        "metadata": table.metadata,
        "tree": table.tree,
    }
    sentences = []
    if lost := [name for name, part in parts.items() if part is not None and name not in kept]:
        sentences.append(f"Left out of the output, which has no place for that: the {', the '.join(lost)}.")
    if format.write_sheet and runs_of(table) is not None:
        sentences.append("The output does not record which run each sample is from.")
    if sentences and (format.write_sheet or lost != ["tree"]):
        sentences.append("A .biom or .h5ad file holds all but a tree.")
    if "tree" in lost:
        sentences.append("To use the tree, give it as `tree`, with the output's ids as its tips.")
    return " ".join(sentences)


def write_matrix(matrix: Matrix, path: Path) -> None:
    if write := format_for(path).write_matrix:
        write(matrix, path)
    else:
        write_sheet(matrix.sheet(), path)


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    write_sheet(Sheet.of_frame(frame), path)


def write_sheet(sheet: Sheet, path: Path) -> None:
    write = format_for(path).write_sheet or text.write
    write(sheet, path)
