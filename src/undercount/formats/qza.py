"""QIIME 2 artifacts, without QIIME. Nothing is extracted under a name that an archive chose."""

import hashlib
import re
import shutil
import uuid
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

from undercount import __version__
from undercount.errors import InputError
from undercount.formats import biom, hdf5
from undercount.formats.opening import random_access, require_archive_size
from undercount.formats.output import Matrix
from undercount.formats.raw import RawTable

TYPES = {"counts": "FeatureTable[Frequency]", "composition": "FeatureTable[RelativeFrequency]"}
DATA = "data/feature-table.biom"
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
    format: BIOMV210DirFmt
    manifest:
    -   name: feature-table.biom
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
    require_archive_size(archive)
    with archive.open(root + "metadata.yaml") as metadata:
        (kind,) = re.findall(r"^type: *(.*?)\s*$", metadata.read(2**16).decode(), re.MULTILINE)
    if not kind.strip("'\"").startswith(TYPES["counts"]):
        holds = "proportions, not read counts" if "RelativeFrequency" in kind else "no read counts"
        raise InputError(f"This artifact is {kind}, which holds {holds}. Give the {TYPES['counts']} artifact.")
    with archive.open(root + DATA) as packed, random_access(packed) as stream, hdf5.opened(stream) as file:
        table = biom.read_hdf5(file)
    table.format = "QIIME 2 artifact"
    return table


def write(matrix: Matrix, path: Path) -> None:
    with TemporaryDirectory(dir=path.parent) as folder, zipfile.ZipFile(path, "w") as archive:
        table = Path(folder, "table.biom")
        biom.write(matrix, table)
        with table.open("rb") as content:
            checksum = hashlib.file_digest(content, lambda: _md5(b"")).hexdigest()
        # Ids follow from the content, so that equal tables give equal bytes.
        root, execution = (
            uuid.UUID(_md5(f"{checksum}{use}".encode()).hexdigest(), version=4) for use in (matrix.kind, "run")
        )
        metadata = f"uuid: {root}\ntype: {TYPES[matrix.kind]}\nformat: BIOMV210DirFmt\n"
        texts = {
            "VERSION": VERSION,
            "metadata.yaml": metadata,
            "provenance/VERSION": VERSION,
            "provenance/metadata.yaml": metadata,
            "provenance/citations.bib": "",
            "provenance/action/action.yaml": ACTION.format(execution=execution, checksum=checksum, version=__version__),
        }
        checksums = {name: _md5(text.encode()).hexdigest() for name, text in texts.items()} | {DATA: checksum}
        texts["checksums.md5"] = "".join(f"{digest}  {name}\n" for name, digest in checksums.items())

        for name, text in texts.items():
            archive.writestr(_member(f"{root}/{name}"), text)
        archive.mkdir(f"{root}/provenance/artifacts")
        member = _member(f"{root}/{DATA}")
        member.file_size = table.stat().st_size
        with table.open("rb") as content, archive.open(member, "w") as packed:
            shutil.copyfileobj(content, packed)


def _md5(content: bytes) -> "hashlib._Hash":
    return hashlib.md5(content, usedforsecurity=False)


def _member(name: str) -> zipfile.ZipInfo:
    member = zipfile.ZipInfo(name)
    member.external_attr = 0o644 << 16
    return member
