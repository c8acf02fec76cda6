"""Open a user's file for reading, within limits that are far above real use."""

import bz2
import gzip
import lzma
import re
import shutil
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from undercount.errors import InputError, TooLargeError
from undercount.formats.staging import PathLike, require_path
from undercount.runtime.machine import NO_ROOM

Binary = IO[bytes]

MAX_UNPACKED_BYTES = 4 * 2**30  # of a binary format; text is streamed
HDF5, ZIP, OLD_EXCEL, PARQUET = b"\x89HDF", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
ZSTANDARD = b"\x28\xb5\x2f\xfd"
COMPRESSIONS: dict[bytes, Callable[[Binary], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,  # the level, then the mark of a block or of the end
    rb"\xfd7zXZ": lzma.open,
}
MAX_LAYERS = 3  # R compresses its files, and people compress them again


@contextmanager
def opened(path: PathLike) -> Iterator[Binary]:
    """A seekable stream of the file's content, unpacked if it is compressed. `-` is standard input.

    Whatever goes wrong while it is open is reported as a fault of that file.
    """
    require_path(path)
    name = "Standard input" if path == "-" else str(path)
    try:
        with ExitStack() as stack:
            stream = sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))
            if path == "-" or not stream.seekable():
                piped, stream = stream, stack.enter_context(SpooledTemporaryFile(2**26))
                shutil.copyfileobj(piped, stream)
            for magic, unpack in MAX_LAYERS * list(COMPRESSIONS.items()):
                if re.match(magic, peek(stream)):
                    stream = stack.enter_context(unpack(stream))
            if peek(stream).startswith(ZSTANDARD):
                raise InputError("The file is compressed with Zstandard. Unpack it first, with zstd -d.")
            if not peek(stream):
                raise InputError("The file is empty. Check the step that wrote it.")
            yield stream
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check the path.") from None


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Report any failure as a damaged file. Libraries raise too many kinds to list, even a panic from Rust."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError, GeneratorExit):
        raise
    except BaseException as error:
        if isinstance(error, OSError) and error.errno in NO_ROOM:  # for an unpacked copy
            raise
        detail = " ".join(str(error).split())[:120]
        raise InputError(f"This {kind} is damaged or truncated ({detail}). Copy or export it again.") from None


def peek(stream: Binary, size: int = 64) -> bytes:
    """The first bytes. The stream is left at its start."""
    with decoding("file"):
        stream.seek(0)
        start = stream.read(size)
        stream.seek(0)
    return start


@contextmanager
def random_access(stream: Binary) -> Iterator[Binary]:
    """The stream itself, or an unpacked copy if seeking in it would be slow."""
    if not isinstance(stream, gzip.GzipFile | bz2.BZ2File | lzma.LZMAFile | zipfile.ZipExtFile):
        yield stream
        return
    with SpooledTemporaryFile(2**26) as copy:
        while chunk := stream.read(2**22):
            require_unpacked_size(copy.tell() + copy.write(chunk))
        copy.seek(0)
        yield copy


def require_archive_size(archive: zipfile.ZipFile) -> None:
    require_unpacked_size(sum(member.file_size for member in archive.infolist()))


def require_unpacked_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise TooLargeError(
            f"The content unpacks to more than the limit of {MAX_UNPACKED_BYTES / 2**30:g} GiB. "
            "If it really is a count table, split it or export it as TSV."
        )
