"""Read the formats that the sources come in."""

import warnings
import zipfile

import biom
import pandas as pd
import rdata


def read_text(path, sep="\t"):
    """Keep every cell as it is spelled. Some ids look like decimals, and would lose a final zero as numbers."""
    table = pd.read_csv(path, sep=sep, dtype=str, keep_default_na=False)
    return table.set_index(table.columns[0]).rename_axis(None)


def read_counts(path, sep="\t"):
    """Read a table of numbers with ids in its first column."""
    table = pd.read_csv(path, sep=sep, converters={0: str})
    return table.set_index(table.columns[0]).rename_axis(None).astype("int64")


def read_biom(path):
    table = biom.load_table(str(path))
    counts = table.matrix_data.T.toarray().astype("int64")
    return pd.DataFrame(counts, index=table.ids("sample"), columns=table.ids("observation"))


def unzip(archive, ending):
    """Extract the first member whose name has this ending, beside the archive."""
    with zipfile.ZipFile(archive) as members:
        name = next(name for name in members.namelist() if name.endswith(ending))
        return members.extract(name, archive.parent)


def read_r(path):
    """Read the object in an .rds file, or the dictionary of objects in an .rda or .RData file."""
    with warnings.catch_warnings():
        # rdata warns of each R class that it does not know, and returns its plain contents, which is all we need.
        warnings.simplefilter("ignore", UserWarning)
        return rdata.read_rds(path) if path.suffix == ".rds" else rdata.read_rda(path)
