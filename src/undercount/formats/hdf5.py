"""What BIOM and AnnData files share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py
from scipy import sparse

from undercount.errors import InputError
from undercount.formats.opening import Binary, decoding, require_unpacked_size
from undercount.runtime.arrays import SparseCounts


@contextmanager
def opened(stream: Binary) -> Iterator[h5py.File]:
    with decoding("HDF5 file"), h5py.File(stream, "r") as file:
        yield file


def checked(group: h5py.Group, name: str) -> Any:
    """A member, once it is known to be of modest size and to point at no other file."""
    require_unpacked_size(_size(group, name, depth=0))
    return group[name]


def _size(group: h5py.Group, name: str, depth: int) -> int:
    if isinstance(group.get(name, getlink=True), h5py.HardLink | None) and depth < 6:
        member = group[name]
        if isinstance(member, h5py.Group):
            return sum(_size(member, child, depth + 1) for child in member)
        if not (member.is_virtual or member.external):
            return int(member.nbytes)
    raise InputError(f"{name!r} is a link to data elsewhere, which is not followed. Export a whole file.")


def as_csr(matrix: Any) -> SparseCounts:
    """Floats in rows. The indices are checked first, since scipy trusts them."""
    if sparse.issparse(matrix):
        matrix.check_format(full_check=True)
    return sparse.csr_array(matrix, dtype=float)
