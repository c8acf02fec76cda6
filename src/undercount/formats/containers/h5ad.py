"""AnnData files."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from undercount.errors import InputError, UndercountWarning, listed, quoted, require_extra
from undercount.formats import scaled
from undercount.formats.containers.entry import Format
from undercount.formats.containers.hdf5 import as_csr, checked, created, has_member, members, read_with
from undercount.formats.opening import HDF5, Binary
from undercount.formats.options import ReadOptions
from undercount.formats.output import Matrix
from undercount.formats.raw import RawTable
from undercount.formats.taxon_columns import taxonomy_columns
from undercount.runtime.arrays import SparseCounts
from undercount.runtime.lazy import pd
from undercount.runtime.threads import in_background
from undercount.study.sequences import sequences_in

if TYPE_CHECKING:
    import h5py

RAW = "raw/X"
EMPTY_PARTS = ("obsm", "varm", "obsp", "varp", "layers", "uns")
CHUNK_CELLS = 2**16


def read(stream: Binary, options: ReadOptions) -> RawTable:
    require_extra("anndata", "anndata")
    import_module("anndata.io")  # here, so that loading it is not timed as reading, nor done for each file
    return read_with(stream, lambda file: _table(file, options.sheet))


def _table(file: h5py.File, wanted: str | int | None) -> RawTable:
    from anndata.io import read_elem

    # Before anndata 0.7, the parts of .raw were not in a group.
    raw = "raw." if "raw.X" in file else "raw/" if "X" in members(file, "raw") else None
    paths = {name: f"layers/{name}" for name in members(file, "layers")}
    paths |= {"X": "X"} if "X" in file else {}
    paths |= {RAW: f"{raw}X"} if raw else {}
    obs = _frame(file, "obs")

    def load(name: str) -> tuple[SparseCounts, pd.DataFrame]:
        values, var = read_elem(checked(file, paths[name])), _frame(file, f"{raw}var" if name == RAW else "var")
        if values.shape != (len(obs), len(var)):
            raise ValueError("a matrix and its ids differ in length")
        return as_csr(values), var

    advice = f"Give `sheet` one of {listed(paths, 20)}."
    name = _choose(list(paths), load, advice) if wanted is None else str(wanted)
    name = RAW if name in ("raw", ".raw") and name not in paths else name
    if name not in paths:
        raise InputError(f"There is no layer {quoted(wanted)}. {advice}")
    values, var = load(name)
    table = RawTable("AnnData", values, list(map(str, obs.index)), list(map(str, var.index)))
    table.samples, table.taxonomy = "rows", taxonomy_columns(var)
    table.sequences = sequences_in(var, table.column_ids)
    table.metadata = obs.set_axis(table.row_ids) if obs.shape[1] else None
    if name != "X":
        note = _origin(name)
        if name != "counts" and len(paths) > 1:
            note += f" `sheet` picks another of {listed(paths, 20)}."
        table.notes.append(note)
    return table


def _frame(file: h5py.File, name: str) -> pd.DataFrame:
    """obs or var. Before anndata 0.7 it was an array of records, whose categories were kept in uns."""
    from anndata.io import read_elem

    stored = checked(file, name)
    if not hasattr(stored, "dtype"):
        return read_elem(stored)
    records, in_uns = stored[()], members(file, "uns")
    frame = pd.DataFrame({field: _decoded(records[field]) for field in records.dtype.names if records[field].ndim == 1})
    for field, codes in frame.items():
        if f"{field}_categories" in in_uns and codes.dtype.kind == "i":
            categories = _decoded(np.atleast_1d(checked(file["uns"], f"{field}_categories")[()]))
            if codes.max() < len(categories):  # or they are those of the other frame's column of this name
                frame[field] = pd.Categorical.from_codes(codes, categories)
    return frame.set_index(frame.columns[0])


def _decoded(cells: Any) -> Any:
    return [cell.decode() for cell in cells] if cells.dtype.kind in "SO" else cells


def counts_of(data: Any) -> tuple[SparseCounts, pd.DataFrame]:
    """The counts of an AnnData in memory, and the annotations of their taxa, which .raw has its own of."""
    matrices = {**data.layers, "X": data.X, RAW: None if data.raw is None else data.raw.X}

    def load(name: str) -> tuple[SparseCounts, pd.DataFrame]:
        values = matrices[name].to_memory() if hasattr(matrices[name], "to_memory") else matrices[name]
        return sparse.csr_array(values, dtype=float), (data.raw if name == RAW else data).var

    names = [name for name, values in matrices.items() if name is not None and values is not None]
    name = _choose(names, load, f"Copy them to the layer 'counts', from one of {listed(names, 20)}.")
    values, var = load(name)
    scaled.require_unscaled(values, by_totals=True)
    if name not in ("X", "counts"):
        warnings.warn(_origin(name), UndercountWarning, stacklevel=3)
    return values, var


def _choose(names: list[str], load: Callable[[str], tuple[SparseCounts, pd.DataFrame]], advice: str) -> str:
    """The name of the matrix of counts. X is often normalised, with the counts kept in a layer or in .raw."""
    if not names:
        raise InputError("This AnnData has no X and no layers. Give one that holds the counts.")
    if "counts" in names or len(names) == 1:
        return "counts" if "counts" in names else names[0]
    if "X" in names and scaled.are_whole(load("X")[0]):
        return "X"
    # A layer of 0 and 1 says only what is present.
    whole = [name for name in names if scaled.are_whole(values := load(name)[0]) and (values.data > 1).any()]
    if len(whole) == 1 and ("X" not in names or re.search("(?i)raw|count", whole[0])):
        return whole[0]
    if not whole and "X" in names:
        return "X"
    found = f"there are whole numbers in {listed(whole)}" if whole else "none holds whole numbers"
    raise InputError(f"Cannot tell which matrix holds the read counts: {found}. {advice}")


def _origin(name: str) -> str:
    return f"The counts are from {'.raw' if name == RAW else f'the layer {quoted(name)}'}."


def write(matrix: Matrix, path: Path) -> None:
    """Follows the format's specification without anndata, which needs X whole in memory and is slow to import."""
    table = matrix.table
    with created(path) as (file, check):
        _encoded(file, "anndata", "0.1.0")
        _write_frame(file, "obs", table.sample_ids, pd.DataFrame(matrix.metadata))
        taxonomy = {} if table.taxonomy is None else table.taxonomy.to_dict("list")
        _write_frame(file, "var", table.taxon_ids, pd.DataFrame(taxonomy | matrix.sequences))
        for name in EMPTY_PARTS:
            _encoded(file.create_group(name), "dict", "0.1.0")
        (n, p), dtype = table.shape, "int64" if matrix.kind == "counts" else "float64"
        chunks = min(n, max(CHUNK_CELLS // p, 1)), min(p, CHUNK_CELLS)
        values = _encoded(file.create_dataset("X", (n, p), dtype, chunks=chunks, fletcher32=True))
        start = 0
        with in_background(values.__setitem__) as write_rows:
            for block in matrix.blocks():
                check()
                write_rows(slice(start, start := start + len(block)), block)


def _write_frame(file: h5py.File, name: str, ids: Sequence[str], columns: pd.DataFrame) -> None:
    import h5py

    columns = columns.rename(columns=lambda column: column.replace("/", "|"))  # HDF5 takes a slash for a path
    frame = _encoded(file.create_group(name), "dataframe")
    frame.attrs.update({"_index": "_index", "column-order": np.array(list(columns), h5py.string_dtype())})
    _write_texts(frame, "_index", ids)
    for column, cells in columns.items():
        if cells.dtype.kind in "iufb":
            _encoded(
                frame.create_dataset(column, data=cells.to_numpy(float if cells.hasnans else None), fletcher32=True)
            )
            continue
        is_factor = isinstance(cells.dtype, pd.CategoricalDtype)
        levels = cells.array if is_factor else pd.Categorical(cells.astype(object).map(str, na_action="ignore"))
        if not (is_factor or cells.hasnans):  # categories would fix an order of levels that nobody chose
            _write_texts(frame, column, list(levels))
            continue
        group = _encoded(frame.create_group(column), "categorical")
        group.attrs["ordered"] = False
        _write_texts(group, "categories", list(map(str, levels.categories)))
        _encoded(group.create_dataset("codes", data=levels.codes.astype(np.int32), fletcher32=True))


def _write_texts(group: h5py.Group, name: str, texts: Sequence[str]) -> None:
    import h5py

    _encoded(group.create_dataset(name, data=np.array(texts, h5py.string_dtype())), "string-array")


def _encoded(element: Any, kind: str = "array", version: str = "0.2.0") -> Any:
    element.attrs.update({"encoding-type": kind, "encoding-version": version})
    return element


FORMAT = Format(
    signature=HDF5,
    confirm=lambda stream: has_member(stream, "obs"),
    read_counts=read,
    has_sheets=True,
    is_often_normalised=True,
    extensions=(".h5ad",),
    write_matrix=write,
    holds=("composition", "counts", "log-ratios"),
    keeps=("taxonomy", "sequences", "metadata"),
)
