"""Files written by the real libraries."""

import gzip
import json
import zipfile

import biom
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse

from undercount import InputError, estimate, read_table, write_table
from undercount.formats import opening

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
