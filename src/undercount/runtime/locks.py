"""A lock between processes, which ends with its holder and leaves no file behind."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


class LockedError(Exception):
    """Another holds the lock. Unless `is_certain`, its holder may have been killed since."""

    def __init__(self, is_certain: bool = True) -> None:
        self.is_certain = is_certain


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Never waits. Where the file system has no locks, the lock is that the file exists."""
    with ExitStack() as release:
        descriptor, is_new = _open(path)
        release.callback(os.close, descriptor)
        try:
            _lock(descriptor)
        except (BlockingIOError, PermissionError):
            raise LockedError from None
        except OSError:  # as on Lustre mounted without flock, or NFS without its lock service
            if not is_new:
                raise LockedError(is_certain=False) from None
        if not _is_named(descriptor, path):  # its holder removed it just now, and a third may have made another
            raise LockedError
        try:
            yield
        finally:
            # Elsewhere the file goes while it is still locked. Windows removes no file that anyone has open.
            if sys.platform == "win32":
                release.close()
            with suppress(OSError):
                path.unlink()


def _open(path: Path) -> tuple[int, bool]:
    """The file's descriptor, and whether this call created it."""
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666), True
    except FileExistsError:
        return os.open(path, os.O_RDWR | os.O_CREAT, 0o666), False


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _is_named(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
