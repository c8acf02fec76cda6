import gzip
import hashlib
import re
import subprocess
import sys
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path, PurePosixPath

import pandas as pd
import pytest
from datasets import command, sources
from datasets.build import build
from datasets.catalogue import CATALOGUE, Dataset, read_catalogue
from datasets.checksums import table_checksum
from datasets.errors import BuildError
from datasets.recipes.thinning import thin_reads, uniform_numbers

SOURCE = b"otu,1.10,1.20\na,3,0\nb,1,7\n"
COUNTS = b"sample_id\ta\tb\n1.10\t3\t1\n1.20\t0\t7\n"
METADATA = b"sample_id\treads\n1.10\t4\n1.20\t7\n"
WRONG = "0" * 64


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def files_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def tiny_recipe(folder):
    counts = pd.read_csv(folder / "otu table.csv", index_col=0).T
    return counts, counts.sum(axis=1).to_frame("reads")


@pytest.fixture
def tiny(monkeypatch):
    monkeypatch.setattr("datasets.recipes.tiny", tiny_recipe, raising=False)
    outputs = {"tables/tiny.tsv.gz": sha256(COUNTS), "tables/tiny_metadata.tsv": sha256(METADATA)}
    return Dataset("datasets.recipes:tiny", "lab/study", "a" * 40, {"data/otu table.csv": sha256(SOURCE)}, outputs)


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


@pytest.fixture(autouse=True)
def served(tmp_path, monkeypatch, tiny):
    """The source file, on a loopback server that stands in for GitHub in every test."""
    source = tmp_path / "served" / tiny.repository / tiny.commit / "data/otu table.csv"
    source.parent.mkdir(parents=True)
    source.write_bytes(SOURCE)
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(sources, "RAW_ADDRESS", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield source
        server.shutdown()


def test_a_download_becomes_the_recorded_tables(tiny, data):
    build(tiny, data)
    assert files_in(data) == list(tiny.outputs)
    assert gzip.decompress((data / "tables/tiny.tsv.gz").read_bytes()) == COUNTS
    assert (data / "tables/tiny_metadata.tsv").read_bytes() == METADATA


def test_a_clone_is_read_at_the_pinned_commit(tiny, data, tmp_path, served):
    served.unlink()
    clone = tmp_path / "clones" / tiny.repository
    (clone / "data").mkdir(parents=True)
    git = ["git", "-C", clone, "-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=0"]
    subprocess.run([*git, "init", "-q"], check=True)
    for content in (SOURCE, b"changed since"):
        (clone / "data/otu table.csv").write_bytes(content)
        subprocess.run([*git, "add", "data"], check=True)
        subprocess.run([*git, "commit", "-qm", "Add counts"], check=True)
    pinned = subprocess.check_output([*git, "rev-parse", "HEAD~"], text=True).strip()
    with pytest.raises(BuildError, match=r"cannot read data/otu table\.csv at a{40}"):
        build(tiny, data, tmp_path / "clones")
    build(replace(tiny, commit=pinned), data, tmp_path / "clones")
    assert files_in(data) == list(tiny.outputs)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sources": {"data/otu table.csv": WRONG}}, f"otu table.csv has the checksum {sha256(SOURCE)}"),
        ({"outputs": {"tables/right.tsv": sha256(COUNTS), "tables/wrong.tsv": WRONG}}, "wrong.tsv has the checksum"),
        ({"commit": "b" * 40}, "cannot download .* 404"),
        ({"programs": ["absent-denoiser"]}, "absent-denoiser is not installed"),
        ({"recipe": "absent_reader:tiny"}, "absent_reader is not installed"),
    ],
)
def test_a_refused_data_set_leaves_nothing(tiny, data, change, message):
    with pytest.raises(BuildError, match=message):
        build(replace(tiny, **change), data)
    assert not data.exists()


def test_an_interrupted_write_leaves_nothing(tiny, data, monkeypatch):
    write_bytes = Path.write_bytes

    def stop_in_the_metadata(path, content):
        write_bytes(path, content)
        if content == METADATA:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "write_bytes", stop_in_the_metadata)
    with pytest.raises(KeyboardInterrupt):
        build(tiny, data)
    assert list(data.iterdir()) == []


def test_the_command_goes_on_after_a_failure(tiny, data, monkeypatch, capsys):
    monkeypatch.setattr(command, "read_catalogue", lambda: {"gone": replace(tiny, commit="b" * 40), "tiny": tiny})
    assert command.main([str(data)]) == 1
    assert "Not built: gone\n" in capsys.readouterr().err
    assert files_in(data) == list(tiny.outputs)


def test_only_a_damaged_data_set_is_built_again(tiny, data, monkeypatch, capsys):
    monkeypatch.setattr(command, "read_catalogue", lambda: {"tiny": tiny})
    table = data / "tables/tiny.tsv.gz"
    assert command.main([str(data), "tiny"]) == 0
    table.write_bytes(gzip.compress(COUNTS, compresslevel=0))
    assert command.main([str(data), "tiny"]) == 0
    table.write_bytes(table.read_bytes()[:-10])
    assert command.main([str(data), "tiny"]) == 0
    assert capsys.readouterr().out.splitlines() == ["tiny: built", "tiny: already built", "tiny: built"]


def test_the_folder_runs_as_a_command_and_lists_its_names(data):
    result = subprocess.run([sys.executable, CATALOGUE.parent, data, "comb"], capture_output=True, text=True)
    assert result.returncode == 2
    assert "there is no data set comb. The data sets are combo, throat" in result.stderr


def test_thinning_draws_the_numbers_of_glibc(tmp_path):
    numbers = uniform_numbers()
    assert [next(numbers) * 2**31 for _ in range(3)] == [1804289383, 846930886, 1681692777]
    reads = [f"@{number}\nACGT\n+\nIIII\n".encode() for number in range(3)]
    (tmp_path / "all.gz").write_bytes(gzip.compress(b"".join(reads)))
    thin_reads(tmp_path / "all.gz", tmp_path / "some", 0.4)
    assert (tmp_path / "some").read_bytes() == reads[1]


def test_every_data_set_is_pinned_and_credited():
    page = (Path(__file__).parents[1] / "docs/benchmark-data.md").read_text(encoding="utf-8")
    for name, dataset in read_catalogue().items():
        assert re.fullmatch("[0-9a-f]{40}", dataset.commit)
        assert all(re.fullmatch("[0-9a-f]{64}", value) for value in (dataset.sources | dataset.outputs).values())
        assert len({PurePosixPath(path).name for path in dataset.sources}) == len(dataset.sources)
        assert re.search(f"`{name}`.*{dataset.repository}.*{dataset.commit[:7]}", page)


def test_the_recorded_checksums_are_those_of_the_shared_tables(shared):
    recorded = {path: value for dataset in read_catalogue().values() for path, value in dataset.outputs.items()}
    assert {path: table_checksum(shared / path) for path in recorded} == recorded
