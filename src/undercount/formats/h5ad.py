"""AnnData files."""

from pathlib import Path

import h5py

from undercount.errors import require_extra
from undercount.formats.hdf5 import as_csr, checked
from undercount.formats.output import Matrix
from undercount.formats.raw import RawTable
from undercount.formats.taxonomy import taxonomy_columns
from undercount.runtime.lazy import pd


def read(file: h5py.File) -> RawTable:
    require_extra("anndata", "anndata")
    from anndata.io import read_elem

    # By convention X is often normalised, and the raw counts are kept in this layer.
    in_layer = "layers" in file and "counts" in checked(file, "layers")
    values, obs, var = (read_elem(checked(file, name)) for name in ("layers/counts" if in_layer else "X", "obs", "var"))
    table = RawTable("AnnData", as_csr(values), list(map(str, obs.index)), list(map(str, var.index)))
    table.samples, table.taxonomy = "rows", taxonomy_columns(var)
    table.notes += ["The counts are from the layer 'counts'."] * in_layer
    return table


def write(matrix: Matrix, path: Path) -> None:
    import anndata

    table = matrix.table
    obs = pd.DataFrame(index=pd.Index(table.sample_ids, dtype=object))
    var = pd.DataFrame(table.taxonomy, pd.Index(table.taxon_ids, dtype=object), dtype=object)
    anndata.AnnData(obs=obs, var=var).write_h5ad(path)
    # The library would want X whole.
    with h5py.File(path, "r+") as file:
        values = file.create_dataset("X", table.shape, "int64" if matrix.kind == "counts" else "float64")
        values.attrs.update({"encoding-type": "array", "encoding-version": "0.2.0"})
        start = 0
        for block in matrix.blocks():
            values[start : (start := start + len(block))] = block
