"""What BIOM and AnnData files share."""

from __future__ import annotations

import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scipy import sparse

from undercount.errors import InputError, quoted
from undercount.formats.containers.isolation import Read, allow_time_for, isolated
from undercount.formats.opening import Binary, decoding, require_unpacked_size
from undercount.runtime.arrays import SparseCounts

if TYPE_CHECKING:
    import h5py

# HDF5's own checksums cannot cover text, such as the ids. So this and a CRC-32 of the whole file follow its end,
# where readers do not look. The library cuts them off when it changes the file.
SEAL = b"\nundercount crc32 "
SEAL_BYTES = len(SEAL) + 8


def read_with(stream: Binary, read: Callable[[h5py.File], Read]) -> Read:
    """What `read` finds in the file, which must be plain data."""
    with decoding("HDF5 file"):
        size = stream.seek(max(stream.seek(0, io.SEEK_END) - SEAL_BYTES, 0))
        if (seal := stream.read()).startswith(SEAL) and seal != _seal(stream, size):
            raise ValueError("its checksum does not match")
    return _unchecked(stream, read)


def _seal(stream: Binary, size: int) -> bytes:
    stream.seek(checksum := 0)
    for start in range(0, size, 2**20):
        checksum = zlib.crc32(stream.read(min(2**20, size - start)), checksum)
    return b"%s%08x" % (SEAL, checksum)


def _unchecked(stream: Binary, read: Callable[[h5py.File], Read]) -> Read:
    import h5py

    # Seeking also empties the stream's buffer, whose place in the file an earlier reading has moved.
    size = stream.seek(0, io.SEEK_END)

    def read_file() -> Read:
        allow_time_for(size)
        with h5py.File(stream, "r") as file:
            return read(file)

    with decoding("HDF5 file"):
        return isolated(read_file)


def has_member(stream: Binary, name: str) -> bool:
    return _unchecked(stream, lambda file: name in file)


class _ErrorDeferringFile(io.FileIO):
    """HDF5 crashes when it closes a file that it could not write. So write errors are kept, and `check` raises them."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        with self._noting_errors():
            while rest:
                rest = rest[super().write(rest) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        with self._noting_errors():
            super().truncate(size)
        return size or 0

    def check(self) -> None:
        if self.error:
            raise self.error

    @contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or error.with_traceback(None)  # its frames would hold HDF5's buffer


@contextmanager
def created(path: Path) -> Iterator[tuple[h5py.File, Callable[[], None]]]:
    """A new file, and a check that raises once a write has failed. Call it now and then, to stop early."""
    import h5py

    with _ErrorDeferringFile(path, "w+") as stream:
        try:
            with h5py.File(stream, "w") as file:
                yield file, stream.check
            stream.write(_seal(stream, stream.seek(0, io.SEEK_END)))
        finally:
            stream.check()


def checked(group: h5py.Group, name: str) -> Any:
    """A member, once it is known to be of modest size and to point at no other file."""
    require_unpacked_size(size := _size(group, name, depth=0))
    allow_time_for(size)
    return group[name]


def members(group: h5py.Group, name: str) -> list[str]:
    """The names within a member, if it is there and is a group."""
    import h5py

    _require_no_link(group, name)
    return list(member) if isinstance(member := group.get(name), h5py.Group) else []


def _size(group: h5py.Group, name: str, depth: int) -> int:
    import h5py

    _require_no_link(group, name)
    member = group[name]
    if isinstance(member, h5py.Group) and depth < 5:
        return sum(_size(member, child, depth + 1) for child in member)
    if isinstance(member, h5py.Group) or member.is_virtual or member.external:
        raise _elsewhere(name)
    return int(member.nbytes)


def _require_no_link(group: h5py.Group, name: str) -> None:
    import h5py

    if not isinstance(group.get(name, getlink=True), h5py.HardLink | None):
        raise _elsewhere(name)


def _elsewhere(name: str) -> InputError:
    return InputError(f"{quoted(name)} is a link to data elsewhere, which is not followed. Export a whole file.")


def as_csr(matrix: Any) -> SparseCounts:
    """Floats in rows. The indices are checked first, since scipy trusts them."""
    if sparse.issparse(matrix):
        matrix.check_format(full_check=True)
    return sparse.csr_array(matrix, dtype=float)
