"""Write to temporary files and rename them together, so that a failure leaves older files whole."""

import os
import shutil
import stat
import sys
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import Self, TextIO

from undercount.errors import InputError, require_type
from undercount.runtime.signals import stops_deferred

PathLike = str | os.PathLike[str]

_unfinished: set["Staging"] = set()


class Staging:
    """A set of outputs that appear when the `with` block ends well, and not at all otherwise."""

    def __init__(self, inputs: Iterable[PathLike | None] = ()) -> None:
        self._inputs = {_identity(path, sys.stdin) for path in inputs if path} - {None}
        self._temporaries: dict[Path | None, Path] = {}  # by destination; None is standard output
        self._folders: dict[Path | None, Path] = {}
        self._cleanup = ExitStack()
        self._closing = threading.Lock()

    def reserve(self, path: PathLike) -> Path:
        """Check now that `path` can be written. Returns the temporary file that stands in for it."""
        require_path(path)
        self._require_no_input(os.fspath(path))
        destination = None if os.fspath(path) == "-" else Path(path)
        if destination and not _is_stream(destination):
            destination = self._checked(destination)
        if destination in self._temporaries:
            raise InputError(f"Two outputs are both named {path}. Give each its own file.")
        folder = None if destination is None or _is_stream(destination) else destination.parent
        if folder not in self._folders:
            try:
                self._folders[folder] = self._scratch_in(folder)
            except OSError as error:
                raise InputError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None
        # The name is kept because its extension picks the format.
        temporary = self._folders[folder] / str(len(self._temporaries)) / Path(path).name
        temporary.parent.mkdir()
        self._temporaries[destination] = temporary
        return temporary

    def require_replaceable(self, path: Path) -> None:
        """Check an older output as `reserve` would."""
        self._require_no_input(path)
        self._checked(path)

    def on_close(self, clean: Callable[[], None]) -> None:
        """Have this called when the temporary files go, however the run ends."""
        self._cleanup.callback(clean)

    @contextmanager
    def uninterrupted(self) -> Iterator[None]:
        """For a few quick steps that belong together: a signal to stop waits for them, and so does `discard`."""
        with stops_deferred(), self._closing:
            yield

    def make_folder(self, path: Path) -> None:
        """Create a folder for outputs. It goes again if none is delivered."""
        if path.is_dir():
            return
        for folder in reversed(list(takewhile(lambda folder: not os.path.lexists(folder), (path, *path.parents)))):
            self._cleanup.callback(_remove_if_empty, folder)
        try:
            path.mkdir(parents=True, exist_ok=True)  # another run may be making it too
        except OSError as error:
            raise InputError(f"Cannot create the folder {path}: {error.strerror}. Choose another.") from None

    def _scratch_in(self, folder: Path | None) -> Path:
        scratch = Path(folder or tempfile.gettempdir(), f".undercount-{uuid.uuid4().hex[:8]}")
        # On Windows, a file that is moved out of a private folder, such as mkdtemp makes, stays private.
        scratch.mkdir(0o777 if folder and sys.platform == "win32" else 0o700)
        self._cleanup.callback(shutil.rmtree, scratch, ignore_errors=True)
        return scratch

    def _require_no_input(self, path: PathLike) -> None:
        if _identity(path, sys.stdout) in self._inputs:
            name = "Standard output" if path == "-" else path
            raise InputError(f"{name} is an input and would be overwritten. Choose another name.")

    def _checked(self, path: Path) -> Path:
        if path.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder. Name a file.")
        if not path.resolve().parent.is_dir():
            raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist. Create it first.")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"Cannot write {path}: it is read-only. Choose another name.")
        require_closed(path)
        return path.resolve()

    def discard(self) -> None:
        """From any thread. When it returns, the temporary files are gone."""
        with self.uninterrupted():
            self._cleanup.close()

    def __enter__(self) -> Self:
        _unfinished.add(self)
        self._cleanup.callback(_unfinished.discard, self)
        return self

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        try:
            if error_type is None:
                self._deliver_all()
        finally:
            self.discard()

    def _deliver_all(self) -> None:
        streams = [path for path in self._temporaries if not path or _is_stream(path)]
        files = [path for path in self._temporaries if path and path not in streams]
        for path in files:
            require_closed(path)
        with self.uninterrupted():
            for path in files:
                _deliver(self._temporaries[path], path)
        # Streams go last: a reader that hangs up must not cost the user the files, nor a slow one hold up Ctrl-C.
        for destination in streams:
            _deliver(self._temporaries[destination], destination)


def require_path(path: object) -> None:
    require_type("path", path, str | os.PathLike, "the name of a file")


def require_closed(path: Path) -> None:
    """Windows replaces no file that Excel has open, and only opening it tells."""
    if sys.platform == "win32" and path.is_file():
        try:
            path.open("r+b").close()
        except PermissionError:
            raise InputError(f"Cannot write {path}: another program has it open. Close it, and run again.") from None


def discard_all() -> None:
    """Remove every temporary file, for a process that must end without unwinding."""
    for staging in list(_unfinished):
        staging.discard()


@contextmanager
def staged(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    with Staging(inputs) as staging:
        yield staging.reserve(path)


def lasting_names(*inputs: object) -> tuple[str, ...]:
    """Of the inputs that are files: names that outlive a change of folder, a link or a descriptor."""
    paths = (path for path in inputs if isinstance(path, str | os.PathLike))
    return tuple("-" if path == "-" else os.path.realpath(path) for path in paths)


def _identity(path: PathLike, standard: TextIO) -> tuple[int, int] | None:
    """The same for every name of one file. `-` stands for the `standard` stream. None if nothing is stored there."""
    try:
        status = os.fstat(standard.fileno()) if path == "-" else Path(path).stat()
    except (OSError, ValueError, AttributeError):  # a stream can be closed, or replaced by any object
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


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
