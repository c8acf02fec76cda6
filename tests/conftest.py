import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import hypothesis
import pytest

import undercount
from undercount.cli.main import main

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
hypothesis.settings.load_profile("seeded")


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


class Shared(type(Path())):
    """A folder that skips the test which asks it for something absent: the benchmark data is only a part of it."""

    def __truediv__(self, name):
        path = Path(self, name)
        if not path.exists():
            pytest.skip(f"the real data in ../shared lacks {name}")
        return path


@pytest.fixture(scope="session")
def shared():
    """Real tables and files. They belong to others, so they sit beside the checkout."""
    folder = Shared(Path(__file__).resolve().parents[2], "shared")
    if not folder.is_dir():
        pytest.skip("the real data in ../shared is absent")
    return folder


@pytest.fixture(scope="session")
def community():
    return undercount.simulate(n_samples=30, n_taxa=40, gamma=20)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command in process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run_command(line, *more):
        code = main([*line.split(), *map(str, more)])
        return Outcome(code, *capsys.readouterr())

    return run_command


@pytest.fixture
def rscript(tmp_path, monkeypatch):
    """Run R code that needs these packages, in an empty folder, and return what it prints."""
    monkeypatch.chdir(tmp_path)

    def run_code(code, *packages):
        found = (
            f"quit(status = !all(nzchar(sapply(c({str(list(packages))[1:-1]}), function(x) system.file(package = x)))))"
        )
        if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", found]).returncode:
            pytest.skip(f"R with {', '.join(packages)} is not installed")
        Path("script.R").write_text(code)
        done = subprocess.run(["Rscript", "script.R"], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run_code


@pytest.fixture
def counts_file(tmp_path, community):
    community.counts.to_csv(tmp_path / "counts.tsv", sep="\t")
    community.metadata.to_csv(tmp_path / "groups.tsv", sep="\t")
    return tmp_path / "counts.tsv"
