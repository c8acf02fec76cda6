"""Build one data set: gather its sources, convert them, verify the tables and write them."""

import gzip
import pkgutil
import shutil
import zlib
from pathlib import Path
from tempfile import TemporaryDirectory

from .checksums import table_checksum, verify
from .errors import BuildError
from .sources import gather


def is_built(dataset, data):
    try:
        return all(table_checksum(data / path) == expected for path, expected in dataset.outputs.items())
    except (OSError, EOFError, zlib.error):
        return False


def build(dataset, data, repositories=None):
    """Write the data set's tables under `data`. If any checksum is wrong, none is written."""
    recipe = load_recipe(dataset)
    with TemporaryDirectory() as folder:
        gather(dataset, Path(folder), repositories)
        tables = recipe(Path(folder))
    texts = {path: as_text(table) for path, table in zip(dataset.outputs, tables, strict=True)}
    for path, text in texts.items():
        verify(path, text, dataset.outputs[path])
    write(texts, data)


def load_recipe(dataset):
    """Find the recipe and the programs it runs, so that a missing one shows before any download."""
    for program in dataset.programs:
        if not shutil.which(program):
            raise BuildError(f"the program {program} is not installed")
    try:
        return pkgutil.resolve_name(dataset.recipe)
    except ModuleNotFoundError as error:
        raise BuildError(f"the Python module {error.name} is not installed") from error


def as_text(table):
    return table.to_csv(sep="\t", index_label=table.index.name or "sample_id", lineterminator="\n").encode()


def write(texts, data):
    """Write the files aside and then rename them, so that a full disk or Ctrl-C leaves no half of a table."""
    data.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=data) as folder:
        staged = {path: Path(folder, str(number)) for number, path in enumerate(texts)}
        for path, text in texts.items():
            staged[path].write_bytes(gzip.compress(text, compresslevel=6, mtime=0) if path.endswith(".gz") else text)
        for path, file in staged.items():
            (data / path).parent.mkdir(exist_ok=True)
            file.replace(data / path)
