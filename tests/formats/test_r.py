"""R's files. Three are kept in tests/data; R writes the others, from objects.R."""

import gzip
import re
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from undercount import InputError, UndercountWarning, read_metadata, read_table
from undercount.formats import opening
from undercount.formats.containers import rds
from undercount.formats.opening import opened

DATA = Path(__file__).parents[1] / "data"
KEPT = ("phyloseq.rds", "experiment.rds", "workspace.RData")
SAMPLES, TAXA = ["007", "ä", "c"], ["OTU_1", "OTU_2", "OTU_3", "OTU_4"]
COUNTS = pd.DataFrame([[1, 0, 5, 30], [0, 7, 2, 41], [9, 3, 1, 0]], SAMPLES, TAXA)
RANKS = pd.DataFrame({"Kingdom": "Bacteria", "Genus": ["Blautia", "", "Rothia", "Dorea"]}, TAXA)
ABOUT = {
    "dose": pd.Categorical(["low", "high", None], ["low", "high"]),
    "age": [31, np.nan, 4],
    "ph": [6.5, 7, 7.25],
    "cage": ["1", "2", np.nan],
    "ill": ["TRUE", "FALSE", np.nan],
    "day": ["2020-01-31", np.nan, "2021-02-01"],
}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    packages = "for (name in c('phyloseq', 'SingleCellExperiment', 'tibble')) find.package(name)"
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", packages], capture_output=True).returncode:
        pytest.skip("R with phyloseq, SingleCellExperiment and tibble is not installed")
    folder = tmp_path_factory.mktemp("r")
    subprocess.run(["Rscript", Path(__file__).with_name("objects.R"), folder], check=True)
    return folder


@pytest.fixture
def file(request):
    return lambda name: (DATA if name in KEPT else request.getfixturevalue("written")) / name


def assert_same(frame, expected):
    loosely = {"check_names": False, "check_dtype": False, "check_index_type": False, "check_column_type": False}
    pd.testing.assert_frame_equal(frame, expected, **loosely)


def frame_in(path, part):
    with opened(path) as stream:
        return rds.read_frame(stream, part, lambda cells: True)


@pytest.mark.parametrize(
    "name",
    [
        *("matrix", "doubles", "version2", "uncompressed", "latin1", "totals", "otu_table", "picked_rows", "list"),
        *("sparse", "sparse_rows", "triplets", "dense_s4"),
    ],
)
def test_matrices_and_frames(file, name):
    assert_same(read_table(file(f"{name}.rds")).to_frame(), COUNTS)


@pytest.mark.parametrize("name", ["frame", "s4_frame", "tibble", "long"])
def test_frames_get_the_care_that_text_gets(file, name):
    table = read_table(file(f"{name}.rds"))
    assert table.shape == COUNTS.shape
    assert_same(table.to_frame().loc[SAMPLES, TAXA], COUNTS)
    assert_same(table.taxonomy.loc[TAXA], RANKS)


@pytest.mark.parametrize("name", ["phyloseq", "phyloseq_rows", "shuffled", "refseq", "experiment", "ranged", "tree"])
def test_whole_studies(file, name):
    table = read_table(path := file(f"{name}.rds"))
    assert table.source.samples == ("rows" if name == "phyloseq_rows" else "columns")
    assert_same(table.to_frame(), COUNTS)
    for taxonomy in table.taxonomy, frame_in(path, "taxonomy").loc[TAXA]:
        assert_same(taxonomy, RANKS)
    for metadata in table.metadata, frame_in(path, "metadata").loc[SAMPLES]:
        assert_same(metadata, pd.DataFrame(ABOUT, SAMPLES))
        assert list(metadata.dose.cat.categories) == ["low", "high"]


def test_the_only_counts_of_a_workspace(file):
    table = read_table(file("workspace.RData"))
    assert_same(table.to_frame(), COUNTS)
    assert "This is 'counts' of" in table.source.notes[-1]
    with pytest.raises(InputError, match="proportions"):
        read_table(file("workspace.RData"), sheet="shares")
    with pytest.raises(InputError, match=r"no table 'other'.*'counts', 'ranks'"):
        read_table(file("workspace.RData"), sheet="other")


@pytest.mark.parametrize(
    ("name", "single", "double"),
    [("busy.RData", "experiment/counts", "doubled"), ("two_assays.rds", "first", "second")],
)
def test_a_choice_is_asked_for(file, name, single, double):
    with pytest.raises(InputError, match=f"`sheet` one of '{single}', '{double}'.$"):
        read_table(file(name))
    for sheet, times in (single, 1), (single.split("/")[0], 1), (double, 2):
        assert_same(read_table(file(name), sheet=sheet).to_frame(), times * COUNTS)


def test_taxonomy_and_metadata_in_files_of_their_own(file):
    assert_same(frame_in(file("ranks.rds"), "taxonomy"), RANKS)
    assert_same(frame_in(file("about.rds"), "metadata"), pd.DataFrame(ABOUT, SAMPLES))
    with pytest.warns(UndercountWarning, match="'nested'"):
        tibble = frame_in(file("about_tibble.rds"), "metadata")
    assert_same(tibble, pd.DataFrame({"id": SAMPLES, "age": ABOUT["age"]}, [1, 2, 3]))
    with pytest.raises(InputError, match="no taxonomy"):
        frame_in(file("otu_table.rds"), "taxonomy")
    with pytest.raises(InputError, match="no metadata"):
        frame_in(file("otu_table.rds"), "metadata")
    assert_same(frame_in(file("workspace.RData"), "taxonomy"), RANKS)
    assert_same(frame_in(file("workspace.RData"), "metadata"), pd.DataFrame(ABOUT, SAMPLES))


def test_ids_that_are_numbers_or_absent(file):
    assert read_table(file("numbered.rds")).sample_ids == ("1e+05", "4", "10.5")  # as R shows them
    table = read_table(file("nameless.rds"), samples="columns")
    assert table.sample_ids == ("1", "2", "3") and (table.counts.toarray() == COUNTS).all(axis=None)
    assert "The rows have no names, and were numbered." in table.source.notes


def test_na_is_an_empty_cell(file):
    with pytest.raises(InputError, match="missing at row 'OTU_2', column '007'"):
        read_table(file("missing.rds"))
    assert_same(read_table(file("missing.rds"), empty_as_zero=True).to_frame(), COUNTS)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("per_million", "normalised"),
        ("logarithms", "logarithms"),
        ("symmetric", "'dsCMatrix'.*as.matrix"),
        ("presence", "not a count table"),
        ("vast", "limit"),
        ("ascii", "ascii = TRUE"),
        ("vector", "holds no matrix"),
    ],
)
def test_refusals(file, name, message):
    with pytest.raises(InputError, match=message):
        read_table(file(f"{name}.rds"), round=True)


def test_text_is_not_taken_for_r(tmp_path):
    assert not any(re.match(rds.FORMAT.signature, start) for start in [b"X\n1\n", b"A\n2\n3\n", b"B\nC", b"RDX3\tS1\n"])


def test_limits(tmp_path, monkeypatch):
    start = gzip.decompress((DATA / "phyloseq.rds").read_bytes())[:23]
    for kind in 13, 14, 16, 19, 24:  # vectors that declare two billion elements
        (tmp_path / "vast.rds").write_bytes(start + kind.to_bytes(4) + (2**31 - 1).to_bytes(4) + bytes(8))
        with pytest.raises(InputError, match="damaged"):
            read_table(tmp_path / "vast.rds")
    monkeypatch.setattr(opening, "MAX_UNPACKED_BYTES", 500)
    with pytest.raises(InputError, match="limit"):
        read_table(DATA / "phyloseq.rds")


@pytest.mark.parametrize("name", KEPT)
def test_cut_or_damaged(tmp_path, name):
    packed, path = (DATA / name).read_bytes(), tmp_path / name
    for content in packed, gzip.decompress(packed):
        for length in [*range(0, len(content), len(content) // 40), len(content) - 1]:
            path.write_bytes(content[:length])
            with pytest.raises(InputError):
                read_table(path)
        for position in range(0, len(content), len(content) // 100 | 1):
            path.write_bytes(content[:position] + bytes([content[position] ^ 0x55]) + content[position + 1 :])
            with warnings.catch_warnings(action="ignore", category=UndercountWarning):
                try:
                    table = read_table(path)
                except InputError:
                    continue
            if content is packed:  # only compression brings a checksum
                assert_same(table.to_frame(), COUNTS)


def test_the_ids_choose_among_the_tables_of_a_list(file):
    table = read_table(file("list.rds"), taxonomy=file("list.rds"), metadata=file("list.rds"))
    assert_same(table.taxonomy, RANKS)
    assert list(table.metadata.ph) == ABOUT["ph"]


def test_metadata_without_row_names(file):
    assert list(read_metadata(file("row_numbers.rds")).index) == ["1", "2", "3"]
    assert list(read_metadata(file("id_column.rds")).index) == SAMPLES
