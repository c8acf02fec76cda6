"""`network`, on taxa whose links are known."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from undercount import InputError, UndercountWarning, network
from undercount.analyses.network import links

P = 40


def sequenced(logs, seed=0, depths=(500, 20_000), denoised=False):
    """Each taxon's log abundance varies as its column does, about a mean of its own."""
    rng = np.random.default_rng(seed)
    amounts = np.exp(logs + np.linspace(2, -2, logs.shape[1]))
    counts = rng.poisson(
        amounts / amounts.sum(axis=1, keepdims=True) * np.exp(rng.uniform(*np.log(depths), (len(logs), 1)))
    )
    counts *= (counts > 1) & (rng.random(counts.shape) < counts**2.5 / (counts**2.5 + 28)) if denoised else True
    return pd.DataFrame(counts, [f"s{i}" for i in range(len(logs))]).add_prefix("t")


def normals(n, seed=0, p=P):
    return np.random.default_rng([1, seed]).normal(size=(n, p))


def pairs(found, column="q_value"):
    return set(found.table[found.table[column] < 0.05][["taxon_a", "taxon_b"]].itertuples(False, None))


@pytest.fixture(scope="module")
def chain():
    """t1 and t2 follow t0, and t4 avoids t3."""
    logs = normals(400)
    logs[:, [1, 2]] = 0.7 * logs[:, [0]] + 0.7 * logs[:, [1, 2]]
    logs[:, 4] = 0.7 * (logs[:, 4] - logs[:, 3])
    return sequenced(logs)


def test_a_chain_is_a_triangle_of_edges_with_two_direct_links(chain):
    found = network(chain)
    direct, by_chance = {("t0", "t1"), ("t0", "t2"), ("t3", "t4")}, {("t0", "t31")}
    assert pairs(found) - by_chance == direct | {("t1", "t2")} and len(found.table) == P * 39 // 2
    assert pairs(found, "partial_q_value") == direct
    table = found.table.set_index(["taxon_a", "taxon_b"])
    assert table.low["t0", "t1"] < 0.7 < table.high["t0", "t1"] + 0.03 and table.correlation["t3", "t4"] < -0.6
    assert table.partial_correlation["t0", "t1"] == pytest.approx(0.57, abs=0.08)  # of the true correlations
    assert found.taxa.degree[1:6].tolist() == [2, 2, 1, 1, 0] and found.taxa.module[:4].tolist() == [1, 1, 1, 0]


def test_in_deep_samples_it_is_the_rank_correlation_of_the_true_abundances():
    logs = normals(200)
    logs[:, 1::2] += np.linspace(-1, 1, P // 2) * logs[:, ::2]
    table = network(sequenced(logs, depths=(10**6, 2 * 10**6))).table.set_index(["taxon_a", "taxon_b"])
    truth = np.corrcoef(stats.norm.ppf(stats.rankdata(logs, axis=0) / 201).T)
    np.testing.assert_allclose(
        [table.correlation[f"t{j}", f"t{j + 1}"] for j in range(0, P, 2)], truth.diagonal(1)[::2], atol=0.06
    )


def nothing_but(kind, seed):
    logs, rng, group = normals(240, seed), np.random.default_rng(seed), np.arange(240) // 20
    match kind:
        case "depth and a denoiser":
            return sequenced(2 * logs, seed, (300, 30_000), denoised=True), None, None
        case "a bloom":
            return sequenced(logs + np.eye(1, P) * (2 + logs), seed), None, None
        case "two habitats":
            counts = sequenced(logs + np.outer(group % 2, rng.normal(0, 2, P)), seed)
            return counts, pd.DataFrame({"site": np.where(group % 2, "gut", "skin")}, counts.index), "site"
        case "drifting subjects":
            counts = sequenced(
                rng.normal(size=(12, P))[group] + np.vstack(np.cumsum(logs.reshape(12, 20, P), axis=1)) / 3, seed
            )
            return counts, pd.DataFrame({"subject": group}, counts.index), "(1|subject)"


@pytest.mark.parametrize("kind", ["depth and a denoiser", "a bloom", "two habitats", "drifting subjects"])
def test_no_edge_comes_of(kind):
    trials = [nothing_but(kind, seed) for seed in range(12)]
    found = [network(*trial) for trial in trials]
    assert sum(bool(pairs(own)) for own in found) <= 3  # the binomial's 99th percentile
    assert np.mean([own.table.p_value < 0.05 for own in found if len(own.table) == 780]) < 0.06
    plain = stats.spearmanr(trials[0][0].div(trials[0][0].sum(axis=1), axis=0)).pvalue[np.triu_indices(P, 1)]
    assert np.mean(plain < 0.05) > 0.1


def test_subjects_are_found_without_a_formula():
    counts, metadata, formula = nothing_but("drifting subjects", 0)
    with pytest.warns(UndercountWarning, match="Samples repeat the 12 subjects"):
        pd.testing.assert_frame_equal(network(counts, metadata).table, network(counts, metadata, formula).table)


def test_of_many_pairs_the_kept_ones_are_the_same(chain, monkeypatch):
    whole = network(chain).table
    monkeypatch.setattr(links, "ALL_PAIRS", 100)
    monkeypatch.setattr(links, "BLOCK", 200)
    kept = network(chain).table
    assert 4 <= len(kept) < 20
    pd.testing.assert_frame_equal(kept.head(4), whole.head(4), rtol=1e-3)


@pytest.fixture(scope="module")
def metabolites(chain):
    """Butyrate follows t5. A third of each is not detected, and a tenth is missing."""
    logs = normals(400, 5, 8)
    logs[:, 0] += normals(400)[:, 5]
    values = pd.DataFrame(np.where(logs > -0.4, np.exp(3 * logs), 0), chain.index, ["butyrate", *"abcdefg"])
    return values.mask(np.random.default_rng(0).random(values.shape) < 0.1)


def test_measurements_however_they_are_saved(chain, metabolites, tmp_path):
    found = network(chain, other=metabolites)
    assert pairs(found) == {("t5", "butyrate")} and len(found.table) == 8 * P and found.table.correlation[0] > 0.5
    metabolites[::-1].replace(0, "<LOD").to_csv(tmp_path / "words.csv", sep=";", index_label="sample")
    metabolites.T.to_csv(tmp_path / "columns.tsv", sep="\t", index_label="metabolite")
    for other in (tmp_path / "words.csv", tmp_path / "columns.tsv", np.log(metabolites + 1e-9)):
        pd.testing.assert_frame_equal(network(chain, other=other).table, found.table, rtol=1e-3)


def test_two_markers_that_share_only_their_depths_and_ids():
    logs = normals(300, 7)
    logs[:, 0] += normals(300)[:, 0]
    first, second = (sequenced(own, depths=(60, 600)) for own in (normals(300), logs))
    with pytest.warns(UndercountWarning, match="nothing for 5 samples"):
        found = network(first, other=second[5:])
    assert pairs(found) == {("t0", "t0")} and list(found.graph.edges) == [("t0", "t0 (second table)")]


@pytest.mark.parametrize(
    ("rows", "other", "message"),
    [
        (12, None, "at least 14 samples"),
        (400, pd.DataFrame({"x": [0.5, 1.5]}, ["p", "q"]), "No sample of the table .* second table"),
        (400, pd.DataFrame({"x": 0.5}, [f"s{i}" for i in range(400)]), "vary in 10 samples"),
        (400, 3, "must be a path"),
    ],
)
def test_refusals(chain, rows, other, message):
    with pytest.raises(InputError, match=message):
        network(chain[:rows], other=other)


def test_the_command_writes_a_folder_or_a_file_and_spares_an_analysis(run, chain):
    chain.rename(columns={"t0": '<"a&b\x01'}).to_csv("counts.tsv", sep="\t")
    outcome = run("network counts.tsv -o out")
    assert outcome.code == 0 and "3 directly" in outcome.out and "not an interaction" in outcome.out
    graph, edges = nx.read_graphml("out/network.graphml"), pd.read_csv("out/edges.tsv", sep="\t")
    assert graph.number_of_nodes() == P and graph.nodes['<"a&b ']["direct_degree"] == 2
    assert graph.number_of_edges() == sum(edges.q_value < 0.05)
    assert graph.edges["t3", "t4"]["correlation"] == pytest.approx(edges.correlation.min(), rel=1e-5)
    assert run("network counts.tsv -o pairs.tsv").code == 0
    assert Path("pairs.tsv").read_bytes() == Path("out/edges.tsv").read_bytes()
    assert "normal score" in json.loads(Path("out/summary.json").read_text())["analysis"]["methods"]
    outcome = run("analyze counts.tsv --formula group -o out")
    assert outcome.code == 2 and "holds an earlier network" in outcome.err and Path("out/edges.tsv").exists()
