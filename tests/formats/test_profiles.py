"""One profile for each sample, and merging."""

import numpy as np
import pandas as pd
import pytest

from undercount import InputError, UndercountWarning, merge, read_table
from undercount.formats.options import ReadOptions
from undercount.formats.read import read_counts

# Reads of the clade, its own reads, rank, taxid, name. One species has no genus.
CLADES = [
    (10, 10, "U", 0, "unclassified"),
    (90, 1, "R", 1, "root"),
    (89, 0, "D", 2, "  Bacteria"),
    (89, 0, "D1", 3, "    Some group"),
    (89, 2, "F", 4, "      Aceae"),
    (60, 10, "G", 5, "        Alpha"),
    (30, 5, "S", 6, "          Alpha one"),
    (25, 25, "S1", 7, "            Alpha one K12"),
    (20, 20, "S", 8, "          Alpha two"),
    (27, 27, "S", 9, "        Aceae bacterium"),
]
SPECIES = {"6": 30, "8": 20, "9": 27}
WORDS = {"D": "superkingdom", "F": "family", "G": "genus", "S": "species", "S1": "strain"}


def report(row="{0:6.2f}\t{0}\t{1}\t{2}\t{3}\t{4}\n", clades=CLADES):
    return "".join(row.format(*clade, WORDS.get(clade[2], "no rank")) for clade in clades)


REPORTS = {
    "Kraken 2": report(),
    "minimizers": report("{0:6.2f}\t{0}\t{1}\t900\t800\t{2}\t{3}\t{4}\n"),
    "KrakenUniq": "# KrakenUniq\n\n%\treads\ttaxReads\tkmers\tdup\tcov\ttaxID\trank\ttaxName\n"
    + report("{0}\t{0}\t{1}\t900\t1.3\tNA\t{3}\t{5}\t{4}\n"),
    "a header of one's own": "pct\tclade\tdirect\trank\ttaxid\tname\n" + report(),
    "numbers as R writes them": report().replace("\t30\t", "\t3e+01\t"),
    "no indentation": report().replace("  ", ""),
    "domains without a rank": report().replace("\tD\t", "\tR2\t"),
}
METAPHLAN = (
    "#mpa_v4\n#SampleID\tMetaphlan_Analysis\n"
    "#clade_name\tclade_taxid\trelative_abundance\tcoverage\testimated_number_of_reads_from_the_clade\n"
    "UNCLASSIFIED\t-1\t10.0\t-\t7\nk__B\t2\t90.0\t0.3\t50\nk__B|g__G\t2|5\t90.0\t0.3\t50\n"
    "k__B|g__G|s__G_x\t2|5|6\t60.0\t0.2\t30\nk__B|g__G|s__G_y\t2|5|\t30.0\t0.1\t20\n"
    "k__B|g__G|s__G_x|t__SGB1\t2|5|6|\t60.0\t0.2\t30\n"
)
BRACKEN = "name\ttaxonomy_id\ttaxonomy_lvl\tkraken_assigned_reads\tadded_reads\tnew_est_reads\tfraction_total_reads\n"


@pytest.fixture
def saved(tmp_path):
    def save(content, name="gut.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("kind", REPORTS)
def test_a_kraken_report(saved, kind):
    path = saved(REPORTS[kind], "gut.kraken2.report.txt")
    table = read_table(path)
    assert table.to_frame().T.to_dict() == {"gut": SPECIES}
    assert list(table.taxonomy.taxonomy) == [
        "d__Bacteria;f__Aceae;g__Alpha;s__Alpha one",
        "d__Bacteria;f__Aceae;g__Alpha;s__Alpha two",
        "d__Bacteria;f__Aceae;s__Aceae bacterium",
    ]
    assert read_table(path, rank="genus").to_frame().T.to_dict() == {"gut": {"5": 60}}
    assert read_counts(path, ReadOptions()).depth.tolist() == [sum(clade[0] for clade in CLADES)]


@pytest.mark.parametrize("header", [True, False])
def test_a_combined_report(saved, header):
    top = "#Number of Samples: 2\n#perc\ttot_all\ttot_lvl\tS1_all\tS1_lvl\tS2_all\tS2_lvl\tlvl_type\ttaxid\tname\n"
    table = read_table(saved(top * header + report("{0:.4f}\t{0}\t{1}\t0\t0\t{0}\t{1}\t{2}\t{3}\t{4}\n")))
    assert table.to_frame().T.to_dict() == {"S1": dict.fromkeys(SPECIES, 0), "S2": SPECIES}


def test_bracken_rounds_each_species_down(saved):
    clades = [(51, 0, "R", 1, "root"), (51, 0, "G", 5, "  A"), (30, 30, "S", 6, "    A x"), (20, 20, "S", 8, "    A y")]
    assert read_table(saved(report(clades=clades))).depth.tolist() == [50]


def test_a_report_cut_anywhere_before_its_last_name_is_refused(saved):
    content = report()
    for end in range(1, content.rindex("Aceae bacterium")):
        with pytest.raises(InputError):
            read_table(saved(content[:end]))


def test_a_report_with_rows_removed_is_read_with_a_warning(saved):
    with pytest.warns(UndercountWarning, match="below 'Alpha one' do not add up"):
        table = read_table(saved(report(clades=CLADES[:7] + CLADES[8:])))
    assert table.to_frame().loc["gut"].to_dict() == SPECIES


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (METAPHLAN, {"k__B|g__G|s__G_x": 30, "k__B|g__G|s__G_y": 20}),
        ("d__B\t9\nd__B|g__G\t8\nd__B|g__G|s__G x\t5\n", {"d__B|g__G|s__G x": 5}),
        (BRACKEN + "G x\t6\tS\t5\t2\t7\t0.7\nG y\t8\tS\t3\t0\t3\t0.3\n", {"G x": 7, "G y": 3}),
        (
            "tax_id\tabundance\tspecies\tgenus\tsubspecies\testimated counts\n"
            "6\t1.0\tG x\tG\t\t190.6\nunassigned\t0.0\t\t\t\t4.0\n",
            {"6": 191, "unassigned": 4},
        ),
        ("taxon\tcount\tpercent\nt\t30\t75\nu\t10\t25\n", {"t": 30, "u": 10}),
    ],
)
def test_other_profiles(saved, content, expected):
    assert read_table(saved(content), round=True).to_frame().T.to_dict() == {"gut": expected}


@pytest.mark.parametrize(
    "content",
    [
        "#mpa_v4\n#clade_name\tNCBI_tax_id\trelative_abundance\tadditional_species\nk__B\t2\t100.0\t\n",
        "#SampleID\tMetaphlan2_Analysis\nk__B\t100.0\nk__B|p__P\t100.0\n",
    ],
)
def test_metaphlan_without_reads(saved, content):
    with pytest.raises(InputError, match="-t rel_ab_w_read_stats"):
        read_table(saved(content), round=True)


OTHER_GENUS = [(8, 0, "R", 1, "root"), (8, 0, "D", 2, "  Bacteria"), (8, 8, "G", 11, "    Beta")]


def test_profiles_are_merged_before_the_rank_is_picked(saved):
    paths = [saved(report(), "a.kreport"), saved(report(clades=OTHER_GENUS), "b.kreport")]
    assert merge(paths, rank="genus").to_frame().to_dict() == {"5": {"a": 60, "b": 0}, "11": {"a": 0, "b": 8}}
    with pytest.warns(UndercountWarning, match="No reads are left in 1 sample: 'b'"):
        assert merge(paths).to_frame().T.to_dict() == {"a": SPECIES, "b": dict.fromkeys(SPECIES, 0)}
    assert merge(paths, min_reads=1).sample_ids == ("a",)


@pytest.mark.parametrize("name", ["out.tsv", "out.csv.gz", "out.biom", "out.xlsx"])
@pytest.mark.parametrize("rank", ["species", "genus"])
@pytest.mark.parametrize("content", [report(), METAPHLAN], ids=["Kraken", "MetaPhlAn"])
def test_the_output_reads_back_the_same(run, saved, content, rank, name):
    paths = [saved(content, f"{sample}.txt") for sample in "ab"]
    assert run(f"merge a.txt b.txt --rank {rank} -o {name}").code == 0
    back, merged = read_table(name), merge(paths, rank=rank)
    assert back.to_frame().equals(merged.to_frame())
    assert [text.replace("; ", ";") for text in back.taxonomy.taxonomy] == list(merged.taxonomy.taxonomy)
    assert not any("several ranks" in note for note in back.source.notes)


def test_files_of_the_same_name(saved):
    paths = [saved(report(), f"{folder}/a.kreport") for folder in ("run1", "run2")]
    with pytest.raises(InputError, match=r"'a', as .*run1.*run2.*`duplicates='sum'`"):
        merge(paths)
    assert merge(paths, duplicates="sum").depth.tolist() == [154]
    assert merge(paths, duplicates="number").sample_ids == ("a", "a_2")
    assert merge(saved(report(), f"{folder}/report.txt") for folder in ("gut", "skin")).sample_ids == ("gut", "skin")
    with pytest.raises(InputError, match="given twice"):
        merge([paths[0], paths[0]], duplicates="sum")


def test_an_input_is_not_overwritten(run, saved):
    saved(report())
    assert "is an input" in run("merge gut.txt -o gut.txt").err


def test_a_union_of_taxa_with_metadata(saved):
    long = saved("sample,taxon,count,site,Genus\na,t,1,gut,G\na,u,20,gut,H\nb,u,40,skin,H\n")
    table = merge([long, pd.DataFrame({"v": [5], "u": [7]}, ["c"])])
    assert table.counts.toarray().tolist() == [[1, 20, 0], [0, 40, 0], [0, 7, 5]]
    assert (table.taxon_ids, table.source.samples) == (("t", "u", "v"), "columns")
    assert list(table.taxonomy.Genus) == ["G", "H", ""]
    assert list(table.metadata.site.fillna("?")) == ["gut", "skin", "?"]
    assert merge([long], where="site=skin").sample_ids == ("b",)


def test_summed_samples_keep_only_the_metadata_that_agrees(saved):
    runs = [saved(f"sample,taxon,count,site,lane\na,t,1,gut,{n}\na,u,2,gut,{n}\n", f"{n}.csv") for n in (1, 2)]
    with pytest.warns(UndercountWarning, match="disagree on 'lane'"):
        table = merge(runs, duplicates="sum")
    assert table.metadata.site["a"] == "gut" and np.isnan(table.metadata.lane["a"])


def classic(sample, **lineages):
    return f"#OTU ID\t{sample}\ttaxonomy\n" + "".join(f"{taxon}\t5\t{text}\n" for taxon, text in lineages.items())


def test_tables_that_share_almost_no_taxa(saved):
    paths = [saved(classic(name, **{name * 40: "k__B; g__G"}), name) for name in "AC"]
    with pytest.warns(UndercountWarning, match="share almost no taxa"):
        merge(paths)
    assert merge(paths, rank="genus").counts.toarray().tolist() == [[5], [5]]


def test_the_same_number_for_different_taxa_is_refused(saved):
    same = {"ASV2": "k__B; g__G", "ASV3": "k__B; g__H"}
    paths = [saved(classic(genus, ASV1=f"k__B; g__{genus}", **same), genus) for genus in "XY"]
    with pytest.raises(InputError, match=r"different taxa in .*X' and .*Y': 'ASV1'"):
        merge(paths)


def test_numbers_that_cannot_be_checked():
    first, second = pd.DataFrame({"OTU1": [5], "OTU2": [5]}, ["a"]), pd.DataFrame({"OTU1": [5]}, ["b"])
    with pytest.raises(InputError, match="number their taxa apart"):
        merge([first, second])
    assert merge([first, second], trust_ids=True).counts.toarray().tolist() == [[5, 5], [5, 0]]


def test_a_sequence_may_be_classified_differently(saved):
    paths = [saved(classic(genus, **{"A" * 40: f"k__B; g__{genus}"}), genus) for genus in "XY"]
    with pytest.warns(UndercountWarning, match="differ in the taxonomy of 1 taxon"):
        assert list(merge(paths).taxonomy.taxonomy) == ["k__B; g__X"]


def test_taxonomy_in_two_layouts(saved):
    lineages = saved(classic("a", t="k__Bacteria; p__P", u="k__Bacteria; p__Q; g__H"), "a")
    ranks = saved("otu,b,Kingdom,Phylum,Genus\nt,3,Bacteria,P,G\nv,4,Bacteria,Q,H\n", "b")
    assert merge([lineages, ranks], rank="genus").counts.toarray().tolist() == [[5, 5], [3, 4]]


def test_a_report_and_a_plain_table_are_refused(saved):
    with pytest.raises(InputError, match="one kind"):
        merge([saved(report()), saved(classic("a", t="k__B"), "a")])


@pytest.mark.parametrize("tables", [[], "counts.tsv", pd.DataFrame({"t": [1]}), 3])
def test_what_is_no_list_of_tables(tables):
    with pytest.raises(InputError, match="table"):
        merge(tables)
