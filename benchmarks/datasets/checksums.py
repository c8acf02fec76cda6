"""Checksums of sources and of finished tables."""

import gzip
import hashlib

from .errors import BuildError


def checksum(content):
    return hashlib.sha256(content).hexdigest()


def table_checksum(path):
    """The checksum of a table's text. Compressed bytes vary with the version of zlib, so they are not used."""
    content = path.read_bytes()
    return checksum(gzip.decompress(content) if path.suffix == ".gz" else content)


def verify(label, content, expected):
    found = checksum(content)
    if found != expected:
        raise BuildError(f"{label} has the checksum {found}, but the catalogue records {expected}")
