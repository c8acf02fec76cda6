"""Against the real framework. `.ci/qiime-env` builds an environment that has it."""

import os
import shutil
import subprocess
import sys

import biom
import numpy as np
import pandas as pd
import pytest
import skbio

from undercount import differential_abundance, estimate, read_table

qiime2 = pytest.importorskip("qiime2", reason="QIIME 2 is not installed in this environment")


@pytest.fixture(scope="module")
def actions():
    from qiime2.sdk import PluginManager

    return PluginManager().plugins["undercount"].actions


@pytest.fixture
def artifact(community):
    counts = community.counts
    return qiime2.Artifact.import_data(
        "FeatureTable[Frequency]", biom.Table(counts.T.to_numpy(), counts.columns, counts.index)
    )


def test_actions(actions, artifact, community):
    expected = estimate(community.counts, threads=1)
    (composition,) = actions["estimate"](artifact)
    assert str(composition.type) == "FeatureTable[RelativeFrequency]"
    np.testing.assert_allclose(composition.view(biom.Table).matrix_data.toarray().T, expected.composition)
    (alpha,) = actions["alpha"](artifact, metric="simpson")
    np.testing.assert_allclose(alpha.view(pd.Series), expected.diversity().simpson)
    (distances,) = actions["beta"](artifact)
    np.testing.assert_allclose(distances.view(skbio.DistanceMatrix).data, expected.distances())


def test_visualizer(actions, artifact, community, tmp_path):
    (visualization,) = actions["report"](artifact, qiime2.Metadata(community.metadata.rename_axis("id")), "group")
    visualization.export_data(tmp_path)
    assert "Coloured by group" in (tmp_path / "index.html").read_text()


def test_a_whole_study(actions, artifact, community, tmp_path):
    taxa, metadata = community.counts.columns, qiime2.Metadata(community.metadata.rename_axis("id"))
    lineages = pd.DataFrame({"Taxon": [f"d__B; g__G{j % 9}" for j in range(40)]}, taxa.rename("Feature ID"))
    taxonomy = qiime2.Artifact.import_data("FeatureData[Taxonomy]", lineages)
    tree = skbio.TreeNode(children=[skbio.TreeNode(name, 1) for name in taxa])
    phylogeny = qiime2.Artifact.import_data("Phylogeny[Rooted]", tree)
    actions["analyze"](artifact, metadata, "group", taxonomy, phylogeny)[0].export_data(tmp_path / "all")
    assert {"index.html", "genus_tests.tsv", "distances_unifrac.tsv"} <= {p.name for p in tmp_path.glob("all/*")}
    actions["test"](artifact, metadata, "group", taxonomy)[0].export_data(tmp_path / "taxa")
    assert (tmp_path / "taxa/taxon_tests.tsv").read_bytes() == (tmp_path / "all/taxon_tests.tsv").read_bytes()


def test_blanks(actions, tmp_path):
    rng = np.random.default_rng(0)
    added = np.r_[rng.uniform(0.02, 0.4, 30), [1] * 3][:, None]
    shares = np.c_[(1 - added) * rng.dirichlet([2] * 20, 33), added * rng.dirichlet([30] * 8, 33)]
    counts = pd.DataFrame(rng.multinomial(5000, shares)).add_prefix("t").add_prefix("s", axis=0)
    kinds = pd.DataFrame({"kind": ["a", "b"] * 15 + ["blank"] * 3}, counts.index.rename("id"))
    table = biom.Table(counts.T.to_numpy(), counts.columns, counts.index)
    given = qiime2.Artifact.import_data("FeatureTable[Frequency]", table), qiime2.Metadata(kinds)
    own = actions["decontaminate"](*given, "kind=blank")[0].view(biom.Table).to_dataframe(dense=True).T
    np.testing.assert_array_equal(own.iloc[:, :20], counts.iloc[:30, :20])
    assert own.iloc[:, 20:].sum().sum() < 0.05 * counts.iloc[:30, 20:].sum().sum()
    actions["analyze"](*given, "kind", permutations=9, blanks="kind=blank")[0].export_data(tmp_path)
    assert list(pd.read_csv(tmp_path / "contamination_taxa.tsv", sep="\t").verdict != "member") == [0] * 20 + [1] * 8


def test_chosen_metrics(actions, artifact, community, tmp_path):
    metadata = qiime2.Metadata(community.metadata.rename_axis("id"))
    actions["analyze"](artifact, metadata, "group", permutations=9, metrics=["jaccard"])[0].export_data(tmp_path)
    assert [path.name for path in tmp_path.glob("distances*")] == ["distances_jaccard.tsv"]


def test_each_reads_what_the_other_writes(actions, artifact, run, community):
    assert read_table(artifact.save("in.qza")).to_frame().equals(community.counts)
    assert run("estimate in.qza -o out.qza --distances d.tsv").code == 0
    written = qiime2.Artifact.load("out.qza")
    written.validate("max")
    np.testing.assert_allclose(written.view(biom.Table).sum("sample"), 1)
    qiime2.Artifact.import_data("DistanceMatrix", "d.tsv").validate("max")

    assert run("simulate -o ours.qza").code == 0
    (onward,) = actions["estimate"](qiime2.Artifact.load("ours.qza"), method="pseudocount")
    onward.validate("max")


def test_results_by_sample_as_artifacts(run, counts_file, community):
    assert run("estimate counts.tsv --diversity a.qza --index simpson --distances d.qza --ordination o.qza").code == 0
    alpha, distances, ordination = (qiime2.Artifact.load(f"{name}.qza") for name in "ado")
    for written in (alpha, distances, ordination):
        written.validate("max")
    expected = estimate(community.counts)
    np.testing.assert_allclose(alpha.view(pd.Series), expected.diversity().simpson)
    np.testing.assert_allclose(distances.view(skbio.DistanceMatrix).data, expected.distances())
    ours, theirs = (
        ordination.view(skbio.OrdinationResults),
        skbio.stats.ordination.pcoa(distances.view(skbio.DistanceMatrix)),
    )
    np.testing.assert_allclose(ours.eigvals, theirs.eigvals[:10])
    np.testing.assert_allclose(ours.samples.abs(), theirs.samples.abs().iloc[:, :10], atol=1e-8)

    assert run("estimate counts.tsv --diversity a.tsv --id-header sample-id").code == 0
    assert qiime2.Metadata.load("a.tsv").get_column("shannon").type == "numeric"


@pytest.mark.parametrize("action", ["test", "analyze"])
def test_load_depth_and_replicates(actions, community, tmp_path, action):
    pcrs = pd.concat([community.counts, community.counts.add_suffix("b", axis=0)])
    cells, reads = np.random.default_rng(0).lognormal(20, 1, 30), pcrs.sum(axis=1)
    described = community.metadata.assign(cells=cells, specimen=community.counts.index)
    described = pd.concat([described] * 2).set_axis(pcrs.index).assign(reads=reads).rename_axis("sample-id")
    shares = biom.Table(pcrs.div(reads, axis=0).T.to_numpy(), pcrs.columns, pcrs.index)
    table = qiime2.Artifact.import_data("FeatureTable[RelativeFrequency]", shares)
    asked = {"formula": "group", "load": "cells", "replicates": "specimen"}
    (page,) = actions[action](table, qiime2.Metadata(described), depth="reads", **asked)
    page.export_data(tmp_path / "out")
    found = pd.read_csv(tmp_path / "out/taxon_tests.tsv", sep="\t")
    expected = differential_abundance(pcrs, described, **asked)
    np.testing.assert_allclose(found[["effect", "fitted_absolute"]], expected[["effect", "fitted_absolute"]], rtol=1e-4)


def test_taxonomy_as_an_artifact(community, counts_file, tmp_path):
    lineages = pd.DataFrame({"Taxon": [f"d__Bacteria; g__G{j % 3}" for j in range(40)]}, community.counts.columns)
    path = qiime2.Artifact.import_data("FeatureData[Taxonomy]", lineages.rename_axis("Feature ID")).save(
        str(tmp_path / "t")
    )
    assert read_table(counts_file, taxonomy=path, rank="genus").shape == (30, 3)


def test_the_qiime_command(artifact, tmp_path):
    arguments = [
        "undercount",
        "estimate",
        "--i-table",
        artifact.save(str(tmp_path / "in.qza")),
        "--o-composition",
        "out.qza",
    ]
    launcher = "import qiime2; from q2cli.__main__ import qiime; qiime()"
    environment = os.environ | {"CONDA_PREFIX": str(tmp_path)}  # where it caches the list of plugins
    subprocess.run([sys.executable, "-c", launcher, *arguments], cwd=tmp_path, env=environment, check=True)
    assert str(qiime2.Artifact.load(tmp_path / "out.qza").type) == "FeatureTable[RelativeFrequency]"


@pytest.mark.skipif(not shutil.which("qiime"), reason="there is no other QIIME 2 on the PATH")
def test_an_independent_release_validates_our_artifact(run, counts_file):
    assert run("estimate counts.tsv -o out.qza --diversity a.qza --distances d.qza --ordination o.qza").code == 0
    for name in ("out.qza", "a.qza", "d.qza", "o.qza"):
        checked = subprocess.run(["qiime", "tools", "validate", name], capture_output=True, text=True, check=True)
        assert "valid at level=max" in checked.stdout
