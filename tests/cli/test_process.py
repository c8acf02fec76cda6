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


def interrupted(command, folder, cue, stop=signal.SIGINT):
    """Signal the whole job, as a terminal does, once it has said `cue`. Returns its exit code and last words."""

    def heed_interrupts():  # a background job ignores them
        signal.signal(stop, signal.SIG_DFL)

    options = {"cwd": folder, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(command, preexec_fn=heed_interrupts, **options) as process:
        try:
            assert any(line.startswith(cue) for line in process.stderr)
            os.killpg(process.pid, stop)
            said = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    return process.returncode, said


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
@pytest.mark.parametrize(
    ("stop", "more"), [("SIGINT", []), ("SIGTERM", []), ("SIGHUP", []), ("SIGINT", ["--scheduler", "local"])]
)
def test_an_interrupt_leaves_no_output(tmp_path, stop, more):
    undercount.simulate(n_samples=600, n_taxa=600).counts.to_csv(tmp_path / "in.csv")
    endless = ["estimate", "in.csv", "-o", "out.tsv", "--tolerance", "0", "--max-iterations", "100000", *more]
    code, said = interrupted([*COMMAND, *endless], tmp_path, "Read 600 samples", getattr(signal, stop))
    assert code == 130 and "Traceback" not in said and [path.name for path in tmp_path.iterdir()] == ["in.csv"]


STUCK_IN_A_LIBRARY = """
import hashlib, sys, threading
from undercount.cli.main import run
from undercount.estimation.estimate import Estimate

def endless_call(self):
    threading.Timer(0.5, print, ["Stuck"], {"file": sys.stderr}).start()
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)

Estimate.summary = endless_call
run()
"""


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
def test_an_interrupt_does_not_wait_for_a_library(tmp_path, counts_file):
    (tmp_path / "out.tsv").write_text("older")
    job = ["estimate", "counts.tsv", "-o", "out.tsv", "--method", "svt", "--summary", "s.json"]
    assert interrupted([sys.executable, "-c", STUCK_IN_A_LIBRARY, *job], tmp_path, "Stuck") == (130, "")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["counts.tsv", "groups.tsv", "out.tsv"]
    assert (tmp_path / "out.tsv").read_text() == "older"


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is moved by a Linux convention")
@pytest.mark.parametrize("method", ["factor", "nuclear"])
def test_kernels_are_cached_where_the_install_is_read_only(tmp_path, counts_file, method):
    install = tmp_path / "install/undercount"
    shutil.copytree(Path(undercount.__file__).parent, install, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the folder's place stops root too.
    for folder in ("estimation/factor/kernels", "estimation/nuclear"):
        (install / folder / "__pycache__").touch()
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(install.parent), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    job = [*COMMAND, "estimate", counts_file, "-o", "-", "--method", method]
    runs = [subprocess.run(job, env=environment, capture_output=True, text=True, check=True) for _ in range(2)]
    assert [run.stderr.count("Compiling") for run in runs] == [1, 0]
    assert runs[0].stdout == runs[1].stdout and list((tmp_path / "cache").rglob("*.nbc"))


BLAS_THREADS_DURING_A_FIT = """
import threadpoolctl, undercount

def look(stage, fraction):
    print(*(library["num_threads"] for library in threadpoolctl.threadpool_info()))

undercount.estimate([[5, 0, 1], [2, 7, 0]], "nuclear", threads=1, progress=look)
"""


def test_threads_govern_every_blas_from_the_first_call():
    done = subprocess.run([sys.executable, "-c", BLAS_THREADS_DURING_A_FIT], capture_output=True, text=True, check=True)
    assert set(done.stdout.split()) == {"1"}


def in_shell(line, folder, **settings):
    """Run a line of the shell, in which `undercount` is this one."""
    script = f'undercount() {{ "$0" -m undercount "$@"; }}; {line}'
    return subprocess.run(
        ["bash", "-c", script, sys.executable], cwd=folder, env=os.environ | settings, capture_output=True, text=True
    )


EVERY_OUTPUT = """
import resource, sys
from undercount.cli import main
from undercount.formats import blocks

def every_output(real=main.main):
    for flags in sys.argv[1:]:
        print(real(f"estimate counts.tsv --quiet {flags}".split()))
    return 0

blocks.SPOOL_BYTES, main.main = 2**13, every_output
resource.setrlimit(resource.RLIMIT_FSIZE, (2**12, 2**12))
main.run()
"""


@pytest.mark.skipif(os.name == "nt", reason="needs a limit on file size")
def test_no_room_for_an_output(tmp_path, counts_file):
    jobs = [f"-o out.{kind}" for kind in ("biom", "qza", "h5ad", "xlsx", "parquet", "tsv", "csv.gz")]
    jobs += ["-o -", "--save-model m", "--distances d.qza", "--ordination o.xlsx", "--draws 1 --draws-dir new/draws"]
    done = subprocess.run(
        [sys.executable, "-c", EVERY_OUTPUT, *jobs],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and done.stdout.split() == ["2"] * len(jobs)
    assert [line[:35] for line in done.stderr.splitlines()] == ["Error: Cannot write: File too large"] * len(jobs)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["counts.tsv", "groups.tsv"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and a limit on address space")
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("undercount inspect counts.tsv > /dev/full", "No space left"),
        ("ulimit -v 150000; undercount estimate counts.tsv -o out.tsv", "ulimit -v has"),
    ],
)
def test_a_limit_gives_one_line(tmp_path, counts_file, line, message):
    done = in_shell(line, tmp_path)
    assert done.returncode == 2 and message in done.stderr and done.stderr.count("\n") == 1
