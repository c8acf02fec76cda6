"""No rank is told by its place alone."""

import pandas as pd
import pytest

from undercount import Study, read_table, select
from undercount.study.lineage import RANKS, lineages_of
from undercount.study.names import short_names

ORDER = "Bacteria;Bacillota;Clostridia;Eubacteriales"
BLAUTIA = f"{ORDER};Lachnospiraceae;Blautia"
COUNTS = pd.DataFrame([[5, 2]], ["x"], ["ASV1", "ASV2"])


def names_at(rank, texts, taxonomy=None):
    level = RANKS.index(rank)
    return [next((c.name for c in lineage if c.level == level), "") for lineage in lineages_of(texts, taxonomy)]


@pytest.mark.parametrize("confidence", ["0.61", "1", "0,9", "87", "99%", "5e-04"])
def test_a_confidence_is_no_name(confidence):
    texts = [f"{BLAUTIA};;", f"{ORDER};Lachnospiraceae;;;", f"{ORDER};Lachnospiraceae;", ";;;;;;;"]
    texts = [text + confidence for text in texts]
    assert names_at("genus", texts) == ["Blautia", "", "", ""]
    assert not any(clade.text == confidence for lineage in lineages_of(texts, None) for clade in lineage)
    assert names_at("genus", ["t"], pd.DataFrame({"Family": ["F"], "Genus": [confidence]})) == [""]


def test_a_class_that_ends_like_a_suborder():
    top = "Bacteria;Chloroflexi;Anaerolineae"
    texts = [f"{top};Anaerolineales;Anaerolineaceae;Flexilinea;flocculi", f"{top};SBR1031;A4b;OLB13", top]
    texts += [BLAUTIA, f"{ORDER};Clostridineae;Lachnospiraceae;Dorea"]
    assert names_at("class", texts) == ["Anaerolineae"] * 3 + ["Clostridia"] * 2
    assert names_at("genus", texts) == ["Flexilinea", "OLB13", "", "Blautia", "Dorea"]


def test_a_phylum_without_classes():
    texts = [BLAUTIA, "Archaea;Thaumarchaeota;Nitrosopumilales;Nitrosopumilaceae;Nitrosopumilus"]
    assert names_at("phylum", texts) == ["Bacillota", "Thaumarchaeota"]
    assert names_at("class", texts) == ["Clostridia", ""]
    assert names_at("genus", texts) == ["Blautia", "Nitrosopumilus"]


def test_an_empty_rank_keeps_its_place():
    texts = [BLAUTIA, f"{ORDER};;Dorea;longicatena", "Bacteria;Bacillota;;;;Ezakiella"]
    assert names_at("genus", texts) == ["Blautia", "Dorea", "Ezakiella"]
    assert names_at("family", texts) == ["Lachnospiraceae", "", ""]


@pytest.mark.parametrize(
    "above",
    [
        ["Eukaryota;TSAR;Alveolata;Dinoflagellata;Dinophyceae;Suessiales", "Eukaryota;Obazoa;Opisthokonta;Fungi;A;B"],
        ["Eukaryota;Alveolata;Dinoflagellata;Dinophyceae;Suessiales", "Eukaryota;Opisthokonta;Fungi;Ascomycota;B"],
        ["Eukaryota;Archaeplastida;Chlorophyta;Chlorophyta_X;M;Mamiellales", "Eukaryota;Excavata;D;E;F;G"],
        ["Eukaryota:plas;TSAR:plas;S:plas;G:plas;B:plas;C:plas", "Bacteria;Bacteria_X;P;P_X;Alphas;Rhizobiales"],
    ],
)
def test_pr2_has_fixed_places(above):
    texts = [f"{above[0]};Suessiaceae;Ansanella;Ansanella_x;", f"{above[1]};Agaricales;Amanita;Amanita_y;", above[0]]
    assert names_at("genus", texts) == ["Ansanella", "Amanita", ""]
    assert names_at("phylum", texts)[0] == above[0].split(";")[2]


def test_pr2_under_the_default_names_of_dada2():
    headers = ["Kingdom", "Phylum", "Class", "Order", "Family", "Genus", "Species", "NA", "NA.1"]
    row = ["Eukaryota", "TSAR", "Alveolata", "Dinoflagellata", "Dinophyceae", "Suessiales", "Suessiaceae", "A", "A_b"]
    assert names_at("genus", ["t"], pd.DataFrame([row], columns=headers)) == ["A"]
    assert names_at("genus", ["t"], pd.DataFrame([row[:7]], columns=headers[:7])) == [""]
    assert names_at("genus", ["t"], pd.DataFrame([row[:2] + row[4:]], columns=headers[:7])) == ["A"]


def test_a_second_prefix():
    assert names_at("genus", ["x__d__Bacteria|p__p__Bacillota|g__g__Dorea"]) == ["Dorea"]


def test_silva_is_not_taken_for_pr2():
    text = "Eukaryota;Opisthokonta;Nucletmycea;Fungi;Agaricomycetes;Agaricales;Amanitaceae;Amanita"
    assert names_at("genus", [text]) == ["Amanita"]


def test_a_division_is_the_phylum_unless_there_is_one():
    taxonomy = pd.DataFrame({"Kingdom": "Plantae", "Division": "D", "Genus": ["G", "H"]}, COUNTS.columns)
    for rank in "phylum", "division":
        assert select(COUNTS, taxonomy=taxonomy, rank=rank).taxon_ids == ("Plantae;D",)
    assert select(COUNTS, taxonomy=taxonomy.assign(Phylum="P"), rank="phylum").taxon_ids == ("Plantae;P",)


@pytest.mark.parametrize("header", ["Rank{}", "ta{}", "V{}"])
@pytest.mark.parametrize("lineage", [f"{ORDER};Lachnospiraceae", "k__B;p__P;c__C;o__O;f__F"])
def test_columns_that_do_not_name_their_ranks(header, lineage):
    rows = [[*lineage.split(";"), "g__" * ("__" in lineage) + genus] for genus in ("Blautia", "Dorea")]
    taxonomy = pd.DataFrame(rows, columns=map(header.format, range(1, 7)))
    table = Study.from_values([[5, 2]], None, COUNTS.columns, taxonomy=taxonomy)
    assert select(table, rank="family").taxon_ids == (lineage,)
    assert select(table, exclude_taxa="Blautia").taxon_ids == ("ASV2",)


def test_numbered_ranks_beside_the_counts(tmp_path):
    (tmp_path / "table").write_text("otu,Level1,ta2,Rank2,Rank1,Rank3\nt,1,0,g__G,k__B,\nu,2,4,g__G,k__B,\n")
    assert read_table(tmp_path / "table", rank="genus").to_frame().to_dict() == {"k__B;g__G": {"Level1": 3, "ta2": 4}}


TRIPLES = 'Bacteria\tdomain\t1.0\t"Firmicutes"\tphylum\t1.0\t{}Lachnospiraceae\tfamily\t0.9\tDorea\tgenus\t{}'
SINTAX = 'd:Bacteria(1.0),p:"Firmicutes"(1.0),f:Lachnospiraceae(0.9),g:Dorea({})'
CUT = 'd:Bacteria,p:"Firmicutes",f:Lachnospiraceae'
PAIRS = "Root;100%;Bacteria;100%;Firmicutes;99%;Clostridia;99%;Clostridiales;99%;Lachnospiraceae;90%;Dorea"
CLASSIFIED = {
    "fixrank": f"ASV1\t\t{TRIPLES.format('', 0.8)}\nASV2\t-\t{TRIPLES.format('', 0.42)}\n",
    "allrank": "".join(
        f"{name};size=5;\t\tRoot\trootrank\t1.0\t" + TRIPLES.format("Clostridineae\tsuborder\t0.9\t", sure) + "\n"
        for name, sure in (("ASV1", 0.85), ("ASV2", 0.1))
    ),
    "web": f"Classifier: RDP\n\nASV1;+;{PAIRS};85%\nASV2;-;{PAIRS};12%\n",
    "first UTAX": "".join(
        f'{name};size=5;\tBacteria(100.0),"Firmicutes"(99.1),C(95.0),Clostridiales(95.0),Lachnospiraceae(90.0),'
        f"Dorea({sure})\t+\n"
        for name, sure in (("ASV1", 85.2), ("ASV2", 0.9))
    ),
    "UTAX": f"ASV1\t{SINTAX.format(0.9)}\t{CUT},g:Dorea\t+\nASV2\t{SINTAX.format(0.4)}\t{CUT}\t+\n",
}


@pytest.mark.parametrize("layout", CLASSIFIED)
def test_classifiers_with_a_confidence_for_each_name(tmp_path, layout):
    (tmp_path / "taxonomy").write_text(CLASSIFIED[layout])
    table = select(COUNTS, taxonomy=tmp_path / "taxonomy")
    assert names_at("genus", table.taxon_ids, table.taxonomy) == ["Dorea", ""]
    assert names_at("family", table.taxon_ids, table.taxonomy) == ["Lachnospiraceae"] * 2
    assert names_at("phylum", table.taxon_ids, table.taxonomy) == ["Firmicutes"] * 2
    assert any("under 0.8" in note for note in table.source.notes) == (layout != "UTAX")


@pytest.mark.parametrize(("in_table", "in_taxonomy"), [(";size=7;", ""), ("", ";size=7"), (";size=7", ";size=9;")])
def test_sizes_in_ids(in_table, in_taxonomy):
    taxonomy = pd.Series(["g__Blautia", "g__Dorea"], COUNTS.columns + in_taxonomy)
    table = select(COUNTS.add_suffix(in_table), taxonomy=taxonomy.to_frame("Taxon"))
    assert table.taxon_ids == (f"ASV1{in_table}", f"ASV2{in_table}")
    assert short_names(table) == ["Blautia (ASV1)", "Dorea (ASV2)"]
    assert ";size=" in table.source.notes[-1]


@pytest.mark.parametrize("before", ["Fusarium_sp|AY{}|SH{}.06FU|reps|", "Fusarium;AY{};SH{};refs;", "OTU{};"])
def test_an_accession_before_the_top_rank_splits_no_genus(before):
    taxonomy = pd.Series([before.format(i, i) + "k__Fungi;g__Fusarium" for i in (1, 2)], COUNTS.columns, name="Taxon")
    assert select(COUNTS, taxonomy=taxonomy, rank="genus").to_frame().to_dict() == {"k__Fungi;g__Fusarium": {"x": 7}}


def test_a_domain_without_a_prefix_stays():
    assert names_at("domain", ["Eukaryota;k__Fungi;g__Fusarium"]) == ["Eukaryota"]


@pytest.mark.parametrize("word", ["ND", "n.d.", "N/A", "Not assigned", "Multi-affiliation"])
def test_a_word_for_no_name(word):
    assert names_at("genus", [BLAUTIA, f"{ORDER};Lachnospiraceae;{word}"]) == ["Blautia", ""]


@pytest.mark.parametrize("spelling", ["BACTERIA", "Bacteria.", "\uff22acteria"])
def test_another_spelling_splits_no_genus(spelling):
    taxonomy = pd.DataFrame({"Kingdom": [spelling, "Bacteria", "Bacteria"], "Genus": ["Dorea", "Dorea", "Rothia"]})
    table = select(Study.from_values([[5, 2, 1]], taxonomy=taxonomy), rank="genus")
    assert table.to_frame().iloc[0].to_dict() == {"Bacteria;Dorea": 7, "Bacteria;Rothia": 1}
    assert "differ only in case" in table.source.notes[-1]


def test_the_number_of_a_repeated_lineage_is_no_part_of_its_genus(tmp_path):
    (tmp_path / "table").write_text(f"taxon,x,y\n{BLAUTIA},5,1\n{BLAUTIA},2,3\n")
    assert read_table(tmp_path / "table", duplicates="number").taxon_ids == (BLAUTIA, f"{BLAUTIA}_2")
    table = read_table(tmp_path / "table", duplicates="number", rank="genus")
    assert table.to_frame().to_dict() == {BLAUTIA: {"x": 7, "y": 4}}
