import contextlib
import hashlib
import json
import zipfile
from importlib.util import find_spec
from pathlib import Path

import biom
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import undercount.runtime.arrays
from undercount import InputError, Study, UndercountWarning, estimate, read_table, write_table
from undercount.study.table import Source

H5AD = pytest.param("h5ad", marks=pytest.mark.skipif(not find_spec("anndata"), reason="anndata is not installed"))
EXTENSIONS = ["tsv", "csv", "csv.gz", "biom", "qza", "xlsx", H5AD, "parquet"]
AWKWARD = [
    "007",
    "1.10",
    "NA",
    "ä ö",
    "a,b",
    "a;b",
    'say "x"',
    "-ctrl",
    "=1+1",
    "'=A1",
    "1e5",
    "<r>x</r>",
    "#7",
    "TRUE",
]
CLASSIC = "#OTU ID\t007\tb\ttaxonomy\nOTU_1\t100000000\t0\tk__A; p__B\nOTU_2\t3\t4\tk__A\nOTU_3\t0\t1\tk__C; p__D\n"


@st.composite
def tables(draw):
    samples, taxa = (draw(st.lists(st.sampled_from(AWKWARD), min_size=1, max_size=5, unique=True)) for _ in range(2))
    counts = draw(arrays(int, (len(samples), len(taxa)), elements=st.sampled_from([0, 0, 1, 17, 2**40])))
    counts[0, 0] += 1
    source = draw(st.sampled_from([Source(), Source(samples="columns", corner="#OTU ID")]))
    return Study.from_values(counts, samples, taxa, source)


@pytest.mark.filterwarnings("ignore:In .* an apostrophe")
@pytest.mark.parametrize("extension", EXTENSIONS)
@given(table=tables())
def test_every_table_survives_a_write_and_a_read(tmp_path_factory, extension, table):
    path = tmp_path_factory.getbasetemp() / f"survivor.{extension}"
    write_table(table, path)
    pd.testing.assert_frame_equal(read_table(path).to_frame(), table.to_frame())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("extension", EXTENSIONS)
@settings(max_examples=25)
@given(place=st.floats(0, 0.999), damage=st.none() | st.binary(min_size=1, max_size=8))
def test_cut_or_corrupted_files_give_a_table_or_our_error(tmp_path_factory, extension, place, damage):
    path = tmp_path_factory.getbasetemp() / f"damaged.{extension}"
    write_table(Study.from_values(np.arange(60).reshape(6, 10)), path)
    content = path.read_bytes()
    at = int(place * len(content))
    path.write_bytes(content[:at] if damage is None else content[:at] + damage + content[at + len(damage) :])
    with contextlib.suppress(InputError):
        assert read_table(path).counts.min() >= 0
        assert damage or extension in ("tsv", "csv"), "a binary file that is cut short must be refused"


def open_biom(path):
    table = biom.load_table(path)
    return table.to_dataframe(dense=True), table.metadata("OTU_1", "observation")["taxonomy"]


def open_qza(path):
    with zipfile.ZipFile(path) as archive:
        archive.extractall("artifact")
    (root,) = Path("artifact").iterdir()
    for line in (root / "checksums.md5").read_text().splitlines():
        digest, name = line.split("  ")
        assert hashlib.md5((root / name).read_bytes()).hexdigest() == digest
    return open_biom(root / "data/feature-table.biom")


def open_h5ad(path):
    data = pytest.importorskip("anndata").read_h5ad(path)
    return data.to_df().T, data.var.taxonomy["OTU_1"].split("; ")


def without_taxonomy(frame):
    return frame.drop(columns="taxonomy"), frame.taxonomy["OTU_1"].split("; ")


OPENERS = {
    "tsv": lambda path: without_taxonomy(pd.read_csv(path, sep="\t", index_col=0, float_precision="round_trip")),
    "xlsx": lambda path: without_taxonomy(pd.read_excel(path, index_col=0, engine="openpyxl")),
    "parquet": lambda path: without_taxonomy(pd.read_parquet(path)),
    "biom": open_biom,
    "qza": open_qza,
    "h5ad": open_h5ad,
}


@pytest.mark.parametrize("extension", ["tsv", *EXTENSIONS[3:]])
def test_real_libraries_open_the_output(run, extension, monkeypatch):
    monkeypatch.setattr(undercount.runtime.arrays, "BLOCK_CELLS", 3)
    Path("in.tsv").write_text(CLASSIC)
    for name in ("a", "b"):
        assert run(f"estimate in.tsv -o {name}.{extension} --method pseudocount").code == 0
    assert Path(f"a.{extension}").read_bytes() == Path(f"b.{extension}").read_bytes()
    values, lineage = OPENERS[extension](f"a.{extension}")
    expected = estimate("in.tsv", "pseudocount").composition.T
    pd.testing.assert_frame_equal(
        values, expected, check_names=False, rtol=1e-15, atol=0, check_index_type=False, check_column_type=False
    )
    assert lineage == ["k__A", "p__B"]


def test_ids_stay_text_in_a_spreadsheet(tmp_path):
    ids = ["=1+1", "@SUM(A1)", "-2+3", "-ctrl", "+ve", "007"]
    table = Study.from_values(np.ones((6, 1)), ids, ["=taxon"])
    write_table(table, tmp_path / "out.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in ids]
    with pytest.warns(UndercountWarning, match="apostrophe"):
        write_table(table, tmp_path / "out.csv")
    written = (tmp_path / "out.csv").read_text().split()
    assert written == ["sample_id,'=taxon", "'=1+1,1", "'@SUM(A1),1", "'-2+3,1", "-ctrl,1", "+ve,1", "007,1"]


@pytest.mark.parametrize("outputs", ["-o x.xls", "-o x.biom.gz", "-o x.tsv --clr x.qza", "-o x.tsv --diversity x.biom"])
def test_a_format_that_cannot_hold_the_result(run, counts_file, outputs):
    outcome = run(f"estimate counts.tsv {outputs}")
    assert outcome.code == 2 and outcome.err.startswith("Error: Cannot write")


def test_inspect_writes_nothing(run):
    Path("in.tsv").write_text(CLASSIC)
    facts = json.loads(run("inspect in.tsv --json").out)
    assert (facts["n_samples"], facts["n_taxa"], facts["total_reads"]) == (2, 3, 100_000_008)
    assert (facts["sample_ids"], facts["samples"], facts["set_aside"]) == (["007", "b"], "columns", ["taxonomy"])
    assert "33.3% of the cells" in run("inspect in.tsv").out
    assert list(Path().iterdir()) == [Path("in.tsv")]
