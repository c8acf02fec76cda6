"""What only a process of its own can show."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import undercount

COMMAND = [sys.executable, "-m", "undercount"]


def modules_loaded_by(*arguments):
    code = "import sys; from undercount.cli.main import main; assert main(sys.argv[1:]) == 0; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


def test_help_loads_nothing_heavy():
    heavy = {"numpy", "pandas", "numba", "scipy", "rich", "matplotlib", "pydantic"}
    assert not heavy & modules_loaded_by("estimate", "-h")


@pytest.mark.parametrize("output", ["out.tsv", "out.biom"])
def test_a_plain_estimate_loads_only_what_it_needs(tmp_path, counts_file, output):
    loaded = modules_loaded_by("estimate", counts_file, "-o", tmp_path / output)
    assert "numba" in loaded and not {"pandas", "scipy.special", "scipy.sparse.linalg", "matplotlib"} & loaded


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_no_output(tmp_path, stop):
    undercount.simulate(n_samples=600, n_taxa=600).counts.to_csv(tmp_path / "in.csv")
    endless = ["estimate", "in.csv", "-o", "out.tsv", "--tolerance", "0", "--max-iterations", "100000"]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731  (a background job ignores it)
    with subprocess.Popen(
        [*COMMAND, *endless], cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=restore
    ) as process:
        assert process.stderr.readline().startswith("Read 600 samples")
        process.send_signal(stop)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130 and [path.name for path in tmp_path.iterdir()] == ["in.csv"]


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is moved by a Linux convention")
@pytest.mark.parametrize("method", ["factor", "nuclear"])
def test_kernels_are_cached_where_the_install_is_read_only(tmp_path, counts_file, method):
    install = tmp_path / "install/undercount"
    shutil.copytree(Path(undercount.__file__).parent, install, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the folder's place stops root too.
    (install / f"estimators/{method}/__pycache__").touch()
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(install.parent), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    job = [*COMMAND, "estimate", counts_file, "-o", "-", "--method", method]
    runs = [subprocess.run(job, env=environment, capture_output=True, text=True, check=True) for _ in range(2)]
    assert [run.stderr.count("Compiling") for run in runs] == [1, 0]
    assert runs[0].stdout == runs[1].stdout and list((tmp_path / "cache").rglob("*.nbc"))
