"""The lock on a results folder: it holds one analysis, whole, and no file of the user's is replaced.

The new files are written to `new` in a hidden scratch folder. Delivery moves the earlier analysis to `old` there,
its summary first, and then the new one in, its summary last. So the folder never has files of both, and it is whole
whenever it has a summary. Until that last move the new summary is the journal by which a delivery is undone:
by this run if it fails, and by the next if this one is killed.
"""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, SoftFileLock, Timeout

from undercount.errors import InputError, listed
from undercount.formats.staging import Staging, require_closed
from undercount.runtime.threads import in_threads

SUMMARY, FIGURES = "summary.json", "figures"
SYSTEM_LOCK, LOCK, SCRATCH = ".undercount-system-lock", ".undercount-lock", ".undercount-analysis-"
WAY_OUT = "Move or remove what is yours, or name another folder."

Stamp = tuple[int, int, int]


class FolderLock:
    def __init__(self, folder: Path, staging: Staging, kind: str = "analysis") -> None:
        """Take the folder until delivery or the end of `staging`, and check that it is ours to write."""
        self._folder, self._staging, self._names = folder, staging, list[str]()
        self._scratch, self._release = folder / f"{SCRATCH}{uuid.uuid4().hex[:8]}", ExitStack()
        with staging.uninterrupted():
            staging.make_folder(folder)
            staging.on_close(self._release.close)
            self._take()
        self._earlier = _earlier_files(folder, kind)
        for name in self._earlier:
            staging.require_replaceable(folder / name)
        staging.make_folder(folder / FIGURES)
        if (folder / FIGURES).stat().st_dev != folder.stat().st_dev:
            raise InputError(f"{folder / FIGURES} leads to another file system, so no rename reaches it. {WAY_OUT}")

    def require_free(self, names: Iterable[str]) -> None:
        """Refuse if the user has anything under one of these names."""
        if taken := [name for name in names if name not in self._earlier and os.path.lexists(self._folder / name)]:
            raise InputError(
                f"This analysis would replace {listed(taken, 3)} in {self._folder}, "
                f"which the earlier one did not write. {WAY_OUT}"
            )

    def reserve(self, name: str) -> Path:
        """The temporary file that stands in for this one. Any process may write it."""
        self.require_free([name])
        self._names.append(name)
        return self._scratch / "new" / name

    def deliver(self, summary: dict[str, Any], threads: int = 1) -> None:
        """Put the reserved files in place of the earlier analysis, with a summary that lists them."""
        folder, new, old = self._folder, self._scratch / "new", self._scratch / "old"
        digests = in_threads(_digest, [new / name for name in self._names], threads)
        listing = {"files": self._names, "sha256": dict(zip(self._names, digests, strict=True))}
        summary = summary | {"analysis": summary["analysis"] | listing}
        (new / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        with self._staging.uninterrupted(), self._release:
            earlier = [name for name in self._earlier if os.path.lexists(folder / name)]
            _refuse_changed(folder, [name for name in earlier if _stamp(folder / name) != self._earlier[name]])
            self.require_free([*self._names, SUMMARY])
            for name in earlier:
                require_closed(folder / name)
                _move(name, folder, old)
            for name in (*self._names, SUMMARY):
                if name in earlier:
                    shutil.copymode(old / name, new / name)
                _move(name, new, folder)

    def _take(self) -> None:
        folder = self._folder
        try:
            self._lock()
            for left in list(folder.glob(f"{SCRATCH}*")):
                _clear(left)
            self._release.callback(_clear, self._scratch)
            (self._scratch / "new" / FIGURES).mkdir(parents=True)
        except Timeout as error:
            message = f"Another run is writing into {folder}. Wait for it to end, or name another folder."
            if Path(error.lock_file).name == LOCK:
                message += f" If that run was killed, remove {folder / LOCK}: this file system has no locks to tell by."
            raise InputError(message) from None
        except OSError as error:
            raise InputError(f"Cannot write into {folder}: {error.strerror}. Choose another folder.") from None

    def _lock(self) -> None:
        """Never waits. Any thread may release it."""
        path = self._folder / SYSTEM_LOCK
        try:
            self._release.enter_context(FileLock(path, blocking=False, thread_local=False, fallback_to_soft=False))
        except Timeout:
            raise
        except OSError:  # as on Lustre mounted without flock, or NFS without its lock service
            _remove(path)
            self._release.enter_context(SoftFileLock(self._folder / LOCK, blocking=False, thread_local=False))
        else:
            self._release.callback(_remove, path)  # while it is held: filelock gives no lock on a file that has gone


def _remove(path: Path) -> None:
    with suppress(OSError):  # Windows removes no open file
        path.unlink()


def _clear(scratch: Path) -> None:
    """Remove a scratch folder, after undoing a delivery that did not end. If this is cut short it can be repeated."""
    folder, new, old = scratch.parent, scratch / "new", scratch / "old"
    if (new / SUMMARY).exists():
        for name, digest in (_listing(new) or {}).items():
            if not (new / name).exists() and _is_as_written(folder / name, digest):
                _move(name, folder, new)
        for name in sorted(_names_in(old), key=lambda name: name == SUMMARY):
            if not os.path.lexists(folder / name):
                _move(name, old, folder)
        (new / SUMMARY).unlink()
    shutil.rmtree(scratch, ignore_errors=True)


def _move(name: str, source: Path, target: Path) -> None:
    if os.path.lexists(target / name):
        raise InputError(f"{target / name} appeared while the analysis was being put in place. {WAY_OUT}")
    (target / name).parent.mkdir(parents=True, exist_ok=True)
    (source / name).replace(target / name)


def _earlier_files(folder: Path, kind: str) -> dict[str, Stamp]:
    """Those of an earlier analysis, its summary first. Any other file there is left alone."""
    if (listing := _listing(folder)) is None:
        present = sorted(folder.glob("[!.]*"))
        if foreign := [path.name for path in present if not path.is_dir() or any(path.glob("[!.]*"))]:
            raise InputError(f"The folder {folder} holds other files ({listed(foreign, 3)}). Name a new or empty one.")
        return {}
    if (earlier := json.loads((folder / SUMMARY).read_bytes())["analysis"].get("kind", "analysis")) != kind:
        raise InputError(
            f"The folder {folder} holds an earlier {earlier}, which this {kind} would remove. Name another."
        )
    names = [SUMMARY, *(name for name in _names_in(folder) if name in listing and name != SUMMARY)]
    stamps = {name: _stamp(folder / name) for name in names}
    _refuse_changed(folder, [name for name in names if not _is_as_written(folder / name, listing.get(name))])
    return stamps


def _refuse_changed(folder: Path, names: list[str]) -> None:
    if names:
        raise InputError(
            f"This analysis would remove {listed(names, 3)} from {folder}, "
            f"changed since the earlier one was written. {WAY_OUT}"
        )


def _listing(folder: Path) -> dict[str, str | None] | None:
    """The files that its summary lists, each with its digest unless the summary is older than those."""
    try:
        done = json.loads((folder / SUMMARY).read_bytes())["analysis"]
        return {name: done.get("sha256", {}).get(name) for name in done["files"]}
    except (FileNotFoundError, IsADirectoryError, ValueError, KeyError, TypeError, AttributeError):
        return None


def _names_in(folder: Path) -> list[str]:
    paths = sorted([*folder.glob("*"), *folder.glob(f"{FIGURES}/*")])
    return [path.relative_to(folder).as_posix() for path in paths if path != folder / FIGURES]


def _is_as_written(path: Path, digest: str | None) -> bool:
    """A link never is: we write none."""
    return path.is_file() and not path.is_symlink() and (digest is None or digest == _digest(path))


def _digest(path: Path) -> str:
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def _stamp(path: Path) -> Stamp:
    """Shows a change during the run without a second reading. A copy of the folder would not keep it."""
    status = path.lstat()
    return status.st_mode, status.st_size, status.st_mtime_ns
