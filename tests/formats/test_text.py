import gzip
import io
import sys

import numpy as np
import pytest

from undercount import InputError, UndercountWarning, read_table, simulate
from undercount.formats.containers import encoding, text

CLASSIC = "#OTU ID\t007\t1.10\tNA\nOTU_ä\t1200\t0\t3\nOTU_2\t0\t150\t7\nOTU_3\t4\t1\t0\n"
COUNTS = [[1200, 0, 4], [0, 150, 1], [3, 7, 0]]


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        (tmp_path / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(tmp_path / "table", **options)

    return read_content


def with_column(name, *cells, at_start=False):
    rows = [line.split("\t") for line in CLASSIC.splitlines()]
    for row, cell in zip(rows, (name, *cells), strict=True):
        row.insert(1 if at_start else 4, str(cell))
    return "".join("\t".join(row) + "\n" for row in rows)


SAME_TABLE = {
    "commas": CLASSIC.replace("\t", ","),
    "semicolons and decimal commas": CLASSIC.replace("\t", ";").replace(";0", ";0,0").replace(";0,007", ";007"),
    "padded": CLASSIC.replace("\t", " , "),
    "spaces": CLASSIC.replace("#OTU ID", "otu").replace("\t", "   "),
    "CR": CLASSIC.replace("\n", "\r"),
    "CRLF": CLASSIC.replace("\n", "\r\n"),
    "BOM": CLASSIC.encode("utf-8-sig"),
    "UTF-16": CLASSIC.encode("utf-16"),
    "UTF-16 without BOM": CLASSIC.encode("utf-16-be"),
    "Windows-1252": CLASSIC.encode("cp1252"),
    "gzip": gzip.compress(CLASSIC.encode()),
    "comment": '# a 5" pot, a\tb\n' + CLASSIC,
    "titles": "Study of soils, 2019\n\nRun\t3\t\t\n" + CLASSIC,
    "sep line": "sep=;\n" + CLASSIC.replace("\t", ";"),
    "blank rows": CLASSIC.replace("\n", "\n\t\t\t\n\n"),
    "footnote": CLASSIC + "\nExported in May\n",
    "trailing separators": CLASSIC.replace("\n", "\t\n"),
    "margin": "\t" + CLASSIC.replace("\n", "\n\t"),
    "short header": CLASSIC.removeprefix("#OTU ID\t"),
    "row numbers": "".join(f"{n}\t{line}\n" for n, line in zip(["", 1, 2, 3], CLASSIC.splitlines(), strict=True)),
    "ids last": "".join("\t".join(np.roll(line.split("\t"), -1)) + "\n" for line in CLASSIC.splitlines()),
    "floats": CLASSIC.replace("150", "150.0").replace("1200", "1.2e3"),
    "thousands by comma": CLASSIC.replace("1200", "1,200"),
    "thousands by point": CLASSIC.replace("1200", "1.200").replace("\t", ";"),
    "thousands by space": CLASSIC.replace("1200", "1\u202f200"),
    "q2 types": CLASSIC.replace("NA\n", "NA\n#q2:types\tnumeric\tnumeric\tnumeric\n"),
    "group labels": CLASSIC.replace("NA\n", "NA\nGroup\tsick\tsick\twell\n"),
    "total row": CLASSIC + "Total\t1204\t151\t10\n",
    "total column": with_column("Sum", 1203, 157, 5),
    "taxonomy": with_column("taxonomy", "k__A; p__B", "", "k__A"),
    "sequences": with_column("whatever", "ACGT", "GGCC", "TTAA", at_start=True),
}


@pytest.mark.parametrize("variant", SAME_TABLE)
def test_the_same_table_however_it_was_saved(read, variant):
    table = read(SAME_TABLE[variant])
    assert (table.sample_ids, table.taxon_ids) == (("007", "1.10", "NA"), ("OTU_ä", "OTU_2", "OTU_3"))
    assert table.counts.toarray().tolist() == COUNTS


def test_another_encoding(read):
    assert read(CLASSIC.replace("ä", "ж").encode("cp1251"), encoding="cp1251").taxon_ids[0] == "OTU_ж"


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("name", ["ä", "Café", "µ", "Côte d\u2019Ivoire"])
@pytest.mark.parametrize("n_before", [1, 30_000])
def test_one_letter_shows_the_encoding_however_late(read, codec, name, n_before):
    rows = "".join(f"{i % 7}\t1\tOTU_{i}\r\n" for i in range(n_before))
    table = read(f"S1\tS2\tOTU ID\r\n{rows}5\t6\t{name}".encode(codec), samples="columns")
    assert table.taxon_ids[n_before:] == (name,)
    assert any("Windows-1252" in note for note in table.source.notes) == (codec == "cp1252")


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_letters_and_line_ends_may_straddle_blocks(read, monkeypatch, ending):
    content = CLASSIC.replace("\n", ending)
    for size in range(2, 40):
        monkeypatch.setattr(encoding, "BLOCK_BYTES", size)
        assert read(content).taxon_ids == ("OTU_ä", "OTU_2", "OTU_3")
        with pytest.raises(InputError, match="Line 4 "):
            read(content[:-6])


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLASSIC.encode()))))
    assert read_table("-").counts.toarray().tolist() == COUNTS


@pytest.mark.parametrize(
    "content",
    [
        with_column("Size", 9, 8, 7, at_start=True),
        with_column("All", 1203, 157, 5),
        CLASSIC + "everything\t1204\t151\t10\n",
    ],
)
def test_numbers_that_are_not_counts_are_set_aside_with_a_warning(read, content):
    with pytest.warns(UndercountWarning, match="`keep`"):
        table = read(content)
    assert table.counts.toarray().tolist() == COUNTS
    assert sum(read(content, keep=table.source.set_aside).shape) == 7


def test_numeric_metadata_beside_taxa(read):
    content = "index,k__A,k__B,Unassigned,soil,score\nx,1,2,3,clay,0.5\ny,4,5,6,sand,7\n"
    with pytest.warns(UndercountWarning, match="'score'"):
        assert read(content).taxon_ids == ("k__A", "k__B", "Unassigned")
    assert read(content, ignore=["score", "k__B", "y"]).to_frame().to_dict() == {
        "k__A": {"x": 1},
        "Unassigned": {"x": 3},
    }


@pytest.mark.parametrize(
    ("content", "message", "options", "first_sample"),
    [
        (CLASSIC.replace("1200", "2.6"), "2.6 at row 'OTU_ä', column '007'.*`round=True`", {"round": True}, [3, 0, 4]),
        (CLASSIC.replace("1200", ""), "column '007'.*`empty_as_zero=True`", {"empty_as_zero": True}, [0, 0, 4]),
        (CLASSIC.replace("OTU_3", "OTU_ä"), "'OTU_ä'.*`duplicates", {"duplicates": "sum"}, [1204, 0]),
        (CLASSIC.replace("OTU_3", "OTU_ä"), "`duplicates", {"duplicates": "number"}, [1200, 0, 4]),
        (CLASSIC.replace("1200", "1.200").replace("150", "15"), "`decimal", {"decimal": ","}, [1200, 0, 4]),
        ("id,a,b\nx,1,2\ny,3,4\n", "`samples", {"samples": "columns"}, [1, 3]),
    ],
)
def test_a_refusal_names_the_option_that_lifts_it(read, content, message, options, first_sample):
    with pytest.raises(InputError, match=message):
        read(content)
    assert read(content, **options).counts.toarray()[0].tolist() == first_sample


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("#OTU ID\ta\tb\n", "empty"),
        (CLASSIC[:-5], "Line 4 .*truncated"),
        (CLASSIC.replace("\t7", "\t7\t9"), "Line 3 .*ragged"),
        (CLASSIC.replace("150", "15o"), "'15o' at row 'OTU_2', column '1.10'"),
        (CLASSIC.replace("150", "15%"), "percentages"),
        (CLASSIC.replace("OTU_2", ""), "after 'OTU_ä' has no id"),
        ("OTU_1\t5\t6\nOTU_2\t0\t1\nOTU_3\t2\t2\n", "lack a header"),
        ("OTU_1\tOTU_2\tOTU_3\n5\t6\t1\n7\t0\t1\n", "lack a column of ids"),
        ("label\tGroup\tnumOtus\tt\n1\ta\t1\t5\n1\tb\t1\t5\n2\ta\t1\t5\n", "truncated"),
        ("sample\tsite\tsex\tage\nx\tgut\tf\t30\ny\tskin\tm\t41\n", "metadata"),
        (gzip.compress(CLASSIC.encode(), mtime=0)[:-12], "truncated"),
        (b"\x80\x04\x95\x00\x00\x00\x00\x00 a pickle", "not text"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_an_endless_line_is_refused(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINE", 1000)
    with pytest.raises(InputError, match="limit of 1,000"):
        read(gzip.compress(b"0," * 10**6))


@pytest.mark.parametrize("option", [{"ignore": "OTU_9"}, {"keep": "x"}, {"sheet": 1}, {"label": "0.03"}])
def test_an_option_that_matches_nothing_is_an_error(read, option):
    with pytest.raises(InputError, match=f"`{next(iter(option))}"):
        read(CLASSIC, **option)


MOTHUR_COUNTS = "Representative_Sequence\ttotal\ta\tb\n"
LAYOUTS = {
    "mothur shared": "label\tGroup\tnumOtus\tt\tu\n.03\ta\t2\t1\t2\t\n.03\tb\t2\t0\t4\n.05\ta\t1\t3\n.05\tb\t1\t4\n",
    "mothur count table": MOTHUR_COUNTS + "t\t1\t1\t0\nu\t6\t2\t4\n",
    "mothur compressed": "#Compressed Format: x\n#1,a\t2,b\n" + MOTHUR_COUNTS + "t\t1\t1,1\nu\t6\t1,2\t2,4\n",
    "Bracken": "name,taxonomy_id,taxonomy_lvl,a_num,a_frac,b_num,b_frac\nt,9,S,1,0.3,0,0\nu,8,S,2,0.7,4,1\n",
    "psmelt": '"","OTU","Sample","Abundance","pH","Genus"\n"3",t,a,1,6.5,G\n"1",u,b,4,7,H\n"2",u,a,2,6.5,H\n',
    "taxpasta long": "taxonomy_id\tcount\tsample\nt\t1\ta\nu\t2\ta\nu\t4\tb\n",
    "MicrobiomeAnalyst": "#NAME,a,b\n#CLASS,0,1\nt,1,0\nu,2,4\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, layout):
    assert read(LAYOUTS[layout]).to_frame().to_dict() == {"t": {"a": 1, "b": 0}, "u": {"a": 2, "b": 4}}


def test_mothur_labels(read):
    assert read(LAYOUTS["mothur shared"], label=".05").counts.toarray().tolist() == [[3], [4]]
    with pytest.raises(InputError, match=r"'\.03', '\.05'"):
        read(LAYOUTS["mothur shared"], label="0.1")


def test_repeated_rows_of_a_long_table(read):
    content = LAYOUTS["taxpasta long"] + "u\t5\tb\n"
    with pytest.raises(InputError, match="duplicates='sum'"):
        read(content)
    assert read(content, duplicates="sum").to_frame().loc["b", "u"] == 9


NESTED = "ID\tx\nd__A\t9\nd__A|g__B\t8\nd__A|g__B|s__C\t5\nd__A|g__B|s__D\t2\n"


@pytest.mark.parametrize(
    ("content", "rank", "expected"),
    [
        (NESTED, None, {"d__A|g__B|s__C": 5, "d__A|g__B|s__D": 2}),
        (NESTED, "genus", {"d__A|g__B": 8}),
        (NESTED.replace("\t8", "\t1"), "genus", {"d__A": 9, "d__A;g__B": 8}),
        (
            "otu,x,taxonomy\n1,4,k__A; p__B\n2,5,k__A; p__B; c__C\n3,1,k__A; p__\n",
            "phylum",
            {"k__A;p__B": 9, "k__A": 1},
        ),
        ("otu,x,Kingdom,Phylum,Class\n1,4,A,B,C\n2,5,A,B,D\n", "Phylum", {"A;B": 9}),
        ("taxonomy_id,rank,x\n2,genus,9\n3,species,4\n", None, {"3": 4}),
    ],
)
def test_ranks(read, content, rank, expected):
    assert read(content, rank=rank).to_frame().loc["x"].to_dict() == expected


@pytest.mark.parametrize("content", [NESTED, CLASSIC])
def test_a_rank_that_the_table_lacks(read, content):
    with pytest.raises(InputError, match="`rank"):
        read(content, rank="family")


@pytest.mark.parametrize("corner", ["", "id", "#SampleID"])
@pytest.mark.parametrize("transposed", [False, True])
def test_plain_ids_leave_it_to_the_totals(read, corner, transposed):
    counts = simulate().counts.set_axis([f"a{i}" for i in range(100)]).set_axis([f"b{j}" for j in range(200)], axis=1)
    content = (counts.T if transposed else counts).to_csv(index_label=corner)
    if transposed and corner == "#SampleID":
        with pytest.raises(InputError, match="`samples"):
            read(content)
    else:
        assert read(content).sample_ids == tuple(counts.index)
