"""One workbook that holds the counts, the taxonomy and the metadata."""

import pandas as pd
import pytest

from undercount import InputError, UndercountWarning, read_table

COUNTS = pd.DataFrame([[5, 2, 1], [0, 3, 4]], ["S1", "S2"], ["OTU1", "OTU2", "OTU3"])
RANKS = pd.DataFrame({"Kingdom": "Bacteria", "Genus": ["Dorea", "Dorea", "Rothia"]}, COUNTS.columns)
SAMPLES = pd.DataFrame({"ph": [6.5, 7]}, COUNTS.index)


@pytest.fixture
def book(tmp_path):
    def write(**sheets):
        with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
            for name, frame in sheets.items():
                frame.to_excel(writer, sheet_name=name)
        return tmp_path / "book.xlsx"

    return write


@pytest.mark.parametrize("counts", [COUNTS, COUNTS.T])
def test_the_ids_choose_the_sheets(book, counts):
    path = book(counts=counts, ranks=RANKS, samples=SAMPLES)
    table = read_table(path, taxonomy=path, metadata=path, rank="genus")
    assert table.to_frame().loc["S1"].to_dict() == {"Bacteria;Dorea": 7, "Bacteria;Rothia": 1}
    assert table.metadata.to_dict() == SAMPLES.to_dict()


def test_of_several_sheets_that_suit_the_first_is_named(book):
    path = book(counts=COUNTS, new=SAMPLES, old=SAMPLES + 1)
    with pytest.warns(UndercountWarning, match="sheet 'new' of 'new', 'old'"):
        assert list(read_table(path, metadata=path).metadata.ph) == [6.5, 7]


def test_a_fault_names_its_sheet(book):
    path = book(counts=COUNTS, samples=pd.concat([SAMPLES, SAMPLES], axis=1))
    with pytest.raises(InputError, match=r"Duplicate columns.*sheet 'samples'"):
        read_table(path, metadata=path)


@pytest.mark.parametrize("numeric", [["age"], ["alter", "gewicht", "dosis"]])
def test_a_workbook_that_starts_with_its_metadata(tmp_path, community, numeric):
    about = community.metadata[["group"]].assign(**dict.fromkeys(numeric, range(30, 60)))
    counts = community.counts.T.astype(object)

    def read():
        with pd.ExcelWriter(tmp_path / "study.xlsx", engine="xlsxwriter") as book:
            for name, sheet in {"about": about, "reads": counts, "more": community.counts.T[:5]}.items():
                sheet.to_excel(book, sheet_name=name)
        return read_table(tmp_path / "study.xlsx")

    assert read().to_frame().equals(community.counts)
    counts.iloc[3, 3] = "1O"
    with pytest.raises(InputError, match="'1O'"):
        read()
