"""QIIME 2 artifacts, without QIIME. Nothing is extracted under a name that an archive chose."""

import hashlib
import re
import shutil
import uuid
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, TypeVar

from undercount import __version__
from undercount.errors import InputError
from undercount.formats.cells.grid import Rows
from undercount.formats.containers import biom, text
from undercount.formats.containers.entry import Annotations, Format
from undercount.formats.opening import ZIP, Binary, random_access, require_archive_size
from undercount.formats.options import ReadOptions
from undercount.formats.output import Matrix
from undercount.formats.raw import RawTable

Parsed = TypeVar("Parsed")


class Artifact(NamedTuple):
    type: str
    format: str
    file: str


TABLE = Artifact("FeatureTable", "BIOMV210DirFmt", "feature-table.biom")
SHARES = "FeatureTable[RelativeFrequency]"
TYPES = {"counts": "FeatureTable[Frequency]", "composition": "FeatureTable[RelativeFrequency]"}
# Archive version 5 is the oldest with checksums, and every later release reads it.
VERSION = "QIIME 2\narchive: 5\nframework: 2018.11.0\n"
ACTION = """\
execution:
    uuid: {execution}
    runtime:
        start: 1980-01-01T00:00:00+00:00
        end: 1980-01-01T00:00:00+00:00
        duration: 0 microseconds

action:
    type: import
    format: {artifact.format}
    manifest:
    -   name: {artifact.file}
        md5sum: {checksum}

environment:
    platform: any
    python: '3'
    framework:
        version: 2018.11.0
        website: https://qiime2.org
    plugins: {{}}
    python-packages:
        undercount: {version}
"""


def root_of(archive: zipfile.ZipFile) -> str | None:
    """The artifact's one folder, if this zip is an artifact."""
    return next((name[:-13] for name in archive.namelist() if re.fullmatch(r"[^/]+/metadata\.yaml", name)), None)


def read_counts(stream: Binary, options: ReadOptions) -> RawTable:
    with _data(stream, SHARES if options.shares else TYPES["counts"], TABLE.file) as data:
        table = biom.read_hdf5(data, options)
    table.format = "QIIME 2 artifact"
    return table


def read_annotations(stream: Binary, kind: Annotations, parse: Callable[[Rows], Parsed]) -> Parsed:
    if kind == "metadata":
        raise InputError("Metadata is not read from a QIIME 2 artifact. Give the metadata file itself.")
    with _data(stream, "FeatureData[Taxonomy]", "taxonomy.tsv") as data:
        return text.read(data, parse)


def _data(stream: Binary, wanted: str, name: str) -> AbstractContextManager[Binary]:
    archive = zipfile.ZipFile(stream)
    return member(archive, root_of(archive) or "", wanted, name)


def type_of(archive: zipfile.ZipFile, root: str) -> str:
    with archive.open(root + "metadata.yaml") as metadata:
        (kind,) = re.findall(r"^type: *(.*?)\s*$", metadata.read(2**16).decode(), re.MULTILINE)
    return str(kind)


@contextmanager
def member(archive: zipfile.ZipFile, root: str, wanted: str, name: str) -> Iterator[Binary]:
    """The artifact's data, if it is of the wanted type."""
    require_archive_size(archive)
    kind = type_of(archive, root)
    if not kind.strip("'\"").startswith(wanted):
        if SHARES in kind and wanted == TYPES["counts"]:
            raise InputError(
                f"This artifact is {kind}, which holds proportions, not read counts. Give the {wanted} artifact, or "
                "each sample's reads as `depth`: a number, or a column of the `metadata`."
            )
        if TYPES["counts"] in kind and wanted == SHARES:
            raise InputError(f"This artifact is {kind}, which holds read counts. Leave out `depth`.")
        raise InputError(f"This artifact is {kind}. Give the {wanted} artifact.")
    with archive.open(f"{root}data/{name}") as packed, random_access(packed) as stream:
        yield stream


def write(matrix: Matrix, path: Path) -> None:
    bare = replace(matrix.table, metadata=None, sequences={})  # QIIME keeps those in files of their own
    pack(TABLE._replace(type=TYPES[matrix.kind]), partial(biom.write, replace(matrix, table=bare)), path)


def pack(artifact: Artifact, write_data: Callable[[Path], object], path: Path) -> None:
    with TemporaryDirectory(dir=path.parent) as folder, zipfile.ZipFile(path, "w") as archive:
        table, data = Path(folder, artifact.file), f"data/{artifact.file}"
        write_data(table)
        with table.open("rb") as content:
            checksum = hashlib.file_digest(content, partial(hashlib.md5, usedforsecurity=False)).hexdigest()
        # Ids follow from the content, so that equal tables give equal bytes.
        root, execution = (uuid.UUID(_md5(f"{checksum}{use}"), version=4) for use in (artifact.type, "run"))
        metadata = f"uuid: {root}\ntype: {artifact.type}\nformat: {artifact.format}\n"
        texts = {
            "VERSION": VERSION,
            "metadata.yaml": metadata,
            "provenance/VERSION": VERSION,
            "provenance/metadata.yaml": metadata,
            "provenance/citations.bib": "",
            "provenance/action/action.yaml": ACTION.format(
                execution=execution, checksum=checksum, version=__version__, artifact=artifact
            ),
        }
        checksums = {name: _md5(content) for name, content in texts.items()} | {data: checksum}
        texts["checksums.md5"] = "".join(f"{digest}  {name}\n" for name, digest in checksums.items())

        for name in texts:
            archive.writestr(_entry(f"{root}/{name}"), texts[name])
        archive.mkdir(f"{root}/provenance/artifacts")
        entry = _entry(f"{root}/{data}")
        entry.file_size = table.stat().st_size
        with table.open("rb") as content, archive.open(entry, "w") as packed:
            shutil.copyfileobj(content, packed)


def _md5(content: str) -> str:
    return hashlib.md5(content.encode(), usedforsecurity=False).hexdigest()


def _entry(name: str) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name)
    entry.external_attr = 0o644 << 16
    return entry


FORMAT: Format = Format(
    signature=ZIP,
    confirm=lambda stream: root_of(zipfile.ZipFile(stream)) is not None,
    read_counts=read_counts,
    read_annotations=lambda stream, kind, parse, suits: read_annotations(stream, kind, parse),
    extensions=(".qza",),
    write_matrix=write,
    holds=("composition", "counts", "per sample"),
    keeps=("taxonomy",),
    transposes=True,
)
