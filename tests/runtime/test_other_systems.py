"""What differs on macOS and Windows, on mocks of those systems."""

import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from packaging.requirements import Requirement
from threadpoolctl import ThreadpoolController

from undercount.cli.main import main
from undercount.errors import InputError, TooLargeError
from undercount.formats import staging
from undercount.formats.staging import Staging
from undercount.runtime import machine, threads

ANALYZE = "analyze counts.tsv --metadata groups.tsv --formula group --permutations 9 --metrics aitchison -o out"


@pytest.fixture
def windows(monkeypatch):
    """Returns the names of the files that Excel has open."""
    held, opening = set(), Path.open

    def unless_held(path, mode="r", *more, **options):
        if path.name in held and "+" in mode:
            raise PermissionError(13, "The file is being used by another process")
        return opening(path, mode, *more, **options)

    monkeypatch.setattr(Path, "open", unless_held)
    for module in machine, staging:
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32", stdin=sys.stdin, stdout=sys.stdout))
    return held


def test_threads_are_used_where_blas_cannot_be_seen(monkeypatch):
    monkeypatch.setattr(threads, "_libraries", lambda: ThreadpoolController().select(user_api="accelerate"))
    monkeypatch.setattr(threads, "thread_count", lambda _: 8)
    with threads.blas_threads(3):
        with threads.thread_pool(3) as pool:
            assert pool.submit(threads.allowed_threads).result() == 1
        assert threads.allowed_threads() == 3
    assert threads.allowed_threads() == 8


@pytest.mark.parametrize(("processor", "newest"), [("x86_64", "0.62.1"), ("arm64", "0.63.0")])
def test_a_mac_gets_a_numba_that_has_wheels(processor, newest):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    mac, versions = {"sys_platform": "darwin", "platform_machine": processor}, ["0.62.1", "0.63.0"]
    for need in map(Requirement, project["dependencies"]):
        if need.name == "numba" and (not need.marker or need.marker.evaluate(mac)):
            versions = list(need.specifier.filter(versions))
    assert versions[-1] == newest


def test_a_formula_is_not_expanded_as_a_path(monkeypatch, capsys):
    import typer.core

    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(typer.core.os) | {"name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["undercount", "~"])
    assert main() == 2 and "'~'" in capsys.readouterr().err


def test_only_on_windows_is_an_output_staged_in_an_ordinary_folder(tmp_path, request):
    def mode(path):
        with Staging() as outputs:
            (temporary := outputs.reserve(path)).touch()
            return temporary.parents[1].stat().st_mode & 0o777

    (tmp_path / "plain").mkdir()
    assert mode(tmp_path / "a.tsv") == 0o700
    request.getfixturevalue("windows")
    assert mode(tmp_path / "a.tsv") == (tmp_path / "plain").stat().st_mode & 0o777 and mode("-") == 0o700


def test_a_file_that_is_opened_during_a_run_leaves_all_the_old_ones(tmp_path, windows):
    paths = [tmp_path / "a.tsv", tmp_path / "b.tsv"]
    with pytest.raises(InputError, match=r"b\.tsv: another program has it open"), Staging() as outputs:
        for path in paths:
            path.write_text("old")
            outputs.reserve(path).write_text("new")
        windows.add("b.tsv")
    assert [path.read_text() for path in sorted(tmp_path.iterdir())] == ["old", "old"]


def test_a_folder_with_an_open_file_is_refused(run, counts_file, windows):
    assert run(ANALYZE).code == 0
    before = Path("out/summary.json").read_text()
    windows.add("taxon_tests.tsv")
    outcome = run(ANALYZE, "--seed", 1)
    assert outcome.code == 2 and "taxon_tests.tsv: another program" in outcome.err
    assert Path("out/summary.json").read_text() == before


def test_memory_is_checked_on_windows(monkeypatch, windows):
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=3 * 10**8))
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=10**8))
    machine.require_memory(2 * 10**8, "It", "")
    with pytest.raises(TooLargeError, match="this machine has 200 MB left"):
        machine.require_memory(2 * 10**8 + 1, "It", "")
