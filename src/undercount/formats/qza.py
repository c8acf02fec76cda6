"""QIIME 2 artifacts, without QIIME. Nothing is extracted under a name that an archive chose."""

import hashlib
import re
import shutil
import uuid
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from undercount import __version__
from undercount.errors import InputError
from undercount.formats import biom, hdf5
from undercount.formats.opening import Binary, random_access, require_archive_size
from undercount.formats.output import Matrix
from undercount.formats.raw import RawTable


class Artifact(NamedTuple):
    type: str
    format: str
    file: str


TABLE = Artifact("FeatureTable", "BIOMV210DirFmt", "feature-table.biom")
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


def read(archive: zipfile.ZipFile, root: str) -> RawTable:
    with member(archive, root, TYPES["counts"], TABLE.file) as stream, hdf5.opened(stream) as file:
        table = biom.read_hdf5(file)
    table.format = "QIIME 2 artifact"
    return table


@contextmanager
def member(archive: zipfile.ZipFile, root: str, wanted: str, name: str) -> Iterator[Binary]:
    """The artifact's data, if it is of the wanted type."""
    require_archive_size(archive)
    with archive.open(root + "metadata.yaml") as metadata:
        (kind,) = re.findall(r"^type: *(.*?)\s*$", metadata.read(2**16).decode(), re.MULTILINE)
    if not kind.strip("'\"").startswith(wanted):
        holds = ", which holds proportions, not read counts" if "RelativeFrequency" in kind else ""
        raise InputError(f"This artifact is {kind}{holds}. Give the {wanted} artifact.")
    with archive.open(f"{root}data/{name}") as packed, random_access(packed) as stream:
        yield stream


def write(matrix: Matrix, path: Path) -> None:
    pack(TABLE._replace(type=TYPES[matrix.kind]), partial(biom.write, matrix), path)


def pack(artifact: Artifact, write_data: Callable[[Path], object], path: Path) -> None:
    with TemporaryDirectory(dir=path.parent) as folder, zipfile.ZipFile(path, "w") as archive:
        table, data = Path(folder, artifact.file), f"data/{artifact.file}"
        write_data(table)
        with table.open("rb") as content:
            checksum = hashlib.file_digest(content, lambda: _md5(b"")).hexdigest()
        # Ids follow from the content, so that equal tables give equal bytes.
        root, execution = (
            uuid.UUID(_md5(f"{checksum}{use}".encode()).hexdigest(), version=4) for use in (artifact.type, "run")
        )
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
        checksums = {name: _md5(text.encode()).hexdigest() for name, text in texts.items()} | {data: checksum}
        texts["checksums.md5"] = "".join(f"{digest}  {name}\n" for name, digest in checksums.items())

        for name, text in texts.items():
            archive.writestr(_entry(f"{root}/{name}"), text)
        archive.mkdir(f"{root}/provenance/artifacts")
        entry = _entry(f"{root}/{data}")
        entry.file_size = table.stat().st_size
        with table.open("rb") as content, archive.open(entry, "w") as packed:
            shutil.copyfileobj(content, packed)


def _md5(content: bytes) -> "hashlib._Hash":
    return hashlib.md5(content, usedforsecurity=False)


def _entry(name: str) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name)
    entry.external_attr = 0o644 << 16
    return entry
