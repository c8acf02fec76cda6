"""A header that is short, or absent, is told from the cells below it."""

import pandas as pd
import pytest

from undercount import InputError, UndercountWarning, read_metadata, read_table, select

ROWS = [["S1", "control", "b1", "kit one"], ["S2", "control", "b2", "kit two"], ["S3", "treated", "b1", "kit one"]]
GROUPS = {"S1": "control", "S2": "control", "S3": "treated"}


@pytest.fixture
def saved(tmp_path):
    def save(*rows, suffix=".tsv"):
        path = tmp_path / f"file{suffix}"
        if suffix == ".xlsx":
            pd.DataFrame(rows).to_excel(path, header=False, index=False)
        else:
            path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
        return path

    return save


@pytest.mark.parametrize("suffix", [".tsv", ".xlsx"])
@pytest.mark.parametrize(
    "rows",
    [
        [["sample-id", "group", "batch", ""], *ROWS],
        [["sample-id", "group", "note", ""], *([name, group, name, kit] for name, group, _, kit in ROWS)],
        [["#SampleID", "group", "batch", ""], *ROWS],
        [["mouse", "group", "sample", ""], *([name, group, name, kit] for name, group, _, kit in ROWS)],
        [["", "group", "batch", ""], *ROWS],
        [["sample-id", "group", "batch", ""], ROWS[0], ROWS[1][:3], ROWS[2][:3]],
        [["sample-id", "group", "", ""], *ROWS],
        [["group", "batch", "kit"], *ROWS],
        [["group", "batch", "kit", ""], *ROWS],
        [["SampleID", "group"], *([name, name, group] for name, group in GROUPS.items())],
        [["SampleID", "group"], *([i, *pair] for i, pair in enumerate(GROUPS.items(), 1))],
    ],
)
def test_a_short_header_of_metadata(saved, rows, suffix):
    assert read_metadata(saved(*rows, suffix=suffix)).group.to_dict() == GROUPS


def test_a_short_header_that_nothing_settles(saved):
    with pytest.raises(InputError, match="'tube' could be that of 'S1' or of 'control'"):
        read_metadata(saved(["tube", "arm", "lot", ""], *ROWS))
    with pytest.raises(InputError, match="'ID' could be"):
        read_metadata(saved(["ID", "arm", "lot"], *ROWS))
    for header in ["sample-id", "arm", "lot"], ["ID", "arm", "lot", ""]:
        with pytest.warns(UndercountWarning, match="last column was taken to have none"):
            assert read_metadata(saved(header, *ROWS)).arm.to_dict() == GROUPS
    with pytest.warns(UndercountWarning, match="'arm' holds 'control'"):
        assert read_metadata(saved(["arm", "lot", "kit"], *ROWS)).arm.to_dict() == GROUPS


def test_an_unquoted_separator_is_no_unnamed_column(saved):
    with pytest.raises(InputError, match="Line 2 has more cells"):
        read_metadata(saved(["sample-id", "group", "batch"], ROWS[0], ROWS[1][:3], ROWS[2][:3]))


def test_metadata_without_a_header(saved):
    with pytest.raises(InputError, match="lack a header"):
        read_metadata(saved(*ROWS))
    assert list(read_metadata(saved(["mouse", 1, 2], ["m1", 5, 6], ["m2", 7, 8]))) == ["1", "2"]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (["Feature ID", "Taxon", ""], ["{}", "d__B;g__G", 0.9]),
        (["Feature ID", "Taxon"], ["{}", "d__B;g__G", 0.9]),
        (["Taxon", "Confidence"], ["{}", "d__B;g__G", 0.9]),
        (["Rank1", "Rank2"], ["{}", "d__B", "g__G"]),
        (["Domain", "Genus", ""], ["{}", "d__B", "g__G"]),
    ],
)
def test_a_short_header_of_taxonomy(saved, header, row):
    taxonomy = saved(header, *([name, *row[1:]] for name in ("ASV1", "ASV2")))
    table = select(pd.DataFrame([[1, 2]], columns=["ASV1", "ASV2"]), taxonomy=taxonomy, rank="genus")
    assert table.taxon_ids == ("d__B;g__G",)


@pytest.mark.parametrize(
    "rows",
    [
        [["S1", "S2", "taxonomy"], [11, 1, 0, "k__A;p__B"], [12, 2, 4, "k__A;p__C"]],
        [["cluster", "S1", "S2"], ["t", 1, 0, "k__A;p__B"], ["u", 2, 4, "k__A;p__C"]],
        [["#OTU ID", "S1", "S2", ""], [11, 1, 0, "k__A;p__B"], [12, 2, 4, "k__A;p__C"]],
        [["OTU", "S1", "S2", "taxonomy"], [1, "t", 1, 0, "k__A;p__B"], [2, "u", 2, 4, "k__A;p__C"]],
    ],
)
def test_a_short_header_of_counts(saved, rows):
    table = read_table(saved(*rows), rank="phylum")
    assert table.to_frame().to_dict() == {"k__A;p__B": {"S1": 1, "S2": 0}, "k__A;p__C": {"S1": 2, "S2": 4}}


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2)])
def test_a_long_table_without_a_header(saved, order):
    rows = [("OTU1", "gut", 1), ("OTU2", "gut", 2), ("OTU2", "skin", 4)]
    table = read_table(saved(*([row[i] for i in order] for row in rows)))
    assert table.to_frame().to_dict() == {"OTU1": {"gut": 1, "skin": 0}, "OTU2": {"gut": 2, "skin": 4}}


@pytest.mark.parametrize(
    "rows",
    [
        [["a" * 32, 5, 6], ["b" * 32, 0, 1]],
        [["Bacteroides", 5, 6], ["Prevotella", 0, 1]],
        [["k__A;p__B", 5], ["k__A;p__C", 7]],
        [["S1", "OTU1", "gut", 5], ["S1", "OTU2", "gut", 7], ["S2", "OTU1", "skin", 7]],
    ],
)
def test_other_tables_without_a_header(saved, rows):
    with pytest.raises(InputError, match="lack a header"):
        read_table(saved(*rows), samples="columns")


def test_a_first_row_that_may_be_counts(saved):
    with pytest.warns(UndercountWarning, match="'oak', holds numbers"):
        read_table(saved(["oak", 52, 6], ["elm", 0, 1]), samples="columns")
