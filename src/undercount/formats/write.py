"""Writing: the extension picks the format."""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path
from typing import Literal

from undercount.errors import InputError, require_extra, require_type
from undercount.formats import excel, parquet, text
from undercount.formats.blocks import require_room_to_transpose
from undercount.formats.output import Kind, Matrix, Sheet
from undercount.formats.staging import PathLike, require_path, staged
from undercount.results.estimate import Estimate
from undercount.runtime.arrays import dense_blocks
from undercount.runtime.lazy import pd
from undercount.study.table import Study

SHEET_WRITERS = {".xlsx": excel.write, ".parquet": parquet.write, ".pq": parquet.write}
MATRIX_FORMATS = (".biom", ".qza", ".h5ad")
EXTRAS = {".parquet": ("pyarrow", "parquet"), ".pq": ("pyarrow", "parquet")}
# Any other extension gets TSV, but under these that would be a trap.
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


def write_table(result: Estimate | Study, path: PathLike) -> None:
    """Write an estimate's composition, or a table's counts, the way the counts came in.

    Parameters
    ----------
    result : Estimate or Study
    path : path
        Its extension picks the format. An older file stays whole if this fails.

    Examples
    --------
    >>> undercount.write_table(result, "composition.biom")
    """
    require_type("result", result, Estimate | Study, "an Estimate or a Study")
    require_path(path)
    if isinstance(result, Study):
        matrix = Matrix(result, partial(dense_blocks, result.counts), "counts")
    else:
        matrix = Matrix(result.table, result.blocks)
    require_format(path, matrix.kind)
    with staged(path, matrix.table.source.files) as temporary:
        write_matrix(matrix, temporary)


def require_format(path: PathLike, kind: Kind | Literal["per sample"] | None = None) -> None:
    """Check, before any work, that `path` names a format that can hold this kind of matrix, or a plain table."""
    name = Path(Path(path).name.lower())
    suffix = Path(name.stem).suffix if name.suffix == ".gz" else name.suffix
    allowed = [".tsv", ".csv", ".tsv.gz", ".csv.gz", ".xlsx", ".parquet"]
    allowed += {None: [], "per sample": [".qza"], "log-ratios": [".biom", ".h5ad"]}.get(kind, list(MATRIX_FORMATS))
    is_binary = suffix in (*SHEET_WRITERS, *MATRIX_FORMATS)
    if suffix in NOT_WRITTEN or (is_binary and (name.suffix == ".gz" or suffix not in (*allowed, ".pq"))):
        raise InputError(f"Cannot write {path} in that format. End its name in one of {', '.join(allowed)}.")
    if suffix in EXTRAS:
        require_extra(*EXTRAS[suffix])


def require_room(path: PathLike, table: Study) -> None:
    """Check, before the fit, that a value for every cell of the table can be written to `path`."""
    require_sheet_room(path, *Matrix(table, lambda: iter(())).sheet().shape)
    suffix = Path(path).suffix.lower()
    if suffix != ".h5ad" and (suffix in MATRIX_FORMATS or table.source.samples == "columns"):
        require_room_to_transpose(8 * math.prod(table.shape))


def require_sheet_room(path: PathLike, rows: int, columns: int) -> None:
    """Check that the format can hold this many, with the header and the ids."""
    if Path(path).suffix.lower() == ".xlsx":
        excel.require_room(rows, columns)


def write_matrix(matrix: Matrix, path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix not in MATRIX_FORMATS:
        return write_sheet(matrix.sheet(), path)
    from undercount.formats import biom, h5ad, qza

    return {".biom": biom.write, ".qza": qza.write, ".h5ad": h5ad.write}[suffix](matrix, path)


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    write_sheet(Sheet.of_frame(frame), path)


def write_sheet(sheet: Sheet, path: Path) -> None:
    SHEET_WRITERS.get(path.suffix.lower(), text.write)(sheet, path)
