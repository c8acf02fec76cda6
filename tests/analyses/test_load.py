"""Absolute abundance, against plain arithmetic on communities whose cells are known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from undercount import InputError, analyze, differential_abundance, select

N, TAXA, FALLEN = 60, 50, 40
IS_CASE = np.arange(N) % 2 == 1


@pytest.fixture(scope="module")
def made():
    """Four fifths of the taxa fall fourfold in the cases. The last five are rare enough to be missed."""
    rng = np.random.default_rng(0)
    cells = rng.lognormal(np.r_[np.full(TAXA - 5, 20), np.full(5, 14)], 0.5, (N, TAXA)) * rng.lognormal(0, 0.3, (N, 1))
    cells[IS_CASE, :FALLEN] /= 4
    ids, loads = [f"s{i}" for i in range(N)], cells.sum(axis=1)
    reads = rng.poisson(cells / loads[:, None] * rng.integers(8000, 12000, (N, 1)))
    columns = {"group": np.where(IS_CASE, "ill", "control"), "cells": loads.round(), "age": rng.uniform(20, 70, N)}
    columns |= {"site": np.where(np.arange(N) < N / 2, "a", "b"), "pair": np.arange(N) // 2}
    return pd.DataFrame(reads, ids, [f"t{j}" for j in range(TAXA)]), pd.DataFrame(columns, ids)


def absolute(counts, metadata, formula="group", **options):
    return differential_abundance(counts, metadata, formula=formula, **{"load": "cells", "subject": "none"} | options)


def test_effects_are_ratios_of_mean_share_times_load(made):
    counts, metadata = made
    tests, shares = absolute(*made), counts.div(counts.sum(axis=1), axis=0)
    for values, of, effect in (
        (shares.mul(metadata.cells, axis=0), "absolute", "effect"),
        (shares, "relative", "relative_effect"),
    ):
        np.testing.assert_allclose(tests[f"fitted_{of}"], values[IS_CASE].mean(), rtol=0.01)
        np.testing.assert_allclose(tests[f"fitted_baseline_{of}"], values[~IS_CASE].mean(), rtol=0.01)
        np.testing.assert_allclose(tests[effect], np.log(tests[f"fitted_{of}"] / tests[f"fitted_baseline_{of}"]))
    plain = differential_abundance(counts, metadata, "group", subject="none", relative_to="sample")
    assert list(tests)[: plain.shape[1]] == list(plain)
    np.testing.assert_allclose(tests[["relative_effect", "relative_low"]], plain[["effect", "low"]])


@pytest.mark.parametrize("formula", ["group", "group + site + age", "group + (1|pair)", "group * site"])
def test_only_the_taxa_that_fell_are_found(made, formula):
    tests = absolute(*made, formula, subject=None if "|" in formula else "none").query("term == 'group[ill]'")
    assert (tests.q_value[:FALLEN] < 0.05).all() and (tests.q_value[FALLEN:] < 0.05).sum() <= 2
    assert tests.effect[:FALLEN].mean() == pytest.approx(-np.log(4), abs=0.2)


def test_presence_allows_for_the_reads_per_cell(made):
    rare = absolute(*made).tail(5)
    assert (rare.prevalence - rare.baseline_prevalence).mean() > 0.25
    assert abs(rare.prevalence_effect.mean()) < 0.1


def test_a_spike_in_is_a_load(made):
    counts, metadata = made
    by_spike = differential_abundance(counts, metadata, "group", subject="none", relative_to="t44")
    by_load = absolute(counts, metadata.assign(cells=1e6 * counts.sum(axis=1) / counts.t44)).drop(44)
    columns = ["effect", "low", "prevalence_effect", "abundance_effect", "relative_effect", "mean_p"]
    np.testing.assert_allclose(by_spike.drop(44)[columns], by_load[columns], atol=1e-9)


@pytest.mark.parametrize("spelled", ["{:,.0f}".format, "{:.9e}".format, lambda x: x * 1e-14, lambda x: x * 1e9])
def test_neither_spelling_nor_unit_matters(made, spelled, tmp_path):
    counts, metadata = made
    metadata.assign(cells=metadata.cells.map(spelled)).to_csv(tmp_path / "m.tsv", sep="\t", index_label="sample_id")
    columns = ["effect", "p_value"]
    np.testing.assert_allclose(absolute(counts, tmp_path / "m.tsv")[columns], absolute(*made)[columns], rtol=1e-4)


@pytest.mark.parametrize(
    ("spoilt", "message"),
    [
        (lambda x: x.mask(x.index == "s3"), "is missing for 1 sample: 's3'.*drop_missing"),
        (lambda x: x.mask(x.index == "s3", 0), "is zero for 1 sample.*limit of detection"),
        (lambda x: x.mask(x.index == "s3", -1), "is negative"),
        (lambda x: x.astype(object).mask(x.index == "s3", "<LOD"), "is not a number"),
        (np.log10, "logarithm or a Ct"),
        (lambda x: 50 - np.log2(x), "logarithm or a Ct"),
    ],
)
def test_a_load_that_cannot_be_one_is_refused(made, spoilt, message):
    with pytest.raises(InputError, match=message):
        absolute(made[0], made[1].assign(cells=spoilt(made[1].cells)))


def test_what_would_count_the_load_twice_is_refused(made):
    counts, metadata = made
    cells = counts.mul(metadata.cells / counts.sum(axis=1), axis=0)
    for multiplied in cells, cells.round(), (cells / 1e7).round(), counts.mul(metadata.cells, axis=0):
        with pytest.raises(InputError, match=r"multiplied by (it|the load) already"):
            absolute(multiplied, metadata)
    with pytest.raises(InputError, match="give only one"):
        absolute(*made, relative_to="sample")
    with pytest.raises(InputError, match="both the `load` and a term"):
        absolute(*made, "group + log(cells)")


def test_with_missing_loads_shares_and_replicates(made):
    counts, metadata = made
    holed = metadata.assign(cells=metadata.cells.mask(metadata.index == "s3"))
    pd.testing.assert_frame_equal(absolute(counts, holed, drop_missing=True), absolute(counts.drop("s3"), metadata))
    expected, depth = absolute(*made).effect, counts.sum(axis=1)
    of_shares = absolute(counts.div(depth, axis=0), metadata.assign(reads=depth), depth="reads")
    np.testing.assert_allclose(of_shares.effect, expected)
    half = np.random.default_rng(1).binomial(counts, 0.5)
    pcrs = pd.concat([counts - half, (counts * 0 + half).add_suffix("b", axis=0)])
    described = pd.concat([metadata] * 2).rename_axis("specimen").reset_index().set_axis(pcrs.index)
    np.testing.assert_allclose(absolute(pcrs, described, replicates="specimen").effect, expected, atol=0.05)
    np.testing.assert_allclose(absolute(select(*made, load="cells"), None, load=None).effect, expected)


def test_blanks_need_no_load(made):
    counts, metadata = made
    rng, ids = np.random.default_rng(2), [*counts.index, "b1", "b2", "b3"]
    dirt = np.r_[rng.lognormal(4, 1, N), 500, 600, 700]
    table = pd.DataFrame(rng.poisson(dirt[:, None], (N + 3, 6)), ids).add_prefix("reagent")
    table, blanks = counts.reindex(ids, fill_value=0).join(table), table.tail(3)
    described = pd.concat([metadata, pd.DataFrame({"group": "blank", "cells": [None, 0, "none"]}, blanks.index)])
    tests = absolute(table, described, blanks="group=blank")
    np.testing.assert_allclose(tests.effect[:FALLEN], absolute(*made).effect[:FALLEN], atol=0.02)


def test_analyze_tests_the_load_the_genera_and_the_strata(made):
    counts, metadata = made
    genera = pd.DataFrame({"genus": [f"G{j // 5}" for j in range(TAXA)]}, counts.columns)
    done = analyze(*made, "group + site", subject="none", taxonomy=genera, load="cells", permutations=9)
    logs, load = np.log(metadata.cells), done.results["load"]
    plain = stats.ttest_ind(logs[IS_CASE], logs[~IS_CASE]).confidence_interval()
    assert load.table.effect[0] == pytest.approx(logs[IS_CASE].mean() - logs[~IS_CASE].mean())
    assert (load.table.low[0], load.table.high[0]) == pytest.approx(plain, abs=0.02)
    assert "times lower in ill than in control" in load.findings["group"].text
    assert "does not differ significantly" in load.findings["site"].text
    for table in done.genus_tests.query("term == 'group[ill]'"), done.results["strata"].table:
        assert table.effect.median() == pytest.approx(-np.log(4), abs=0.25)
    for rank in "taxon", "genus":
        assert "in absolute abundance" in done.results[rank].findings["group"].text


def test_the_command_says_that_changes_are_absolute(made, run):
    made[0].to_csv("c.tsv", sep="\t", index_label="sample_id")
    made[1].assign(cells=made[1].cells.mask(made[1].index == "s3")).to_csv("m.tsv", sep="\t", index_label="sample_id")
    line = "test c.tsv --metadata m.tsv --formula group --subject none --load cells -o t.tsv"
    assert (refused := run(line)).code == 2 and "--drop-missing" in refused.err
    done = run(line, "--drop-missing")
    assert "in absolute abundance" in done.out and "its share is" in done.out and "load differs" in done.err
    assert "relative_effect" in Path("t.tsv").read_text()


def test_bacteroides_keeps_its_cells_in_crohns_disease(shared):
    files = shared / "studies/crohn_load.tsv.gz", shared / "studies/crohn_load_metadata.tsv"
    tests = absolute(*files, "C(health, 'Healthy')", load="cells_per_gram").set_index("taxon_id")
    assert abs(tests.effect.Bacteroides) < 0.1 and tests.q_value.Bacteroides > 0.2
    assert tests.relative_low.Bacteroides > 0
    fallen = tests.loc[["Blautia", "Prevotella"]]
    assert (fallen.effect < 0).all() and (fallen.q_value < 0.05).all()
    # Its table has no loss of small counts, and the patients' missing taxa must not be taken for one.
    counts, metadata = (pd.read_csv(file, sep="\t", index_col=0) for file in files)
    means = counts.mul(metadata.cells_per_gram / counts.sum(axis=1), axis=0).groupby(metadata.health).mean()
    common = means.loc[:, (counts > 0).mean() >= 0.5]
    np.testing.assert_allclose(
        tests.effect[common.columns], np.log(common.loc["CD"] / common.loc["Healthy"]), atol=0.02
    )
