"""Sheets whose ids, header or counts are not where they usually are."""

import pytest

from undercount import InputError, UndercountWarning, read_table

EXPECTED = {"t": {"a": 1, "b": 0}, "u": {"a": 2, "b": 4}}


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        (tmp_path / "table").write_text(content)
        return read_table(tmp_path / "table", **options)

    return read_content


LAYOUTS = {
    "CoverM": "Genome,a Read Count,a Covered Bases,b Read Count,b Covered Bases\nt,1,150,0,0\nu,2,300,4,600\n",
    "CoverM with shares": "Genome,a Relative Abundance (%),a Read Count,b Relative Abundance (%),b Read Count\n"
    "t,33.3,1,0,0\nu,66.7,2,100,4\n",
    "Pavian's two measures": "name,Max,a.taxonReads,a.cladeReads,b.taxonReads,b.cladeReads\nt,1,0,1,0,0\nu,4,1,2,3,4\n",
    "measure first": "taxon,count_a,count_b,percent_a,percent_b\nt,1,0,33,0\nu,2,4,67,100\n",
    "header in a comment": "# made today\n# Pathway\ta\tb\nt\t1\t0\nu\t2\t4\n",
    "statistics above the header": "#Raw\t90\t80\n#Kind\tx\tx\n#Kept\t3\t4\n#Marker\ta\tb\nt\t1\t0\nu\t2\t4\n",
    "a comment as wide as the header": "# x\ty\tz\nthing\ta\tb\nt\t1\t0\nu\t2\t4\n",
    "ids last, after counts that repeat": "a,b,taxon\n1,0,t\n2,4,u\n1,0,v\n",
    "groups before the ids": "guild,OTU,a,b\nx,t,1,0\nx,u,2,4\n",
    "ranks before the ids": "Domain,Genus,Taxonomy,a,b\nB,G,t,1,0\nB,G,u,2,4\n",
    "mothur with groups removed": "#Compressed Format: x\n#2,a\t5,b\t\nRepresentative_Sequence\ttotal\ta\tb\n"
    "t\t1\t2,1\nu\t6\t2,2\t5,4\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, layout):
    content = LAYOUTS[layout]
    table = read(content, samples="columns", ignore=["v"] * content.endswith("v\n"))
    assert table.to_frame().to_dict() == EXPECTED


def test_samples_that_only_sound_like_measures(read):
    assert read("otu,a_num,b_num,c_count\nt,1,0,3\nu,2,4,5\n").sample_ids == ("a_num", "b_num", "c_count")


def test_a_sample_that_lacks_its_second_measure(read):
    content = "Genome,a count,a TPM,b count,b TPM,c count\nt,1,9,0,0,3\nu,2,18,4,27,5\n"
    assert read(content).depth.tolist() == [3, 4, 8]


def test_measures_without_reads_are_refused_even_if_rounded(read):
    with pytest.raises(InputError, match="No column holds read counts: 'a TPM'"):
        read("Genome,a TPM,b TPM\nt,10.5,3\nu,200,7.1\n", round=True)


def test_a_header_of_numbers_in_a_comment(read):
    assert read("# Pathway\t101\t102\nt\t1\t0\nu\t2\t4\n").sample_ids == ("101", "102")


def test_ids_last_after_a_header_like_the_others(read):
    table = read("S1,S2,what\n1,0,t\n2,4,u\n")
    assert table.to_frame().to_dict() == {"t": {"S1": 1, "S2": 0}, "u": {"S1": 2, "S2": 4}}


def test_numbers_that_repeat_are_not_taken_for_ids_or_counts_unasked(read):
    content = "cluster,a,b,taxonomy\n" + "".join(f"{max(i, 1)},{i},2,k__{i}\n" for i in range(9))
    with pytest.raises(InputError, match="lack a column of ids"):
        read(content)
    with pytest.warns(UndercountWarning, match="read as ids"):
        assert read(content, duplicates="sum").shape == (2, 8)


def test_rows_that_only_ranks_name(read):
    table = read("Kingdom,Phylum,Genus,a,b\nB,P,G,1,0\nB,Q,,2,4\n")
    assert table.taxon_ids == ("B;P;G", "B;Q")
    assert list(table.taxonomy) == ["Kingdom", "Phylum", "Genus"]


def test_ids_that_are_a_rank_and_rows_without_one(read):
    table = read("species,genus,phylum,a,b\nG x,G,P,1,0\n,H,P,2,4\n,,,5,6\n")
    assert table.taxon_ids == ("G x", "P;H", "unassigned")
    assert table.taxonomy.iloc[0].to_dict() == {"species": "G x", "genus": "G", "phylum": "P"}
    assert table.depth.tolist() == [8, 10]


@pytest.mark.parametrize("name", ["Max", "top"])
def test_a_maximum_is_no_sample(read, name):
    with pytest.warns(UndercountWarning, match=f"'{name}', the maximum"):
        table = read(f"otu,{name},a,b,c\nt,90,90,3,1\nu,40,2,40,7\n" + "".join(f"v{i},8,0,1,8\n" for i in range(8)))
    assert table.sample_ids == ("a", "b", "c")


@pytest.mark.parametrize(
    "content",
    [
        "otu,Max,Rex,Bo,Lu\nt,90,91,3,1\nu,40,2,40,7\nv,8,0,1,8\n",
        "otu,deep,a,b,c\nt,900,90,3,1\nu,400,2,40,7\nv,80,0,1,8\n",
        "otu,copy,a,b,c\nt,90,90,3,1\nu,40,40,4,7\nv,8,8,1,2\n",
    ],
)
def test_a_sample_is_no_maximum(read, content):
    assert read(content).shape == (4, 3)


def test_rank_codes_keep_nested_rows_apart(read):
    content = "name,taxRank,a,b\nBlautia,G,9,9\nBlautia obeum,S,4,5\nBlautia wexlerae,S,5,3\n"
    assert read(content).depth.tolist() == [9, 8]


@pytest.mark.parametrize("taxa", ["Chrysophyceae,Pelagophyceae", "t,u,v,w,z"])
def test_measurements_beside_the_counts_are_metadata(read, taxa):
    more = [7] * (taxa.count(",") - 1)
    cells = "7," * len(more)
    content = f"Sample,{taxa},layer,nitrate,salt,iron\nx,1,2,{cells}top,0.25,35.1,\ny,0,4,{cells}deep,1.5,36.2,0.07\n"
    with pytest.warns(UndercountWarning, match="'nitrate', 'salt', 'iron'"):
        table = read(content)
    assert table.counts.toarray().tolist() == [[1, 2, *more], [0, 4, *more]]
    assert table.metadata.loc["y"].to_dict() == {"layer": "deep", "nitrate": 1.5, "salt": 36.2, "iron": 0.07}


def test_one_measurement_of_each_sample_is_not_rounded_to_counts(read):
    with pytest.raises(InputError, match="metadata"):
        read("sample-id\tweight gain\nx\t1.5\ny\t2.25\n", round=True)


def test_columns_about_taxa_are_not_metadata(read):
    assert read("otu,a,b,note\nt,1,0,x\nu,2,4,y\n").metadata is None


def test_a_long_table_describes_its_samples_and_its_taxa(read):
    table = read(
        "OTU,Sample,Abundance,reads,family,pH,Genus,score\n"
        "t,a,1,3,Lee,6.5,G,1\nu,a,2,3,Lee,6.5,H,2\nt,b,0,4,Kim,NA,G,3\nu,b,4,4,Kim,NA,H,4\n"
    )
    assert table.to_frame().to_dict() == EXPECTED
    assert table.metadata.loc["a"].to_dict() == {"reads": 3, "family": "Lee", "pH": 6.5}
    assert table.metadata.pH.isna().tolist() == [False, True]
    assert table.taxonomy.to_dict("list") == {"Genus": ["G", "H"]}


def test_a_long_table_with_shares_beside_its_reads(read):
    content = "sample,taxon,abundance,reads\na,t,0.33,1\na,u,0.67,2\nb,u,1,4\n"
    assert read(content).to_frame().to_dict() == EXPECTED


def test_kaiju_names_the_rows_that_have_no_taxid(read):
    rows = ["x\t50\t5\t816\tBacteroides", "x\t20\t2\tNA\tcannot be assigned", "x\t30\t3\tNA\tunclassified"]
    table = read("\n".join(["file\tpercent\treads\ttaxon_id\ttaxon_name", *rows]))
    assert table.to_frame().loc["x"].to_dict() == {"816": 5, "cannot be assigned": 2, "unclassified": 3}
    assert table.taxonomy.name["816"] == "Bacteroides"


def test_a_sample_may_be_named_like_metadata(tmp_path):
    rows = "".join(f"OTU{n},{90 + n},{70 + 2 * n},{50 - n},{1 + n % 2},{250 + n}\n" for n in range(5))
    (tmp_path / "table.csv").write_text("otu,Treatment,Day,Night,group,length\n" + rows)
    with pytest.warns(UndercountWarning, match="although numeric: 'group', 'length'"):
        assert read_table(tmp_path / "table.csv").sample_ids == ("Treatment", "Day", "Night")
