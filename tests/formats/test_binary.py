"""Files written by the real libraries."""

import bz2
import datetime
import gzip
import json
import lzma
import warnings
import zipfile

import biom
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse

from undercount import InputError, UndercountWarning, estimate, read_table, write_table
from undercount.formats import opening
from undercount.formats.containers import sheet_size

FRAME = pd.DataFrame([[1, 0, 5], [0, 7, 2]], ["007", "ä"], ["OTU_1", "OTU_2", "OTU_3"])
LINEAGES = [["k__A", "p__B"], ["k__A", "p__C"], ["k__D", "p__E"]]
TABLE = biom.Table(FRAME.T.to_numpy(), FRAME.columns, FRAME.index, [{"taxonomy": names} for names in LINEAGES])
TAXONOMY = pd.DataFrame({"taxonomy": ["; ".join(names) for names in LINEAGES]}, FRAME.columns)


def biom_hdf5(path):
    with h5py.File(path, "w") as file:
        TABLE.to_hdf5(file, "tests")


def workbook(path):
    with pd.ExcelWriter(path.with_suffix(".xlsx"), engine="openpyxl") as book:
        pd.DataFrame(["About this study"]).to_excel(book, sheet_name="notes", header=False, index=False)
        FRAME.T.join(TAXONOMY).to_excel(book, sheet_name="counts", startrow=2, startcol=1)
        pd.DataFrame([[3, 4]], ["OTU_1"], [101, 102]).to_excel(book, sheet_name="other")
    path.with_suffix(".xlsx").rename(path)


WRITERS = {
    "BIOM (JSON)": lambda path: path.write_text(TABLE.to_json("tests")),
    "BIOM (HDF5)": biom_hdf5,
    "AnnData": lambda path: (
        pytest.importorskip("anndata")
        .AnnData(sparse.csc_matrix(FRAME / 10), FRAME[[]], TAXONOMY, layers={"counts": sparse.csr_matrix(FRAME)})
        .write_h5ad(path)
    ),
    "Parquet": lambda path: FRAME.T.join(TAXONOMY).to_parquet(path),
    "Excel workbook": workbook,
}


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_recognised_by_content(tmp_path, kind, pack):
    path = tmp_path / "misnamed.tsv"
    WRITERS[kind](path)
    path.write_bytes(pack(path.read_bytes()))
    table = read_table(path)
    assert table.source.format == kind
    pd.testing.assert_frame_equal(table.to_frame(), FRAME, check_names=False)
    assert table.taxonomy.to_dict() == TAXONOMY.to_dict()


def test_sheets(tmp_path):
    workbook(tmp_path / "book")
    assert read_table(tmp_path / "book", sheet="other").sample_ids == ("101", "102")
    assert read_table(tmp_path / "book", sheet=3).shape == (2, 1)
    with pytest.raises(InputError, match="'counts', 'other'"):
        read_table(tmp_path / "book", sheet="third")


def test_a_stray_cell_far_away_is_refused_before_loading(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="1,048,576 x 16,384"):
        read_table(tmp_path / "book.xlsx")


def test_an_artifact_of_proportions(tmp_path):
    write_table(estimate(FRAME, "pseudocount"), tmp_path / "out.qza")
    with pytest.raises(InputError, match="RelativeFrequency"):
        read_table(tmp_path / "out.qza")


def test_limit_on_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr(opening, "MAX_UNPACKED_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "big.qza", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("root/metadata.yaml", " " * 20_000)
    (tmp_path / "big.gz").write_bytes(gzip.compress(b"\x89HDF" + bytes(20_000)))
    for name in ("big.qza", "big.gz"):
        with pytest.raises(InputError, match="limit"):
            read_table(tmp_path / name)


@pytest.mark.parametrize(
    ("replacement", "message"),
    [
        (lambda file, name: file.create_dataset(name, (10**12,), float, chunks=(10,)), "limit"),
        (lambda file, name: file.update({name: h5py.ExternalLink("other.h5", "x")}), "link"),
        (lambda file, name: file.update({name: np.full(4, 99)}), "damaged"),
    ],
)
def test_hdf5_that_cannot_be_trusted(tmp_path, replacement, message):
    biom_hdf5(tmp_path / "table.biom")
    with h5py.File(tmp_path / "table.biom", "r+") as file:
        del file["observation/matrix/indices"]
        replacement(file, "observation/matrix/indices")
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "table.biom")


def test_a_result_that_cannot_fit_in_memory(run, tmp_path):
    ids = [{"id": str(number)} for number in range(600_000)]
    (tmp_path / "vast.biom").write_text(json.dumps({"rows": ids, "columns": ids, "data": [[0, 0, 1]]}))
    outcome = run("estimate vast.biom -o out.tsv")
    assert outcome.code == 2 and "too large for memory" in outcome.err


@pytest.mark.parametrize(
    "pack",
    [
        *(lambda content, level=level: bz2.compress(content, level) for level in (1, 5, 9)),
        lambda content: gzip.compress(lzma.compress(content)),
        lambda content: gzip.compress(gzip.compress(content)),
        lambda content: b"BZh1" + content,  # text that only begins like bzip2
    ],
)
def test_compression(tmp_path, pack):
    (tmp_path / "table").write_bytes(pack(FRAME.T.to_csv().encode()))
    pd.testing.assert_frame_equal(read_table(tmp_path / "table").to_frame(), FRAME, check_names=False)


def test_zstandard_is_named(tmp_path):
    (tmp_path / "table").write_bytes(b"\x28\xb5\x2f\xfd" + bytes(20))
    with pytest.raises(InputError, match="zstd -d"):
        read_table(tmp_path / "table")


def biom_json(path, of_taxa, of_samples=(None, None)):
    rows, columns = (
        [{"id": name, "metadata": entry} for name, entry in zip(ids, entries, strict=True)]
        for ids, entries in ((FRAME.columns, of_taxa), (FRAME.index, of_samples))
    )
    content = {"rows": rows, "columns": columns, "matrix_type": "Dense", "data": FRAME.T.to_numpy().tolist()}
    path.write_text(json.dumps(content))
    return read_table(path)


@pytest.mark.parametrize(
    "entries",
    [
        [["A", "B"], ["A", None], None],
        ["A; B", "A", None],
        [{"taxonomy": ["A", "B"]}, {"Taxonomy": ["A", None]}, {}],
        [{"taxonomy1": "A", "taxonomy2": "B"}, {"taxonomy1": "A", "taxonomy2": None}, []],
    ],
)
def test_lineages_as_r_and_others_write_them(tmp_path, entries):
    assert list(biom_json(tmp_path / "table", entries).taxonomy.taxonomy) == ["A; B", "A", ""]


def test_biom_with_a_key_for_each_rank(tmp_path):
    table = biom_json(tmp_path / "table", [{"Genus": "A", "length": 250}, {"Genus": None}, None])
    assert table.taxonomy.to_dict("list") == {"Genus": ["A", "", ""]} and table.metadata is None


def test_sample_metadata_in_biom(tmp_path):
    about = [{"site/side": "gut", "age": "31", "cage": "01"}, {"site/side": "skin", "age": "NA", "cage": "02"}]
    expected = pd.DataFrame({"site/side": ["gut", "skin"], "age": [31, np.nan], "cage": ["01", "02"]}, FRAME.index)
    with h5py.File(tmp_path / "table.biom", "w") as file:
        biom.Table(FRAME.T.to_numpy(), FRAME.columns, FRAME.index, None, about).to_hdf5(file, "tests")
    found = [read_table(tmp_path / "table.biom"), biom_json(tmp_path / "table.json", 3 * [None], about)]
    with h5py.File(tmp_path / "table.biom", "r+") as file:  # as version 2.0 has it
        del file["sample/metadata"]
        file["sample/metadata"] = [json.dumps(about)]
    for table in *found, read_table(tmp_path / "table.biom"):
        pd.testing.assert_frame_equal(table.metadata[list(expected)], expected, check_names=False, check_dtype=False)
    unnamed = biom_json(tmp_path / "table.json", 3 * [None], [["gut", " 4"], ["skin", 31]])
    assert unnamed.metadata.to_dict("list") == {"V1": ["gut", "skin"], "V2": [4, 31]}


@pytest.mark.parametrize("transposed", [False, True])
def test_ids_that_became_dates(tmp_path, transposed):
    frame = FRAME.set_axis([datetime.datetime(2024, 3, 1), "2024-03-02"])
    (frame.T if transposed else frame).to_excel(tmp_path / "book.xlsx", engine="openpyxl")
    with pytest.warns(UndercountWarning, match=r"1 id as dates or times: '2024-03-01'\."):
        assert read_table(tmp_path / "book.xlsx").sample_ids == ("2024-03-01", "2024-03-02")


def test_dates_beside_the_counts_are_no_ids(tmp_path):
    FRAME.assign(taken=datetime.datetime(2024, 3, 1)).to_excel(tmp_path / "book.xlsx", engine="openpyxl")
    assert read_table(tmp_path / "book.xlsx").source.set_aside == ("taken",)


def test_a_sheet_is_sized_before_the_library_allocates_it(tmp_path, monkeypatch):
    def require_memory(needed, what, way_out):
        assert needed >= 32 * 9_000 * 10_000
        raise InputError(what)

    monkeypatch.setattr(sheet_size, "require_memory", require_memory)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active.cell(9_000, 10_000).value = 1
    book.save(tmp_path / "book.xlsx")
    cell = '<table:table-cell office:value-type="float" office:value="1"/>'
    blanks = '<table:table-cell table:number-columns-repeated="9999"/>'
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml",
            f"<table:table><table:table-row>{cell}</table:table-row>"
            f'<table:table-row table:number-rows-repeated="8998">{blanks}</table:table-row>'
            f"<table:table-row>{blanks}{cell}{blanks}</table:table-row>"
            f'<table:table-row table:number-rows-repeated="1000000">{blanks}</table:table-row></table:table>',
        )
    for name in "book.xlsx", "book.ods":
        with pytest.raises(InputError, match="9,000 x 10,000"):
            read_table(tmp_path / name)


@pytest.mark.parametrize("kind", WRITERS)
def test_cut_at_any_length(tmp_path, kind):
    WRITERS[kind](path := tmp_path / "table")
    content = path.read_bytes()
    for length in [*range(0, len(content), len(content) // 30), len(content) - 1]:
        path.write_bytes(content[:length])
        with pytest.raises(InputError), warnings.catch_warnings(action="ignore", category=UndercountWarning):
            read_table(path)
