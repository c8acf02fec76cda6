"""A results folder holds one analysis, whole, and no file of the user's is replaced."""

import errno
import hashlib
import json
import multiprocessing
import os
import shutil
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import pytest

from undercount.cli import interrupts
from undercount.errors import InputError
from undercount.formats.staging import Staging, discard_all
from undercount.report.folder_lock import LOCK, SYSTEM_LOCK, FolderLock

pytestmark = [
    pytest.mark.skipif(os.name == "nt", reason="needs fork, signals and links"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]

FOLDER = Path("results")
OLD = {"same.tsv": "same", "table.tsv": "old", "gone.tsv": "old", "figures/both.svg": "old", "figures/gone.svg": "old"}
NEW = {"same.tsv": "same", "table.tsv": "new", "more.tsv": "new", "figures/both.svg": "new", "figures/more.svg": "new"}
RENAMES = len(OLD) + len(NEW) + 2
CHANGES = ("os.rename", "os.mkdir", "os.remove", "os.rmdir", "os.chmod")  # Python's audit events


@contextmanager
def writing(files, folder=FOLDER):
    with Staging() as staging:
        lock = FolderLock(folder, staging)
        for name, text in files.items():
            lock.reserve(name).write_text(text)
        yield
        lock.deliver({"analysis": {}})


def write(files, folder=FOLDER):
    with writing(files, folder):
        pass


def look():
    """A run that takes the folder, and then fails."""
    with Staging() as staging:
        FolderLock(FOLDER, staging)


def contents(folder=FOLDER):
    """Hidden files and folders too."""
    paths = (path for path in folder.rglob("*") if path != folder / "figures")
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_text() for path in paths}


def whole(files):
    digests = {name: hashlib.sha256(text.encode()).hexdigest() for name, text in files.items()}
    return files | {
        "summary.json": json.dumps({"analysis": {"files": list(files), "sha256": digests}}, indent=2) + "\n"
    }


def in_a_process(work, act, step, events=("os.rename",)):
    """The exit code of `work`, with `act` called just before that step. Steps count from 0."""

    def main():
        for stop in interrupts.STOPS:  # a background job ignores some
            signal.signal(stop, signal.default_int_handler if stop == signal.SIGINT else signal.SIG_DFL)
        steps = count()
        sys.addaudithook(lambda event, _: event in events and next(steps) == step and act())
        try:
            work()
        except KeyboardInterrupt:
            os._exit(130)
        except (InputError, OSError):
            os._exit(2)

    process = multiprocessing.get_context("fork").Process(target=main)
    process.start()
    process.join()
    return process.exitcode


def sending(stop):
    return lambda: os.kill(os.getpid(), stop)


def killed_at(step, work=lambda: write(NEW), events=CHANGES):
    code = in_a_process(work, sending(signal.SIGKILL), step, events)
    assert code in (0, -signal.SIGKILL)
    return bool(code)


def start_again(files=OLD):
    shutil.rmtree(FOLDER, ignore_errors=True)
    if files:
        write(files)


@pytest.fixture(autouse=True)
def earlier(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(OLD)


def test_one_analysis_replaces_another():
    (FOLDER / "figures/mine.svg").write_text("mine")
    (FOLDER / "table.tsv").chmod(0o640)
    (FOLDER / "same.tsv").unlink()
    os.utime(FOLDER / "gone.tsv", (0, 0))  # as a copy of the folder has other times
    with ThreadPoolExecutor() as pool:  # where no handler of signals can be set
        pool.submit(write, NEW).result()
    assert contents() == whole(NEW) | {"figures/mine.svg": "mine"}
    assert (FOLDER / "table.tsv").stat().st_mode & 0o777 == 0o640


def test_a_summary_without_digests_is_taken_at_its_word():
    Path("outside.tsv").write_text("mine")
    (FOLDER / "summary.json").write_text(json.dumps({"analysis": {"files": [*OLD, "../outside.tsv"]}}))
    write(NEW)
    assert contents() == whole(NEW) and Path("outside.tsv").exists()


def test_an_input_is_not_removed():
    with pytest.raises(InputError, match="is an input"), Staging([FOLDER / "gone.tsv"]) as staging:
        FolderLock(FOLDER, staging)
    assert contents() == whole(OLD)


# Overlapping runs


@pytest.mark.parametrize("before", [OLD, {}])
def test_a_second_run_is_refused(before):
    start_again(before)
    with writing(NEW), pytest.raises(InputError, match=r"Another run is writing into results\. .*folder\.$"):
        look()
    assert contents() == whole(NEW)


@pytest.mark.parametrize("step", range(RENAMES))
def test_another_process_is_refused_during_delivery(step):
    here, there = multiprocessing.Pipe()

    def overlap():
        here.recv()
        try:
            look()
        finally:
            here.send("go on")

    with ThreadPoolExecutor() as pool:
        second = pool.submit(overlap)
        code = in_a_process(lambda: write(NEW), lambda: (there.send("stopped"), there.recv()), step)
        there.send("ended")
    assert code == 0 and "Another run" in str(second.exception()) and contents() == whole(NEW)


def test_a_lock_on_a_file_that_has_just_gone_is_none(monkeypatch):
    monkeypatch.setattr("fcntl.flock", lambda *_: (FOLDER / SYSTEM_LOCK).unlink(missing_ok=True))
    with pytest.raises(InputError, match="Another run"):
        look()


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks(monkeypatch, code):
    def no_locks(*_):
        raise OSError(code, "No locks available")

    monkeypatch.setattr("fcntl.flock", no_locks)
    with writing(OLD), pytest.raises(InputError, match="Another run"):
        look()
    assert killed_at(8, events=["os.rename"])
    look()  # the lock names its process, which on this host is known to be gone
    assert contents() == whole(OLD)
    with monkeypatch.context() as another_host:
        another_host.setattr("socket.gethostname", lambda: "another-host")
        assert killed_at(8, events=["os.rename"])
    with pytest.raises(InputError, match=f"If that run was killed, remove results/{LOCK}"):
        look()
    (FOLDER / LOCK).unlink()
    write(NEW)
    assert contents() == whole(NEW)


# Interruptions


@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGHUP"])
@pytest.mark.parametrize("is_command", [True, False])
def test_a_signal_at_any_rename_waits(stop, is_command):
    def work():
        if is_command:
            interrupts.watch()
        write(NEW)

    stop = getattr(signal, stop)
    for step in range(RENAMES):
        start_again()
        assert in_a_process(work, sending(stop), step) == (130 if is_command or stop == signal.SIGINT else -stop)
        assert contents() == whole(NEW)


def test_ctrl_c_at_any_step_leaves_nothing_behind():
    for step in count():
        start_again()
        code = in_a_process(lambda: write(NEW), sending(signal.SIGINT), step, CHANGES)
        assert contents() in (whole(OLD), whole(NEW))
        if code != 130:
            break
    assert code == 0 and step > RENAMES


def test_a_run_that_is_ended_without_unwinding_frees_the_folder():
    with Staging() as staging:
        FolderLock(FOLDER, staging).reserve("more.tsv").write_text("new")
        enforcer = threading.Thread(target=discard_all)
        enforcer.start()
        enforcer.join()
        assert contents() == whole(OLD)


@pytest.mark.parametrize("step", [0, 1])
def test_a_signal_waits_for_separate_outputs_too(step):
    def work():
        with Staging() as staging:
            for name in ("a.tsv", "b.tsv"):
                staging.reserve(name).write_text("new")

    assert in_a_process(work, sending(signal.SIGINT), step) == 130
    assert sorted(path.name for path in Path().iterdir()) == ["a.tsv", "b.tsv", "results"]


@pytest.mark.parametrize("step", range(RENAMES))
def test_a_rename_that_fails_is_undone(step):
    def fail():
        raise PermissionError(errno.EACCES, "The file is open in another program")

    assert in_a_process(lambda: write(NEW), fail, step) == 2 and contents() == whole(OLD)


@pytest.mark.parametrize("before", [OLD, {}])
def test_the_next_run_clears_what_a_kill_left(before):
    old = whole(before) if before else {}
    for step in count():
        start_again(before)
        if not killed_at(step):
            break
        seen = {name: text for name, text in contents().items() if not name.startswith(".")}
        assert seen.items() <= old.items() or seen.items() <= whole(NEW).items()
        assert "summary.json" not in seen or seen in (old, whole(NEW))
        look()
        assert contents() == (whole(NEW) if seen == whole(NEW) else old)
    assert step > RENAMES


def test_the_clearing_can_be_killed_too():
    for step in count():
        start_again()
        assert killed_at(RENAMES - 1, events=["os.rename"])
        was_killed = killed_at(step, look)
        look()
        assert contents() == whole(OLD)
        if not was_killed:
            break
    assert step > RENAMES


def test_what_the_user_does_after_a_kill_stays():
    assert killed_at(RENAMES - 1, events=["os.rename"])
    mine = dict.fromkeys(["table.tsv", "more.tsv", "gone.tsv"], "mine")
    for name, text in mine.items():
        (FOLDER / name).write_text(text)
    with pytest.raises(InputError, match=r"'gone\.tsv', 'table\.tsv'"):
        write(NEW)
    assert contents() == whole(OLD) | mine


# The user's files


def edit(path):
    path.write_text("my own")


def link(path):
    """To the very bytes that were there, or else to nothing."""
    if path.exists():
        path.rename("elsewhere")
    path.symlink_to(Path("elsewhere").absolute())


def make_folder(path):
    path.unlink(missing_ok=True)
    path.mkdir()


@pytest.mark.parametrize("change", [edit, link, make_folder])
@pytest.mark.parametrize("name", ["more.tsv", "figures/more.svg", "table.tsv", "figures/gone.svg", "summary.json"])
class TestTheUsersFileStays:
    def test_from_before_the_run(self, change, name):
        change(FOLDER / name)
        before = contents()
        said = "holds other files" if name == "summary.json" and change != link else name
        with pytest.raises(InputError, match=said), writing(NEW):
            pytest.fail("not refused before the delivery")
        assert contents() == before

    def test_from_during_the_run(self, change, name):
        with pytest.raises(InputError, match=name), writing(NEW):
            change(FOLDER / name)
            before = {name: text for name, text in contents().items() if not name.startswith(".")}
        assert contents() == before


def test_an_edit_that_keeps_size_and_time_is_refused_before_any_work():
    times = (FOLDER / "table.tsv").stat()
    (FOLDER / "table.tsv").write_text("odd")
    os.utime(FOLDER / "table.tsv", ns=(times.st_atime_ns, times.st_mtime_ns))
    with pytest.raises(InputError, match=r"'table\.tsv' from results, changed since"):
        look()


def test_a_file_that_appears_during_delivery_stays():
    assert in_a_process(lambda: write(NEW), lambda: edit(FOLDER / "more.tsv"), 1) == 2
    assert contents() == whole(OLD) | {"more.tsv": "my own"}


def test_links_to_folders_are_followed():
    Path("alias").symlink_to(FOLDER)
    link(FOLDER / "figures")
    with writing(NEW, Path("alias")), pytest.raises(InputError, match="Another run"):
        look()
    assert (FOLDER / "figures").is_symlink() and contents(Path("elsewhere")) == {"both.svg": "new", "more.svg": "new"}
