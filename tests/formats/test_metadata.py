import numpy as np
import pandas as pd
import pytest

from undercount import InputError, read_metadata

EXPECTED = pd.DataFrame(
    {"site": ["gut", np.nan, "none"], "cage": ["1", "2", "10"], "pH": [6.5, 7, np.nan]}, ["007", "1.10", "NA"]
)
QIIME = (
    "# made by hand\nsample-id\tsite\tcage\tpH\n#q2:types\tcategorical\tcategorical\tnumeric\n"
    "007\tgut\t1\t6.5\n# a remark\n1.10\t\t2\t7\nNA\tnone\t10\n"
)


def read(tmp_path, content):
    (tmp_path / "metadata").write_text(content)
    return read_metadata(tmp_path / "metadata")


@pytest.mark.parametrize(
    "content", [QIIME, QIIME.replace("sample-id", "#SampleID"), QIIME.replace("\t", ";").replace("6.5", "6,5")]
)
def test_qiime_format(tmp_path, content):
    pd.testing.assert_frame_equal(read(tmp_path, content), EXPECTED, check_names=False, check_index_type=False)


def test_ids_need_not_come_first(tmp_path):
    assert read(tmp_path, "site,SampleID,mouse\ngut,a,01\nskin,b,02\n").to_dict() == {
        "site": {"a": "gut", "b": "skin"},
        "mouse": {"a": "01", "b": "02"},
    }


@pytest.mark.parametrize("above", ["Details,,Values\n", "Soils of the north, 2019\n", "A title\n\nWho,What\n"])
def test_rows_above_the_header(tmp_path, above):
    assert read(tmp_path, above + "sample_id,site,age\na,gut,31\nb,skin,42\n").to_dict() == {
        "site": {"a": "gut", "b": "skin"},
        "age": {"a": 31, "b": 42},
    }


def test_a_value_that_looks_like_a_header(tmp_path):
    assert read(tmp_path, "kind,SampleID\nsample,a\nblank,b\n").to_dict() == {"kind": {"a": "sample", "b": "blank"}}


def test_grouped_numbers_and_a_total_row(tmp_path):
    assert read(tmp_path, "id;mass\na;1.250,5\nb;3\nTotal;1.253,5\n").to_dict() == {"mass": {"a": 1250.5, "b": 3}}


def test_workbook(tmp_path):
    pd.DataFrame({"sample": [101, 102], "dose": [0.125, 2]}).to_excel(tmp_path / "m.xlsx", index=False, startrow=1)
    assert read_metadata(tmp_path / "m.xlsx").to_dict() == {"dose": {"101": 0.125, "102": 2}}


@pytest.mark.parametrize(
    ("content", "message"),
    [(QIIME.replace("6.5", "low"), "'pH' is declared numeric"), ("id,a,a\nx,1,2\n", "Duplicate"), ("id,a\n", "empty")],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
