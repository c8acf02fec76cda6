"""Runs that number their taxa anew, and what the merged file holds."""

import biom
import numpy as np
import pandas as pd
import pytest

from undercount import InputError, UndercountWarning, merge, read_table, select, write_table

A, C, G = (base + 9 * "ACGT" for base in "ACG")


@pytest.fixture
def table(tmp_path):
    def save(sample, header="sequence", **taxa):
        lines = [f"{taxon}\t{reads}\t{1 + reads}\t{text}\n" for taxon, (reads, text) in taxa.items()]
        (path := tmp_path / f"{sample}.tsv").write_text(f"#OTU ID\t{sample}\t{sample}2\t{header}\n" + "".join(lines))
        return path

    return save


@pytest.mark.parametrize("suffix", ["tsv", "biom", "h5ad", "xlsx", "parquet"])
def test_runs_are_joined_by_sequence(table, tmp_path, suffix):
    if suffix == "h5ad":
        pytest.importorskip("anndata")
    first = table("x", ASV1=(10, A), ASV2=(20, C))
    second = read_table(table("y", "Bases", ASV1=(30, C.lower()), ASV2=(40, G)))
    write_table(second, path := tmp_path / f"second.{suffix}")
    merged = merge([first, path])
    assert merged.to_frame().loc[["x", "y"]].to_dict("list") == {"ASV1": [10, 0], "ASV2": [20, 30], "ASV2_2": [0, 40]}
    assert merged.sequences == {"ASV1": A, "ASV2": C, "ASV2_2": G}
    assert "renamed 2 taxa" in merged.source.notes[-1] and "by their sequences" in merged.methods[-1]


def test_sequences_as_ids_meet_numbered_ones(table):
    merged = merge([table("x", ASV1=(10, A), ASV2=(20, C)), pd.DataFrame({C: [5]}, ["y"])])
    assert merged.to_frame().loc["y"].to_dict() == {"ASV1": 0, "ASV2": 5}


def test_parts_of_one_run_stay_as_they_are(table):
    merged = merge([table("x", ASV1=(1, A), ASV2=(2, A), ASV3=(3, C)), table("y", ASV2=(4, A), ASV3=(5, C))])
    assert merged.to_frame().loc["y"].to_dict() == {"ASV1": 0, "ASV2": 4, "ASV3": 5} and len(merged.steps) == 1


def test_a_name_is_the_same_whichever_sequence_represents_it(table):
    merged = merge([table("x", Blautia=(1, A), Dorea=(2, C)), table("y", Blautia=(3, G), Dorea=(4, A))])
    assert merged.to_frame().loc["y"].to_dict() == {"Blautia": 3, "Dorea": 4}


@pytest.mark.parametrize("place", range(3))
def test_a_run_without_sequences_cannot_join_those_that_differ(table, place):
    tables = [table("x", ASV1=(1, A), ASV2=(2, C)), table("y", ASV1=(3, C), ASV2=(4, A))]
    tables.insert(place, pd.DataFrame({"ASV1": [5], "ASV2": [6]}, ["z"]))
    with pytest.raises(InputError, match="has no sequence for 'ASV1'"):
        merge(tables)


def test_taxonomy_is_judged_after_the_sequences(table):
    first = table("x", "sequence\tGenus", ASV1=(1, f"{A}\tBlautia"), ASV2=(2, f"{C}\tDorea"))
    second = table("y", "sequence\tGenus", ASV1=(3, f"{C}\tDorea"), ASV2=(4, f"{A}\tRothia"))
    with pytest.warns(UndercountWarning, match="differ in the taxonomy of 1 taxon: 'ASV1'"):
        assert list(merge([first, second]).taxonomy.Genus) == ["Blautia", "Dorea"]


@pytest.mark.parametrize("prefix", ["Seq", "sp", "Zotu"])
def test_other_numbered_ids_with_clashing_taxonomy(table, prefix):
    same = {f"{prefix}{n}": (n, f"k__B; g__G{n}") for n in (2, 3)}
    tables = [table(name, "taxonomy", **{f"{prefix}1": (9, f"k__B; g__{name}")}, **same) for name in "XY"]
    with pytest.raises(InputError, match="different taxa"):
        merge(tables)


@pytest.mark.parametrize(
    ("suffix", "lost"),
    [
        ("biom", "the tree."),
        ("h5ad", "the tree."),
        ("qza", "the sequences, the metadata, the tree."),
        ("tsv", "the metadata, the tree."),
    ],
)
def test_the_output_holds_what_it_can_and_names_the_rest(table, run, tmp_path, suffix, lost):
    if suffix == "h5ad":
        pytest.importorskip("anndata")
    table("x", ASV1=(1, A), ASV2=(2, C)), table("y", ASV1=(3, A), ASV2=(4, C))
    about = pd.DataFrame({"group": ["a", "b", np.nan, "a"], "C": [1.5, np.nan, 3, 4], "C/N": [1, 2, 3, 4]})
    about.set_axis(["x", "x2", "y", "y2"]).to_csv("about.csv")
    (tmp_path / "tree").write_text("(ASV1:1,ASV2:1);")
    done = run(f"merge x.tsv y.tsv --metadata about.csv --tree tree -o out.{suffix}")
    assert done.code == 0 and f"no place for that: {lost}" in done.err
    back = read_table(f"out.{suffix}")
    assert bool(back.sequences) == ("sequences" not in lost)
    if "metadata" in lost:
        assert back.metadata is None
    else:
        found = back.metadata.rename(columns={"C|N": "C/N"}).reset_index(drop=True)[list(about)]
        pd.testing.assert_frame_equal(found.astype({"group": object}), about, check_dtype=False)
    if suffix == "biom":
        assert biom.load_table("out.biom").metadata("x")["C/N"] == "1"


def test_times_keep_the_clock_of_their_zone(tmp_path):
    times = pd.to_datetime(["2021-06-01 09:00", "2021-05-31 23:00"]).tz_localize("Pacific/Auckland")
    counts, about = pd.DataFrame({"t": [1, 2], "u": [3, 4]}, ["a", "b"]), pd.DataFrame({"at": times}, ["a", "b"])
    about.to_parquet(tmp_path / "about.parquet")
    long = counts.stack().rename_axis(["sample", "taxon"]).rename("count").reset_index().join(about, on="sample")
    long.to_parquet(tmp_path / "long.parquet")
    write_table(select(counts, about), tmp_path / "both.biom")
    for given in (
        (counts, about),
        (counts, tmp_path / "about.parquet"),
        [tmp_path / "long.parquet"],
        [tmp_path / "both.biom"],
    ):
        assert select(*given, where="at>=2021-06-01").sample_ids == ("a",)


@pytest.mark.parametrize("word", ["ASV", "Variante ", ""])
def test_runs_that_each_rank_their_own_taxa_are_refused(community, word):
    def numbered(counts):
        ranked = counts[counts.sum().sort_values(ascending=False).index[:20]]
        return ranked.set_axis([f"{word}{n}" for n in range(1, 21)], axis=1)

    with pytest.raises(InputError, match=r"number their taxa apart.*`trust_ids=True`"):
        merge([numbered(community.counts[:15]), numbered(community.counts[15:])])
    together = numbered(community.counts)
    assert merge([together[:15], together[15:]]).shape == (30, 20)


def test_parts_of_one_table_need_the_flag_only_as_separate_files(run, community):
    counts = community.counts.set_axis([f"OTU{n}" for n in range(40)], axis=1)
    counts.to_csv("all.csv"), counts[:15].to_csv("a.csv"), counts.iloc[15:, 2:].to_csv("b.csv")
    assert "--trust-ids" in run("merge a.csv b.csv -o both.csv").err
    assert run("merge a.csv b.csv -o both.csv --trust-ids").code == 0
    parts = [
        select("all.csv", community.metadata, where=f"group={group}", exclude_taxa=f"OTU{n}")
        for n, group in enumerate(community.metadata.group.unique())
    ]
    assert merge(parts).shape == (30, 40)


def test_runs_with_nothing_in_common_are_refused():
    runs = [pd.DataFrame({A[:length]: [5, 6], C[:length]: [7, 8]}, [*ids]) for length, ids in ((37, "ab"), (35, "cd"))]
    with pytest.raises(InputError, match="share almost no taxa"):
        merge(runs)
    with pytest.warns(UndercountWarning, match="share almost no taxa"):
        assert merge(runs, trust_ids=True).shape == (4, 4)


@pytest.mark.parametrize("suffix", ["biom", "h5ad", "qza", "tsv"])
def test_a_merged_file_keeps_its_runs(run, community, suffix):
    if suffix == "h5ad":
        pytest.importorskip("anndata")
    community.counts[:10].to_csv("a.csv"), community.counts[10:].to_csv("b.csv")
    said = run(f"merge a.csv b.csv -o both.{suffix}").err
    assert ("does not record which run" in said) == (suffix == "tsv")
    if suffix != "tsv":
        runs = ["a.csv"] * 10 + ["b.csv"] * 20
        assert read_table(f"both.{suffix}").metadata is None
        assert list(read_table(f"both.{suffix}", metadata=community.metadata).sample_facts.run) == runs
    if suffix == "biom":
        assert list(select(biom.load_table("both.biom")).sample_facts.run) == runs


@pytest.mark.parametrize("suffix", ["biom", "h5ad"])
@pytest.mark.parametrize(
    ("first", "second", "joint"),
    [("none low", "none high", "none low high"), ("low high", "none low", "none low high"), ("9 2", "9 2", "9 2")],
)
def test_a_factor_keeps_its_order_of_levels(tmp_path, suffix, first, second, joint):
    if suffix == "h5ad":
        pytest.importorskip("anndata")
    parts = [
        select(pd.DataFrame({"t": [5, 6]}, [*ids]), pd.DataFrame({"a/b": pd.Categorical(levels, levels)}, [*ids]))
        for ids, levels in (("wx", first.split()), ("yz", second.split()))
    ]
    write_table(merge(parts), path := tmp_path / f"both.{suffix}")
    found = read_table(path).metadata.iloc[:, 0]
    assert list(found.cat.categories) == joint.split() and list(found) == f"{first} {second}".split()
