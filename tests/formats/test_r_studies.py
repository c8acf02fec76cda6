"""R's objects come whole: with their trees, sequences and sample data. R writes them, from studies.R."""

import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from undercount import InputError, UndercountWarning, estimate, merge, read_table, select

TAXA = ["ASV1", "ASV2", "ASV3", "ASV4"]
COUNTS = pd.DataFrame([[1, 0, 5, 30], [0, 7, 2, 41], [9, 3, 1, 0]], [*"abc"], TAXA)
SEQUENCES = {taxon: 8 * "ACGT" + end for taxon, end in zip(TAXA, ["A", "CN", "GRY", "T"], strict=True)}
TIMES = ["2021-06-01 09:00:00", "2021-12-01 00:30:00"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    packages = "for (name in c('phyloseq', 'SummarizedExperiment')) find.package(name)"
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", packages], capture_output=True).returncode:
        pytest.skip("R with phyloseq and SummarizedExperiment is not installed")
    folder = tmp_path_factory.mktemp("r")
    subprocess.run(["Rscript", Path(__file__).with_name("studies.R"), folder], check=True)
    return folder


def on_the_tree(counts, **options):
    result = estimate(counts, "proportions", **options)
    return np.c_[result.distances("unifrac"), result.distances("unweighted_unifrac"), result.diversity().faith_pd]


@pytest.mark.parametrize("name", ["phyloseq", "microtable", "linked", "multi"])
def test_an_object_comes_whole(folder, name):
    study = read_table(folder / f"{name}.rds")
    assert study.to_frame().to_dict() == COUNTS.to_dict()
    assert list(study.taxonomy.Genus[TAXA]) == ["Blautia", "Dorea", "Rothia", "Gemella"]
    assert list(study.metadata.group) == ["x", "y", "x"]
    assert study.sequences == SEQUENCES
    np.testing.assert_allclose(on_the_tree(study), on_the_tree(COUNTS, tree=folder / "tree.nwk"))


def test_an_eset(folder):
    study = read_table(folder / "eset.rds")
    assert study.to_frame().to_dict() == COUNTS.to_dict() and study.sequences == SEQUENCES
    assert list(study.taxonomy) == ["Genus"] and list(study.metadata.group) == ["x", "y", "x"]


@pytest.mark.parametrize("name", ["tree.nex", "tree.rds", "postorder.rds", "multi.rds"])
def test_a_tree_from_r(folder, name):
    np.testing.assert_allclose(on_the_tree(COUNTS, tree=folder / name), on_the_tree(COUNTS, tree=folder / "tree.nwk"))


def test_the_command_uses_the_objects_tree(folder, run):
    assert run("estimate --method proportions --metric unifrac --distances d.tsv", folder / "linked.rds").code == 0
    assert "has 4 of the taxa" in run("inspect", folder / "linked.rds").out


@pytest.mark.filterwarnings("ignore:The tree lacks 1 taxon")
def test_rows_may_be_linked_to_inner_nodes_or_to_none(folder):
    same = "(ASV1:3,(ASV2:0,ASV3:0):10):7;"
    (folder / "same.nwk").write_text(same)
    np.testing.assert_allclose(on_the_tree(folder / "inner_nodes.rds"), on_the_tree(COUNTS, tree=folder / "same.nwk"))
    with pytest.warns(UndercountWarning, match="several trees.*'phylo'"):
        assert list(read_table(folder / "two_trees.rds").tree.tips) == TAXA[:3]


def test_a_faulty_tree_does_not_stop_the_counts(folder):
    study = read_table(folder / "no_lengths.rds")
    assert study.tree is None and "left out. The tree has no branch lengths" in study.source.notes[0]
    with pytest.warns(UndercountWarning, match="negative length"):
        read_table(folder / "negative.rds")
    assert read_table(folder / "negative.rds", tree=folder / "tree.nwk").tree.warnings == ()
    with pytest.raises(InputError, match="no tree"):
        select(COUNTS, tree=folder / "auckland.rds")


@pytest.mark.parametrize("name", ["multi", "multi_matrix"])
def test_the_outer_sample_data_comes_through_the_map(folder, name):
    study = read_table(folder / f"{name}.rds", sheet="microbiota")
    expected = {"group": [*"xyx"], "age": [30, 40, 30], "primary": ["mouse1", "mouse2", "mouse1"]}
    assert study.metadata.to_dict("list") == expected and study.sample_ids == (*"abc",)


def test_inner_and_outer_sample_data_that_differ(folder):
    study = read_table(folder / "multi_differing.rds")
    assert list(study.metadata.age) == [1, 2, 3] and list(study.metadata["age.primary"]) == [30, 40, 30]
    assert "differ in 'age'" in study.source.notes[0]


def test_runs_are_merged_by_their_refseq(folder):
    with pytest.warns(UndercountWarning, match="same tree"):
        merged = merge([folder / "phyloseq.rds", folder / "second_run.rds"]).to_frame()
    assert merged.shape == (6, 4) and (merged[TAXA].iloc[3:].to_numpy() == COUNTS.to_numpy()[:, ::-1]).all()


def test_a_time_keeps_the_clock_of_its_zone(folder):
    assert list(select(COUNTS, folder / "auckland.rds").metadata["at"].dropna()) == TIMES
    assert select(COUNTS, folder / "auckland.rds", where="at>=2021-06-01").sample_ids == ("a", "b")


def test_a_time_without_a_zone_is_the_machines(folder, monkeypatch):
    with monkeypatch.context() as patch, pytest.warns(UndercountWarning, match="'at' name no known time zone"):
        patch.setenv("TZ", "NZST-12NZDT,M9.5.0,M4.1.0/3")
        time.tzset()
        try:
            found = select(COUNTS, folder / "zoneless.rds").metadata["at"]
        finally:
            patch.undo()
            time.tzset()
    assert list(found.dropna()) == TIMES


def test_ampvis2_runs_of_values_and_apes_sequences(rscript):
    rscript(
        """
        abund <- data.frame(matrix(1:24, 6, dimnames = list(paste0("OTU", 1:6), 11:14)), check.names = FALSE)
        about <- data.frame(SampleID = names(abund), no1 = 5:8, no2 = 2:5, group = c("a", "b"), row.names = 11:14)
        saveRDS(structure(list(abund = abund, metadata = about), class = "ampvis2"), "amp.rds")

        arm <- S4Vectors::Rle(factor(c("y", "y", "y", "x"), c("y", "x")))
        saveRDS(S4Vectors::DataFrame(arm = arm, row.names = names(abund)), "rle.rds")

        letters <- matrix(c("a", "c", "g", "t", "n", "r"), 6, 3, dimnames = list(rownames(abund), NULL))
        letters[, 3] <- "t"
        for (form in c("as.list", "as.matrix")) {
            study <- list2env(list(otu_table = abund, rep_fasta = get(form)(ape::as.DNAbin(letters))))
            saveRDS(study, paste0(form, ".rds"))
        }
        """,
        "S4Vectors",
        "ape",
    )
    study = read_table("amp.rds", metadata="rle.rds")
    assert study.shape == (4, 6) and list(study.metadata.arm) == [*"yyyx"]
    assert list(study.metadata.arm.cat.categories) == ["y", "x"]
    for form in "as.list", "as.matrix":
        assert list(read_table(f"{form}.rds").sequences.values()) == [f"{base}{base}T" for base in "ACGTNR"]
