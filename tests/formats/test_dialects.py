"""SILVAngs, HUMAnN, SingleM, sylph, ganon, mothur's summaries, and GTDB's names in reports."""

import json

import pandas as pd
import pytest

from undercount import InputError, UndercountWarning, read_table, select

FAMILY = "Bacteria;Bacillota;Clostridia;Eubacteriales;Lachnospiraceae"


@pytest.fixture
def read(tmp_path):
    def read_rows(rows, name="table", **options):
        (tmp_path / name).write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
        return read_table(tmp_path / name, **options)

    return read_rows


@pytest.mark.parametrize("last", [[], [""], ["taxonomic path"]])
@pytest.mark.parametrize("samples", [("S1", "S2"), ("soil", "water"), ("7", "12")])
def test_silvangs(read, samples, last):
    rows = [[*samples, *last], [1, 0, f"{FAMILY};Blautia;"], [2, 4, f"{FAMILY};Dorea;"], [5, 6, "No Relative"]]
    table = read(rows)
    assert (table.sample_ids, table.counts.toarray().tolist()) == (samples, [[1, 2, 5], [0, 4, 6]])
    assert read(rows, rank="family").to_frame()[FAMILY].tolist() == [3, 4]


PATHWAYS = [
    ["# Pathway", "a", "b"],
    ["UNMAPPED", 9, 8],
    ["PWY-1: salvage", 5, 3],
    ["PWY-1: salvage|g__Dorea.s__Dorea_longicatena", 4, 3],
    ["PWY-1: salvage|unclassified", 2, 0],
]


def test_humann_totals_are_read_without_their_strata(read):
    for rows in PATHWAYS, zip(["sample", "a", "b"], *PATHWAYS[1:], strict=True):
        table = read(rows)
        assert table.to_frame().loc["a"].to_dict() == {"UNMAPPED": 9, "PWY-1: salvage": 5}
        assert table.steps[0].details() == {"step": "strata", "n_rows": 2}


def test_humann_strata_alone_are_kept(read):
    assert read([PATHWAYS[0], *PATHWAYS[3:]]).depth.tolist() == [6, 3]


def test_lineages_are_no_strata(read):
    assert read([["taxon", "a"], ["Bacteria", 1], ["Bacteria|unclassified", 5]]).depth.tolist() == [6]


def test_humann_units_in_a_biom_file(read):
    table = {"rows": [{"id": "K1"}, {"id": "K2"}], "data": [[0, 0, 50.5], [1, 0, 70.1]]}
    with pytest.warns(UndercountWarning, match="per kilobase"):
        read([[json.dumps(table | {"columns": [{"id": "a_Abundance-RPKs"}]})]], round=True)
    with pytest.raises(InputError, match="common total"):
        read([[json.dumps(table | {"columns": [{"id": "a_Abundance-CPM"}]})]], round=True)


def test_humann_warnings(read):
    with pytest.warns(UndercountWarning, match="per kilobase"):
        read([["# Pathway", "a_Abundance"], ["K1", 50.5], ["K2", 70.1]], round=True)
    with pytest.warns(UndercountWarning, match="count no read twice"):
        assert select(pd.DataFrame([[5, 5]], columns=["K1", "K1|unclassified"])).taxon_ids == ("K1",)


def test_humann_4_names_its_unit_in_the_corner(read):
    def of_unit(unit):
        return read([[f"# Gene Family HUMAnN v4.0.0.alpha.2 {unit}", "a"], ["K1", 500.5], ["K2", 700.1]], round=True)

    assert of_unit("Counts").depth.tolist() == [1200]
    with pytest.warns(UndercountWarning, match="per kilobase"):
        of_unit("Adjusted RPKs")
    for unit in "Adjusted CPMs", "":
        with pytest.raises(InputError, match="count-normalization set to Counts"):
            of_unit(unit)


@pytest.mark.filterwarnings("ignore:The table pools")
def test_a_sequence_of_two_genes_is_two_otus(read):
    rows = [["g1", "s", "ACGT", 5, 1.5, "Root"], ["g2", "s", "ACGT", 4, 1.5, "Root"], ["g2", "s", "TT", 3, 1.5, "Root"]]
    assert read([SINGLEM[0], *rows]).to_frame().loc["s"].to_dict() == {"g1 ACGT": 5, "g2 ACGT": 4, "TT": 3}
    assert read([SINGLEM[0], *rows], label="g2").taxon_ids == ("ACGT", "TT")


def test_sylph(read):
    rows = [
        ["Sample_file", "Genome_file", "Taxonomic_abundance", "Sequence_abundance", "Eff_lambda", "Contig_name"],
        ["in/x.fq.gz", "db/G1.fna.gz", 50.0, 70.1, "HIGH", "c 1"],
        ["in/x.fq.gz", "db/G2.fna.gz", 50.0, 29.9, 0.5, "c 2"],
        ["in/y.fq.gz", "db/G2.fna.gz", 100.0, 100.0, "LOW", "c 2"],
    ]
    assert read(rows, depth=1000).to_frame().T.to_dict("list") == {"x": [701, 299], "y": [0, 1000]}
    ranks = [
        ["#SampleID", "in/x_1.fq"],
        ["clade_name", "relative_abundance", "sequence_abundance", "ANI (if strain-level)"],
        ["d__Bacteria", 100.0, 100.0, "NA"],
        ["d__Bacteria|p__A", 50.0, 70.1, "NA"],
        ["d__Bacteria|p__B", 50.0, 29.9, "NA"],
    ]
    assert read(ranks, "x_1.fq.sylphmpa", depth=1000).to_frame().T.to_dict("list") == {"x_1": [701, 299]}
    for given in rows, ranks:
        with pytest.raises(InputError, match=r"sylph profile holds percentages.*`depth`\.$"):
            read(given)


@pytest.mark.parametrize("name", ["UNCLASSIFIED", "UNKNOWN"])
@pytest.mark.parametrize("unit", ["reads", "bases"])
def test_metaphlans_unclassified_share_and_its_bases(read, name, unit):
    rows = [
        ["#clade_name", "clade_taxid", "relative_abundance", "coverage", f"estimated_number_of_{unit}_from_the_clade"],
        [name, -1, 80.0, "-", 800],
        ["k__Bacteria", 2, 20.0, 0.1, 200],
        ["k__Bacteria|p__A", 3, 15.1, 0.1, 151],
        ["k__Bacteria|p__B", 4, 4.9, 0.1, 49],
    ]
    assert "leaves out 80.0%" in read(rows, depth=1000).source.notes[0]
    if unit == "reads":
        assert "leaves out 80.0%" in read(rows).source.notes[0]
    else:
        with pytest.raises(InputError, match=r"bases, not read counts.*`depth`\.$"):
            read(rows)


SINGLEM = [
    ["gene", "sample", "sequence", "num_hits", "coverage", "taxonomy"],
    ["rpsB", "a", "ACG", 1, 1.64, "Root; d__Bacteria; g__Dorea"],
    ["rpsB", "a", "AC-", 2, 3.28, "Root; d__Bacteria"],
    ["rpsB", "b", "AC-", 4, 6.56, "Root; d__Bacteria"],
    ["rplK", "b", "TTT", 7, 11.5, "Root; d__Bacteria; g__Dorea"],
]


def test_singlem(read):
    for table in read(SINGLEM[:-1]), read(SINGLEM, label="rpsB"):
        assert table.to_frame().to_dict() == {"ACG": {"a": 1, "b": 0}, "AC-": {"a": 2, "b": 4}}
    with pytest.warns(UndercountWarning, match="2 marker genes"):
        assert read(SINGLEM, rank="genus").counts.toarray().tolist() == [[1, 2], [7, 4]]
    with pytest.raises(InputError, match="'rpsB', 'rplK'"):
        read(SINGLEM, label="rpoB")
    with pytest.raises(InputError, match="coverages"):
        read([["sample", "coverage", "taxonomy"], ["a", 1.5, "Root; d__Bacteria"]], round=True)


GANON = [
    ["unclassified", "", "", "unclassified", 0, 0, 0, 10, "10.00000"],
    ["root", 1, 1, "root", 0, 0, 90, 90, "90.00000"],
    ["superkingdom", 2, "1|2", "Bacteria", 0, 10, 80, 90, "90.00000"],
    ["no rank", 7, "1|2|7", "Terrabacteria group", 0, 0, 80, 80, "80.00000"],
    ["genus", 30, "1|2|7|30", "Dorea", 0, 20, 60, 80, "80.00000"],
    ["species", 31, "1|2|7|30|31", "Dorea longicatena", 35, 5, 0, 40, "40.00000"],
    ["species", 32, "1|2|7|30|32", "Dorea sp. 5", 20, 0, 0, 20, "20.00000"],
]
OLD_GANON = [["unclassified", *"-----", 10, "10.00000"], *(row[:6] + row[7:] for row in GANON[1:])]


@pytest.mark.parametrize("rows", [GANON, OLD_GANON])
def test_ganon(read, rows):
    table = read(rows, "gut.tre")
    assert table.to_frame().loc["gut"].to_dict() == {"31": 40, "32": 20}
    assert table.taxonomy.taxonomy["31"] == "d__Bacteria;g__Dorea;s__Dorea longicatena"
    assert "leaves out 40.0%" in table.source.notes[-1]
    assert read(rows, rank="genus").depth.tolist() == [80]


def test_ganon_reports_that_are_cut_or_may_count_matches(read):
    with pytest.raises(InputError, match=r"Line 7 .*truncated"):
        read([*GANON[:-1], GANON[-1][:7]])
    with pytest.warns(UndercountWarning, match="matches"):
        read(GANON[1:])


def summary(*samples):
    clades = [(level, "0" + ".1" * level, name, 1, 7, 3, 4) for level, name in enumerate(["Root", *FAMILY.split(";")])]
    genera = [(6, "0.1.1.1.1.1.1", "Dorea", 0, 1, 1, 0), (6, "0.1.1.1.1.1.10", '"Lachno"_unclassified', 0, 6, 2, 4)]
    header = ["taxlevel", "rankID", "taxon", "daughterlevels", "total", *samples]
    return [header, *(list(row[: len(header)]) for row in clades + genera)]


def test_a_mothur_summary(read):
    expected = {f"{FAMILY};Dorea": {"a": 1, "b": 0}, f"{FAMILY};Lachno_unclassified": {"a": 2, "b": 4}}
    assert read(summary("a", "b")).to_frame().to_dict() == expected
    assert read(summary("a", "b"), rank="order").counts.toarray().tolist() == [[3], [4]]
    assert read(summary(), "gut.tax.summary").to_frame().loc["gut"].tolist() == [1, 6]
    edited = [["note", *reversed(row)] for row in summary("b", "a")]
    assert read(edited).depth.tolist() == [4, 3]
    with pytest.warns(UndercountWarning, match="lack 6 of the reads"):
        read(summary("a", "b")[:-1])


def test_a_mothur_summary_of_otus_is_refused(read):
    rows = summary("a", "b")
    rows[-2][-1] = 1  # the genus has one OTU, which both samples hold
    with pytest.raises(InputError, match="basis=sequence"):
        read(rows)


def test_gtdb_prefixes_in_a_kraken_report(read):
    clades = [
        (9, 0, "R", "root"),
        (9, 0, "R1", " d__Bacteria"),
        (4, 0, "G", "  g__Dorea"),
        (4, 4, "S", "   s__Dorea a"),
    ]
    clades += [(5, 0, "G", "  g__Rothia"), (5, 5, "S", "   s__Rothia b")]
    rows = [["50.00", reads, own, code, taxid, name] for taxid, (reads, own, code, name) in enumerate(clades, 1)]
    assert read(rows, exclude_taxa="Rothia").taxonomy.taxonomy.tolist() == ["d__Bacteria;g__Dorea;s__Dorea a"]
    assert read(rows, rank="domain").depth.tolist() == [9]


def test_bootstrap_values_are_no_samples(read):
    rows = [["otu", "Genus", "Genus_boot", "boot.Family", "a"], ["t", "Dorea", 98, 100, 5], ["u", "Rothia", 71, 99, 2]]
    assert read(rows).sample_ids == ("a",)


def test_a_kraken_report_whose_root_has_no_code(read):
    rows = [
        ["100.00", 8, 0, "", 1, "root"],
        ["100.00", 8, 1, "", 2, "  Bacteria"],
        ["87.50", 7, 7, "G", 9, "    Dorea"],
    ]
    assert (read(rows).depth.tolist(), read(rows, rank="domain").depth.tolist()) == ([7], [8])


def test_the_root_of_an_rdp_hierarchy_is_not_unclassified(read):
    rows = [
        ["taxid", "lineage", "name", "rank", "a", "b"],
        [0, "null", "Root", "rootrank", 6, 4],
        [1, "Root;rootrank;Bacteria;domain;", "Bacteria", "domain", 6, 3],
        [7, "Root;rootrank;Bacteria;domain;Dorea;genus;", "Dorea", "genus", 5, 3],
    ]
    assert read(rows).steps[-1].facts == {"rank": "genus", "share_left_out": pytest.approx(0.2)}
