"""BIOM: JSON (0.9 and 1.0) and HDF5 (2.0 and 2.1).

The biom-format package rejects early HDF5 files, and holds two whole copies of a table to write one,
so the layout is handled here and tested against that package.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from undercount import __version__
from undercount.errors import InputError
from undercount.formats.blocks import BlockTable
from undercount.formats.cells.column_types import typed_columns
from undercount.formats.cells.grid import as_cell
from undercount.formats.containers.entry import Format
from undercount.formats.containers.hdf5 import as_csr, checked, created, has_member, members, read_with
from undercount.formats.opening import HDF5, Binary, decoding
from undercount.formats.options import ReadOptions
from undercount.formats.output import Matrix
from undercount.formats.raw import RawTable
from undercount.formats.taxon_columns import lineages, taxonomy_columns
from undercount.runtime.arrays import SparseCounts
from undercount.runtime.lazy import pd
from undercount.study.sequences import sequences_among

if TYPE_CHECKING:
    import h5py

Entry = Mapping[str, Any] | list[Any] | str | None  # the metadata of one taxon or sample
LEVELS = "undercount-levels"  # an attribute of a column of the metadata, since BIOM has no factors
MOST_LEVELS = 4000  # an attribute holds 64 kB


def read_json(stream: Binary, options: ReadOptions) -> RawTable:
    with decoding("JSON file"):
        content = json.loads(stream.read())
        if not {"rows", "columns", "data"} <= set(content):
            raise InputError("This JSON is not a BIOM table: it lacks rows, columns or data. Give a count table.")
        rows, columns = content["rows"], content["columns"]
        shape, data = (len(rows), len(columns)), np.array(content["data"], float)
        if "dense" in str(content.get("matrix_type")).lower():
            values = sparse.csr_array(data.reshape(shape))
        else:
            row, column, count = data.reshape(-1, 3).T
            values = sparse.csr_array((count, (row.astype(int), column.astype(int))), shape)
        ids = ([entry["id"] for entry in axis] for axis in (rows, columns))
        entries = ([entry.get("metadata") for entry in axis] for axis in (rows, columns))
        return _table("BIOM (JSON)", values, tuple(ids), tuple(entries))


def read_hdf5(stream: Binary, options: ReadOptions) -> RawTable:
    parts, factors = read_with(stream, lambda file: (_hdf5_parts(file), _factors(file["sample"])))
    with decoding("BIOM file"):
        table = _table("BIOM (HDF5)", *parts)
        if factors and table.metadata is not None:
            table.metadata = table.metadata.assign(**factors)
    return table


def _factors(samples: h5py.Group) -> dict[str, pd.Categorical]:
    """The columns that we wrote with their order of levels."""
    columns = {name: samples["metadata"][name] for name in members(samples, "metadata")}
    return {
        name.replace("@@SLASH@@", "/"): pd.Categorical(_texts(cells), list(cells.attrs[LEVELS]))
        for name, cells in columns.items()
        if LEVELS in cells.attrs
    }


def _hdf5_parts(file: h5py.File) -> tuple[SparseCounts, Sequence[list[Any]], Sequence[list[Entry]]]:
    taxa, samples = checked(file, "observation"), checked(file, "sample")
    taxon_ids, sample_ids = _texts(taxa["ids"]), _texts(samples["ids"])
    arrays = tuple(taxa["matrix"][name][:] for name in ("data", "indices", "indptr"))
    shape = len(taxon_ids), len(sample_ids)
    values = as_csr(sparse.csr_array(arrays, shape)) if all(shape) else sparse.csr_array(shape)
    if values.nnz and "matrix" in samples:
        _require_same_totals(values, samples["matrix"])
    return values, (taxon_ids, sample_ids), (_entries(taxa, shape[0]), _entries(samples, shape[1]))


def _require_same_totals(values: SparseCounts, by_sample: h5py.Group) -> None:
    """The file may have no checksum, but it holds its counts twice: by taxon and by sample."""
    totals = [part.sum() for part in np.split(by_sample["data"][:].astype(float), by_sample["indptr"][1:-1])]
    if not np.allclose(totals, values.sum(axis=0), rtol=1e-9, atol=0, equal_nan=True):
        raise ValueError("its two copies of the counts differ")


def sequences_of(entries: Sequence[Entry], taxon_ids: Iterable[object]) -> dict[str, str]:
    described = [entry if isinstance(entry, Mapping) else {} for entry in entries]
    names = described[0] if described else ()
    return sequences_among(([entry.get(name) for entry in described] for name in names), taxon_ids)


def taxonomy_of(entries: Iterable[Entry]) -> pd.DataFrame | None:
    """Each taxon's lineage, or its ranks, from its BIOM metadata."""
    if not any(entries := list(entries)):
        return None
    if any(found := list(map(_lineage, entries))):
        return pd.DataFrame({"taxonomy": found})
    return taxonomy_columns(_cells(entries))


def metadata_of(entries: Iterable[Entry] | None, sample_ids: Iterable[object]) -> pd.DataFrame | None:
    """What BIOM metadata says of each sample. It is often all text, so it is typed as a metadata file is."""
    entries = list(entries or ())
    if not any(entries) or not (cells := _cells(entries)).shape[1]:
        return None
    cells.index = list(map(str, sample_ids))
    for name in cells:
        with suppress(InputError):  # a column that cannot be typed stays text, and does not stop the counts
            cells[name] = typed_columns(cells[[name]])[name]
    return cells


def _lineage(entry: Entry) -> str:
    if isinstance(entry, Mapping):
        # R's biomformat numbers the names of a lineage, or drops the key altogether.
        return "; ".join(_text(entry[name]) for name in entry if re.fullmatch(r"(?i)taxonomy\d*", name)).rstrip("; ")
    return _text(entry)


def _cells(entries: Iterable[Entry]) -> pd.DataFrame:
    """Columns of text. R's biomformat writes the values without their names."""
    rows = []
    for entry in entries:
        if not isinstance(entry, Mapping):
            values = [] if entry is None else entry if isinstance(entry, list) else [entry]
            entry = {f"V{number}": value for number, value in enumerate(values, 1)}
        rows.append({str(name): _text(value).strip() for name, value in entry.items()})
    names = dict.fromkeys(name for row in rows for name in row)
    return pd.DataFrame({name: [row.get(name, "") for row in rows] for name in names}, dtype=object)


def _text(value: object) -> str:
    return "; ".join(map(as_cell, value)).rstrip("; ") if isinstance(value, list | tuple) else as_cell(value)


def _entries(axis: h5py.Group, length: int) -> list[Entry]:
    """The metadata as JSON has it. Version 2.1 stores a dataset for each name, and 2.0 the JSON itself."""
    import h5py

    stored, entries = axis.get("metadata"), list[Entry]()
    if isinstance(stored, h5py.Group):
        columns = {
            name.replace("@@SLASH@@", "/"): _texts(stored[name], "replace") for name in _datasets(stored, length)
        }
        entries = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    elif stored is not None and stored.shape == (1,):
        with suppress(ValueError, TypeError):
            entries = list(json.loads(stored[0]))
    return entries if len(entries) == length else []


def _datasets(group: h5py.Group, length: int) -> list[str]:
    return [name for name, member in group.items() if (getattr(member, "shape", None) or ())[:1] == (length,)]


def _texts(dataset: h5py.Dataset, errors: str = "strict") -> list[Any]:
    import h5py

    return list((dataset.asstr("utf-8", errors) if h5py.check_string_dtype(dataset.dtype) else dataset)[:].tolist())


def _table(name: str, values: SparseCounts, ids: Sequence[list[Any]], entries: Sequence[list[Entry]]) -> RawTable:
    """`ids` and `entries` are those of the taxa, then those of the samples."""
    taxa, samples = (list(map(str, axis)) for axis in ids)
    taxonomy, metadata = taxonomy_of(entries[0]), metadata_of(entries[1], samples)
    return RawTable(
        name, values, taxa, samples, "#OTU ID", "columns", taxonomy, metadata, sequences=sequences_of(entries[0], taxa)
    )


def write(matrix: Matrix, path: Path) -> None:
    import h5py

    n, p = matrix.table.shape
    with created(path) as (file, check):
        stored = _write_axis(file.create_group("sample"), matrix.by_sample, check)
        _write_axis(file.create_group("observation"), matrix.by_sample.transposed(), check)
        if matrix.table.taxonomy is not None:
            ranks = pd.DataFrame(lineages(matrix.table.taxonomy)).fillna("").to_numpy(object)
            file.create_dataset("observation/metadata/taxonomy", data=ranks, dtype=h5py.string_dtype())
        for name, cells in matrix.sequences.items():
            _write_metadata(file["observation"], name, cells)
        for name, column in matrix.metadata.items():
            written = _write_metadata(file["sample"], name, column.astype(object).where(column.notna(), None))
            if isinstance(column.dtype, pd.CategoricalDtype) and 0 < len(column.cat.categories) <= MOST_LEVELS:
                written.attrs[LEVELS] = list(dict.fromkeys(map(as_cell, column.cat.categories)))
        file.attrs.update(
            {
                "id": "No Table ID",
                "type": "OTU table",
                "format-url": "http://biom-format.org",
                "format-version": (2, 1),
                "generated-by": f"undercount {__version__}",
                "creation-date": "1980-01-01T00:00:00",  # equal tables give equal bytes
                "shape": (p, n),
                "nnz": stored,
            }
        )


def _write_metadata(axis: h5py.Group, name: str, cells: Iterable[object]) -> h5py.Dataset:
    import h5py

    texts = list(map(as_cell, cells))
    return axis["metadata"].create_dataset(name.replace("/", "@@SLASH@@"), data=texts, dtype=h5py.string_dtype())


def _write_axis(group: h5py.Group, values: BlockTable, check: Callable[[], None]) -> int:
    """Write one axis's ids and its compressed rows. Returns the number of cells stored."""
    import h5py

    group.create_dataset("ids", data=list(values.row_ids), dtype=h5py.string_dtype())
    group.create_group("metadata")
    group.create_group("group-metadata")
    growing = {"shape": (0,), "maxshape": (None,), "chunks": (min(values.shape[0] * values.shape[1], 2**16),)}
    data = group.create_dataset("matrix/data", dtype=np.float64, fletcher32=True, **growing)
    indices = group.create_dataset("matrix/indices", dtype=np.int32, compression=1, fletcher32=True, **growing)
    lengths = [np.zeros(1, int)]
    for block in values.blocks():
        check()
        rows = sparse.csr_array(block)
        for dataset, more in (data, rows.data), (indices, rows.indices):
            dataset.resize((len(dataset) + len(more),))
            dataset[len(dataset) - len(more) :] = more
        lengths.append(np.diff(rows.indptr))
    ends = np.cumsum(np.concatenate(lengths)).astype(np.int32 if len(data) < 2**31 else np.int64)
    group.create_dataset("matrix/indptr", data=ends, fletcher32=True)
    return len(data)


JSON_FORMAT: Format = Format(signature=rb"[\xef\xbb\xbf \t\r\n]*\{", read_counts=read_json)
HDF5_FORMAT: Format = Format(
    signature=HDF5,
    confirm=lambda stream: has_member(stream, "observation"),
    read_counts=read_hdf5,
    extensions=(".biom",),
    write_matrix=write,
    holds=("composition", "counts", "log-ratios"),
    keeps=("taxonomy", "sequences", "metadata"),
    transposes=True,
)
