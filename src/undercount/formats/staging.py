"""Write to temporary files and rename them together, so that a failure leaves older files whole."""

import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Self

from undercount.errors import InputError, require_type

PathLike = str | os.PathLike[str]

_unfinished: set["Staging"] = set()


class Staging:
    """A set of outputs that appear when the `with` block ends well, and not at all otherwise."""

    def __init__(self, inputs: Iterable[PathLike | None] = ()) -> None:
        self._inputs = [Path(path) for path in inputs if path and path != "-"]
        self._temporaries: dict[Path | None, Path] = {}  # by destination; None is standard output
        self._folders: dict[Path | None, Path] = {}
        self._retired: list[Path] = []
        self._cleanup = ExitStack()
        self._closing = threading.Lock()

    def reserve(self, path: PathLike) -> Path:
        """Check now that `path` can be written. Returns the temporary file that stands in for it."""
        require_path(path)
        destination = None if os.fspath(path) == "-" else Path(path)
        if destination and not _is_stream(destination):
            destination = self._checked(destination)
        if destination in self._temporaries:
            raise InputError(f"Two outputs are both named {path}. Give each its own file.")
        folder = None if destination is None or _is_stream(destination) else destination.parent
        if folder not in self._folders:
            try:
                scratch = tempfile.TemporaryDirectory(prefix=".undercount-", dir=folder)
            except OSError as error:
                raise InputError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None
            self._folders[folder] = Path(self._cleanup.enter_context(scratch))
        # The name is kept because its extension picks the format.
        temporary = self._folders[folder] / str(len(self._temporaries)) / Path(path).name
        temporary.parent.mkdir()
        self._temporaries[destination] = temporary
        return temporary

    def retire(self, path: Path) -> None:
        """Remove an older output once the new ones are in place."""
        self._checked(path)
        self._retired.append(path)

    def make_folder(self, path: Path) -> None:
        """Create a folder for outputs. It goes again if none is delivered."""
        if path.is_dir():
            return
        try:
            path.mkdir(parents=True)
        except OSError as error:
            raise InputError(f"Cannot create the folder {path}: {error.strerror}. Choose another.") from None
        self._cleanup.callback(lambda: None if any(path.iterdir()) else path.rmdir())

    def _checked(self, path: Path) -> Path:
        if path.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder. Name a file.")
        if not path.resolve().parent.is_dir():
            raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist. Create it first.")
        if path.exists():
            if any(source.exists() and path.samefile(source) for source in self._inputs):
                raise InputError(f"{path} is an input and would be overwritten. Choose another name.")
            if not os.access(path, os.W_OK):
                raise InputError(f"Cannot write {path}: it is read-only. Choose another name.")
        return path.resolve()

    def discard(self) -> None:
        """From any thread. When it returns, the temporary files are gone."""
        with self._closing:
            self._cleanup.close()

    def __enter__(self) -> Self:
        _unfinished.add(self)
        self._cleanup.callback(_unfinished.discard, self)
        return self

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        with self._closing, self._cleanup:
            if error_type is None:
                # Streams go last: a reader that hangs up must not cost the user the files.
                for destination in sorted(self._temporaries, key=lambda path: not path or _is_stream(path)):
                    _deliver(self._temporaries[destination], destination)
                for path in self._retired:
                    path.unlink(missing_ok=True)


def require_path(path: object) -> None:
    require_type("path", path, str | os.PathLike, "the name of a file")


def discard_all() -> None:
    """Remove every temporary file, for a process that must end without unwinding."""
    for staging in list(_unfinished):
        staging.discard()


@contextmanager
def staged(path: PathLike) -> Iterator[Path]:
    with Staging() as staging:
        yield staging.reserve(path)


def _is_stream(path: Path) -> bool:
    """A device or a pipe, which must be written to and not replaced."""
    return path.is_char_device() or path.is_fifo() or path.parent in (Path("/dev"), Path("/dev/fd"))


def _deliver(temporary: Path, destination: Path | None) -> None:
    if destination is None:
        with temporary.open("rb") as content:
            shutil.copyfileobj(content, sys.stdout.buffer)
        sys.stdout.flush()
    elif _is_stream(destination):
        with temporary.open("rb") as content, destination.open("ab") as stream:
            shutil.copyfileobj(content, stream)
    else:
        if temporary.is_dir():  # a partitioned result
            destination.unlink(missing_ok=True)
        elif destination.exists():
            shutil.copymode(destination, temporary)
        temporary.replace(destination)
