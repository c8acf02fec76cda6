import numpy as np
import pandas as pd
import pytest

from undercount import InputError, read_metadata, select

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


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("x\nS1\tu\nS2\tu\n", ["u", "u"]),
        ('"";"age";"x"\n"a";20;5,5\n"b";27;6,2\n', [5.5, 6.2]),
        ("name;bmi;x\na;21,5;1.200\nb;30;78.000\n", [1200, 78000]),
        ("name;bmi;x\na;21.5;1.200\nb;30;78.000\n", [1.2, 78]),
        ('name,x\na,"1,200"\nb,560\n', [1200, 560]),
        ("sample-id\tx\n#units\tyears\na\t21\nb\t35\n", [21, 35]),
        ("sample-id\tx\n#q2:types\tnumeric\n#q2:missing\tINSDC:missing\na\t21\nb\tnot collected\n", [21, np.nan]),
        ("sample-id\tx\n#q2:missing\tblank\na\tmissing\nb\tthere\n", ["missing", "there"]),
        ("sample-id\tx\n#q2:types\tcategorical\na\tNA\nb\tEU\n", ["NA", "EU"]),
        ("sample-id\tx\na\t1,2\nb\t2\n", ["1,2", "2"]),
        ('sample-id\tx\na\t"6,899.00"\nb\t950.50\n', [6899, 950.5]),
        ("feature-id\tsample\tx\na\tstool\tu\nb\tskin\tv\n", ["u", "v"]),
        ("name,x\na,Missing: Not provided\nb,u\n", [np.nan, "u"]),
        ("name,x\na,unknown\nb,3\n", [np.nan, 3]),
        ("name,x\na,\uff11\uff12\nb,3\n", [12, 3]),
        ("name,x\na,unknown\nb,u\n", ["unknown", "u"]),
    ],
)
def test_values(tmp_path, content, expected):
    column = read(tmp_path, content).x
    assert [name.lower() for name in column.index] in (["a", "b"], ["s1", "s2"])
    np.testing.assert_equal(column.tolist(), expected)


def groups_of(tmp_path, ids, content, **options):
    (tmp_path / "metadata").write_text(content)
    table = select(pd.DataFrame([[1, 2]] * len(ids), ids), tmp_path / "metadata", **options)
    return "".join(table.metadata.group), table.source.notes[-1]


def test_the_column_that_matches_is_joined_and_named(tmp_path):
    groups, note = groups_of(tmp_path, ["1.10", "1.1"], "sample_id,tube,group\na,1.1,u\nb,1.10,v\n")
    assert groups == "vu" and "'tube'" in note


def test_two_columns_that_match_and_disagree(tmp_path):
    content = ",mouse,group\n1,3,u\n2,1,v\n3,2,w\n"
    with pytest.raises(InputError, match=r"'column 1', 'mouse'.*`id_column`"):
        groups_of(tmp_path, ["1", "2", "3"], content)
    assert groups_of(tmp_path, ["1", "2", "3"], content, id_column="mouse")[0] == "vwu"
    assert groups_of(tmp_path, ["1", "2", "3"], content, id_column="column 1")[0] == "uvw"


def test_ids_that_r_renamed(tmp_path):
    groups, note = groups_of(tmp_path, ["X2.gut", "X1.gut", "skin"], "id,group\n1-gut,u\n2-gut,v\nskin,w\n")
    assert groups == "vuw" and "R has renamed" in note
    with pytest.raises(InputError, match="repeats"):
        groups_of(tmp_path, ["a.1"], "id,group\na-1,u\na 1,v\n")
