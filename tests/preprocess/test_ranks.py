import pandas as pd
import pytest

from undercount import InputError, Study, UndercountWarning, read_table, select
from undercount.study.lineage import RANKS, lineages_of
from undercount.study.names import short_names

BLAUTIA = {"phylum": "Bacillota", "order": "Eubacteriales", "family": "Lachnospiraceae", "genus": "Blautia"}
TAIL = "Bacillota;Clostridia;Eubacteriales;Lachnospiraceae;Blautia"


def ranks_of(*texts):
    found = lineages_of(texts, None)
    return [{RANKS[int(c.level)]: c.name for c in lineage if c.level % 1 == 0 and c.name} for lineage in found]


def table_of(tmp_path, content, **options):
    (tmp_path / "table").write_text(content)
    return read_table(tmp_path / "table", samples="columns", **options)


@pytest.mark.parametrize(
    "text",
    [
        f"Bacteria;{TAIL}",
        f"Bacteria;Bacillati;{TAIL};Blautia obeum",
        f"Root;Bacteria;{TAIL}",
        TAIL,
        f"cellular organisms; Bacteria; Terrabacteria group; {TAIL}",
        "Bacteria(100);Bacillota(100);Clostridia(99);Eubacteriales(99);Clostridineae(90);Lachnospiraceae(90);Blautia(85);",
        "D_0__Bacteria;D_1__Bacillota;D_2__Clostridia;D_3__Eubacteriales;D_4__Lachnospiraceae;D_5__Blautia",
        "k__Bacteria; p__Bacillota; o__Eubacteriales; f__Lachnospiraceae; g__Blautia; s__",
        "d:Bacteria,p:Bacillota,c:Clostridia,o:Eubacteriales,f:Lachnospiraceae,g:Blautia",
    ],
)
def test_ranks_follow_what_a_lineage_says(text):
    assert ranks_of(text)[0].items() >= BLAUTIA.items()


def test_a_lineage_without_signs_is_laid_out_like_the_others():
    _, odd = ranks_of(f"Bacteria;Bacillati;{TAIL}", "Bacteria;Pseudomonadati;WS3;PRR-12;Sed-1;Fam-2;Gen-3")
    assert odd["phylum"] == "WS3" and odd["genus"] == "Gen-3"


def test_lineages_of_uneven_depth_each_follow_their_own_signs():
    found = ranks_of(f"Bacteria;{TAIL}", "Bacteria;Bacillati;Bacillota;Bacilli;Caryophanales;Bacillaceae;Priestia")
    assert [ranks["genus"] for ranks in found] == ["Blautia", "Priestia"]


@pytest.mark.parametrize(
    ("lineage", "rank"),
    [("A;B;C;D;E;F;G", "genus"), ("Bacteria;Clostridia;Eubacteriales;Lachnospiraceae;Blautia", "phylum")],
)
def test_a_rank_that_cannot_be_told_is_refused(tmp_path, lineage, rank):
    with pytest.raises(InputError, match=f"names the {rank}"):
        table_of(tmp_path, f"#OTU ID\tx\ttaxonomy\n1\t5\t{lineage}\n", rank=rank)


def test_rank_columns_in_any_order(tmp_path):
    table = table_of(tmp_path, "otu,genus,phylum,superkingdom,x\n1,G,P,B,4\n2,H,P,B,5\n3,,,B,1\n", rank="phylum")
    assert table.to_frame().loc["x"].to_dict() == {"B;P": 9, "B;": 1}
    assert "10.0% of the reads have no phylum" in table.source.notes[-1]


@pytest.mark.parametrize(("rank", "reads"), [("domain", 30), ("kingdom", 8), ("phylum", 26)])
def test_a_domain_and_a_kingdom(tmp_path, rank, reads):
    content = "ID\tx\nd__B\t20\nd__B|p__P\t18\nd__E\t10\nd__E|k__F\t8\nd__E|k__F|p__A\t8\n"
    table = table_of(tmp_path, content, rank=rank)
    assert table.depth.sum() == reads and f"leaves out {1 - reads / 30:.1%}" in table.source.notes[-1]


def taxpasta(counts, lineages=False):
    rows = [
        ("Bacteria", "superkingdom", "Bacteria"),
        ("Bacillota", "phylum", "Bacteria;Bacillota"),
        ("Blautia", "genus", "Bacteria;Bacillota;Blautia"),
        ("Blautia obeum", "species", "Bacteria;Bacillota;Blautia;Blautia obeum"),
        ("Blautia obeum A2", "strain", "Bacteria;Bacillota;Blautia;Blautia obeum;Blautia obeum A2"),
    ]
    frame = pd.DataFrame(rows, columns=["name", "rank", "lineage"]).assign(x=counts).rename_axis("taxonomy_id")
    return frame.drop(columns=[] if lineages else "lineage").to_csv(sep="\t")


@pytest.mark.parametrize("counts", [[1, 2, 10, 100, 20], [133, 132, 130, 120, 20]], ids=["direct", "clades"])
def test_parents_may_or_may_not_hold_their_children(tmp_path, counts):
    assert table_of(tmp_path, taxpasta(counts)).depth.sum() == 120
    assert table_of(tmp_path, taxpasta(counts), rank="genus").depth.sum() == 130
    assert table_of(tmp_path, taxpasta(counts, lineages=True), rank="phylum").depth.sum() == 132


def test_direct_reads_need_lineages_above_the_genus(tmp_path):
    with pytest.raises(InputError, match="nothing says which phylum"):
        table_of(tmp_path, taxpasta([1, 2, 10, 100, 20]), rank="phylum")


def test_nested_columns_of_a_frame_are_read_at_one_rank():
    frame = pd.DataFrame([[9, 8, 5, 2]], columns=["d__A", "d__A|g__B", "d__A|g__B|s__C", "d__A|g__B|s__D"])
    with pytest.warns(UndercountWarning, match="several ranks"):
        assert select(frame).counts.toarray().tolist() == [[5, 2]]
    assert select(frame, rank="genus").depth.sum() == 8


@pytest.mark.parametrize(
    "unknown", ["-", "?", "unidentified_Rosaceae", "norank_f__Rosaceae", "uncultured soil bacterium", "non classé", ""]
)
def test_placeholders_are_summed_with_the_unnamed(tmp_path, unknown):
    genera = [unknown, "metagenome", "NA", "Rosa", "Unknownia"]
    rows = "".join(f"OTU{n},{2**n},Plantae,Rosaceae,{genus}\n" for n, genus in enumerate(genera))
    table = table_of(tmp_path, "otu,x,Kingdom,Family,Genus\n" + rows, rank="genus")
    assert short_names(table) == ["Rosaceae (unclassified)", "Rosa", "Unknownia"]
    assert table.counts.toarray().tolist() == [[7, 8, 16]]


def test_an_epithet_is_not_respelled_as_a_genus(tmp_path):
    names = ["Suidae,Sus,scrofa", "Suidae,Sus,barbatus", "Streptococcaceae,Streptococcus,sus"]
    content = "otu,x,Family,Genus,Species\n" + "".join(f"OTU{n},5,{name}\n" for n, name in enumerate(names))
    assert short_names(table_of(tmp_path, content, rank="species"))[2] == "Streptococcus sus"


def test_short_names():
    named = {
        "4b5eeb300368260019c1fbc7a3c718fc": ("k__Bacteria; g__Bacteroides; s__", "Bacteroides (4b5eeb30)"),
        "ACGT" * 10: ("k__Bacteria; g__Bacteroides; s__ovatus", "Bacteroides ovatus (ACGTACGT 9889)"),
        "ACGT" * 11: ("k__Bacteria; g__Bacteroides; s__ovatus", "Bacteroides ovatus (ACGTACGT dfbb)"),
        "Otu007": ("Bacteria;Lachnospiraceae;Lachnospiraceae_unclassified", "Lachnospiraceae (Otu007)"),
        "ASV1": ("d__Bacteria; g__Rothia; s__uncultured_bacterium", "Rothia (ASV1)"),
        "a_long_id_number_1": ("g__Rothia", "Rothia (a_long_id_number_1)"),
        "a_long_id_number_2": ("g__Rothia", "Rothia (a_long_id_number_2)"),
        "ASV2": ("Unassigned", "Unassigned (ASV2)"),
    }
    taxonomy = pd.DataFrame({"Taxon": [lineage for lineage, _ in named.values()]})
    table = Study.from_values([[1] * len(named)], None, named, taxonomy=taxonomy)
    assert short_names(table) == [name for _, name in named.values()]
    ids = ["k__B|f__Fam|g__Rothia|s__Rothia_aeria", "k__B|f__Fam", "OTU_3", "Rothia aeria 2", "f" * 32]
    expected = ["Rothia aeria", "Fam (unclassified)", "OTU_3", "Rothia aeria 2", "Taxon ffffffff"]
    assert short_names(Study.from_values([[1] * 5], None, ids)) == expected


def test_a_report_that_reaches_only_the_domain(tmp_path):
    table = table_of(tmp_path, "60.0\t6\t6\tU\t0\tunclassified\n40.0\t4\t1\tR\t1\troot\n30.0\t3\t3\tD\t2\t  Bacteria\n")
    assert table.depth.sum() == 3 and "leaves out 70.0%" in table.source.notes[-1]
