"""BIOM: JSON (0.9 and 1.0) and HDF5 (2.0 and 2.1).

The biom-format package rejects early HDF5 files, and holds two whole copies of a table to write one,
so the layout is handled here and tested against that package.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import sparse

from undercount import __version__
from undercount.errors import InputError
from undercount.formats.blocks import BlockTable
from undercount.formats.hdf5 import as_csr, checked
from undercount.formats.opening import Binary, decoding
from undercount.formats.output import Matrix
from undercount.formats.raw import RawTable
from undercount.formats.taxonomy import lineages
from undercount.runtime.arrays import SparseCounts
from undercount.runtime.lazy import pd


def read_json(stream: Binary) -> RawTable:
    with decoding("JSON file"):
        content = json.loads(stream.read())
        if not {"rows", "columns", "data"} <= set(content):
            raise InputError("This JSON is not a BIOM table: it lacks rows, columns or data. Give a count table.")
        rows, columns = content["rows"], content["columns"]
        shape, data = (len(rows), len(columns)), np.array(content["data"], float)
        if content.get("matrix_type") == "dense":
            values = sparse.csr_array(data.reshape(shape))
        else:
            row, column, count = data.reshape(-1, 3).T
            values = sparse.csr_array((count, (row.astype(int), column.astype(int))), shape)
        taxonomy = taxonomy_of(row.get("metadata") for row in rows)
        return _table("BIOM (JSON)", values, [r["id"] for r in rows], [c["id"] for c in columns], taxonomy)


def read_hdf5(file: h5py.File) -> RawTable:
    taxa, samples = checked(file, "observation"), checked(file, "sample")
    taxon_ids, sample_ids = _texts(taxa["ids"]), _texts(samples["ids"])
    arrays = tuple(taxa["matrix"][name][:] for name in ("data", "indices", "indptr"))
    shape = len(taxon_ids), len(sample_ids)
    values = as_csr(sparse.csr_array(arrays, shape)) if all(shape) else sparse.csr_array(shape)
    taxonomy = None
    if isinstance(metadata := taxa.get("metadata"), h5py.Group):
        for name in (name for name in metadata if name.lower() == "taxonomy"):
            taxonomy = taxonomy_of({name: lineage} for lineage in _texts(metadata[name]))
    return _table("BIOM (HDF5)", values, taxon_ids, sample_ids, taxonomy)


def taxonomy_of(metadata: Iterable[dict[str, Any] | None]) -> pd.DataFrame | None:
    """Each taxon's lineage, from its BIOM metadata."""
    found = []
    for entry in metadata:
        lineage = next((value for name, value in (entry or {}).items() if name.lower() == "taxonomy"), None)
        found.append(lineage if isinstance(lineage, str) else "; ".join(map(str, lineage or [])).rstrip("; "))
    return pd.DataFrame({"taxonomy": found}) if any(found) else None


def _texts(dataset: h5py.Dataset) -> list[Any]:
    return list((dataset.asstr() if h5py.check_string_dtype(dataset.dtype) else dataset)[:].tolist())


def _table(
    name: str, values: SparseCounts, taxa: list[Any], samples: list[Any], taxonomy: pd.DataFrame | None
) -> RawTable:
    return RawTable(name, values, list(map(str, taxa)), list(map(str, samples)), "#OTU ID", "columns", taxonomy)


def write(matrix: Matrix, path: Path) -> None:
    n, p = matrix.table.shape
    with h5py.File(path, "w") as file:
        stored = _write_axis(file.create_group("sample"), matrix.by_sample)
        _write_axis(file.create_group("observation"), matrix.by_sample.transposed())
        if matrix.table.taxonomy is not None:
            ranks = pd.DataFrame(lineages(matrix.table.taxonomy)).fillna("").to_numpy(object)
            file.create_dataset("observation/metadata/taxonomy", data=ranks, dtype=h5py.string_dtype())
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


def _write_axis(group: h5py.Group, values: BlockTable) -> int:
    """Write one axis's ids and its compressed rows. Returns the number of cells stored."""
    group.create_dataset("ids", data=list(values.row_ids), dtype=h5py.string_dtype())
    group.create_group("metadata")
    group.create_group("group-metadata")
    growing = {"shape": (0,), "maxshape": (None,), "chunks": (min(values.shape[0] * values.shape[1], 2**16),)}
    data = group.create_dataset("matrix/data", dtype=np.float64, **growing)
    indices = group.create_dataset("matrix/indices", dtype=np.int32, compression=1, **growing)
    lengths = [np.zeros(1, int)]
    for block in values.blocks():
        rows = sparse.csr_array(block)
        for dataset, more in (data, rows.data), (indices, rows.indices):
            dataset.resize((len(dataset) + len(more),))
            dataset[len(dataset) - len(more) :] = more
        lengths.append(np.diff(rows.indptr))
    group["matrix/indptr"] = np.cumsum(np.concatenate(lengths)).astype(np.int32 if len(data) < 2**31 else np.int64)
    return len(data)
