"""PCR replicates, and PCRs that failed."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import entropy

import undercount
from undercount import InputError, UndercountWarning, read_table, select
from undercount.analyses.diagnostics import odd_samples


def amplified(n_pcrs=3, dispersion=0.2, n_specimens=20, depths=(2000, 20000)):
    """Counts of PCRs, their metadata, and the specimens' true shares."""
    rng = np.random.default_rng(0)
    truth = np.exp(rng.normal(0, 1, 80) + rng.normal(0, 1, (n_specimens, 80)))
    truth /= truth.sum(axis=1, keepdims=True)
    shares = np.repeat(truth, n_pcrs, axis=0)
    if dispersion:
        shares = shares * rng.gamma(1 / dispersion, dispersion, shares.shape)
    rows = [(f"s{i}_{r}", f"s{i}", "ab"[i % 2], r) for i in range(n_specimens) for r in range(n_pcrs)]
    metadata = pd.DataFrame(rows, columns=["pcr", "specimen", "group", "plate"]).set_index("pcr")
    counts = pd.DataFrame(rng.poisson(shares * rng.integers(*depths, (len(shares), 1))), metadata.index)
    return counts.add_prefix("otu"), metadata, truth


def pool(counts, metadata, **options):
    return select(counts, metadata, replicates="specimen", **options)


def test_one_row_for_each_specimen_with_what_its_replicates_agree_on():
    counts, metadata, _ = amplified()
    metadata.loc["s3_1", "group"] = "a"
    study = pool(counts, metadata)
    assert study.sample_ids == tuple(f"s{i}" for i in range(20)) and study.counts.dtype == np.int64
    assert list(study.metadata) == ["specimen", "group"]
    assert study.metadata.group.fillna("?").tolist()[:5] == ["a", "b", "a", "?", "a"]
    assert "differ among replicates: 'plate'" in study.source.notes[-1] and "disagree: 's3'" in study.source.notes[-1]
    plain = counts.groupby(metadata.specimen, sort=False).sum()
    np.testing.assert_allclose(study.depth, plain.sum(axis=1), atol=15)
    assert np.array_equal(study.to_frame() > 0, plain > 0)


def test_replicates_with_only_counting_noise_are_summed():
    counts, metadata, _ = amplified(dispersion=0)
    assert np.array_equal(pool(counts, metadata).to_frame(), counts.groupby(metadata.specimen, sort=False).sum())


def test_noisy_replicates_are_weighted_to_nearer_the_truth():
    counts, metadata, truth = amplified()
    study, plain = pool(counts, metadata), counts.groupby(metadata.specimen, sort=False).sum()
    assert study.steps[-1].facts["dispersion"] == pytest.approx(0.2, rel=0.25)
    # At these depths nearly all the noise is the PCRs', so the best that can be done is the mean of their shares.
    best = counts.div(counts.sum(axis=1), axis=0).groupby(metadata.specimen, sort=False).mean()
    ours, of_sum, of_best = (entropy(table, truth, axis=1).mean() for table in (study.to_frame(), plain, best))
    assert ours < of_sum and ours < 1.01 * of_best


def test_a_common_factor_is_kept():
    counts, metadata, _ = amplified()
    assert pool(2 * counts, metadata).common_factor == 2


def spoiled(counts, pcr, reads):
    counts.loc[pcr] = np.pad(reads, (counts.shape[1] - len(reads), 0))
    return counts


@pytest.mark.parametrize(
    ("n_pcrs", "reads", "fault"),
    [(3, [0], "few reads"), (2, [3, 9], "few reads"), (3, [900] * 6, "unlike"), (2, [40, 9000], "unlike")],
)
def test_a_failed_pcr_is_named_and_left_out(n_pcrs, reads, fault):
    counts, metadata, _ = amplified(n_pcrs)
    without = pool(counts.drop("s4_1"), metadata)
    with pytest.warns(UndercountWarning, match=f"Left out 1 failed PCR .*{fault}.*: 's4_1'"):
        study = pool(spoiled(counts, "s4_1", reads), metadata)
    assert study.to_frame().equals(without.to_frame())
    assert study.sample_facts.loc["s4", ["pcrs", "failed_pcrs"]].tolist() == [n_pcrs - 1, 1]
    assert "We left out 1 PCR" in study.methods[-1]


def test_of_two_that_disagree_neither_is_left_out():
    counts, metadata, _ = amplified(2)
    with pytest.warns(UndercountWarning, match="disagree: 's4'. With two replicates"):
        study = pool(spoiled(counts, "s4_1", [900] * 6), metadata)
    assert study.sample_facts.pcrs.eq(2).all()
    assert study.sample_facts.pcr_variance_shannon.idxmax() == "s4"


def test_a_specimen_without_reads_stays_empty():
    counts, metadata, _ = amplified()
    counts.iloc[:3] = 0
    assert pool(counts, metadata).empty_samples == ["s0"]


def test_disagreement_widens_the_intervals_and_the_tests():
    counts, metadata, truth = amplified(n_specimens=60)
    result = undercount.estimate(counts, metadata=metadata, replicates="specimen")
    unaware = undercount.estimate(result.table.to_frame(), metadata=result.table.metadata)
    wide, narrow, shannon = result.diversity(), unaware.diversity(), entropy(truth, axis=1)
    assert wide.shannon.equals(narrow.shannon)
    covered = [np.mean((d.shannon_low < shannon) & (shannon < d.shannon_high)) for d in (wide, narrow)]
    assert covered[0] > 0.7 and covered[1] < 0.4
    ours, theirs = (
        undercount.diversity_tests(result, metadata, "group"),  # the metadata of the PCRs still serves
        undercount.diversity_tests(unaware, formula="group"),
    )
    np.testing.assert_allclose(ours.effect, theirs.effect)
    assert (ours.std_error > theirs.std_error)[:2].all() and (ours.std_error >= theirs.std_error).all()


def test_ids_like_decimals_and_samples_without_a_specimen(tmp_path):
    (tmp_path / "samples.csv").write_text("pcr,specimen\na,1.1\nb,1.1\nc,1.10\nd,\n")
    study = pool(pd.DataFrame([[5, 3]] * 4, list("abcd")), tmp_path / "samples.csv")
    assert study.sample_ids == ("1.1", "1.10", "d") and study.depth.tolist() == [16, 8, 8]
    assert select(study, tmp_path / "samples.csv").metadata.specimen.fillna("").tolist() == ["1.1", "1.10", ""]


def test_spaces_do_not_part_a_specimen():
    metadata = pd.DataFrame({"specimen": ["gut A", "gut\u00a0A ", "gut B"]})
    assert pool(np.array([[5, 3]] * 3), metadata).metadata.specimen.to_dict() == {"gut A": "gut A", "gut B": "gut B"}


def test_shares_then_replicates_then_the_selection():
    counts, metadata, _ = amplified()
    shares, metadata = counts.div(counts.sum(axis=1), axis=0), metadata.assign(reads=counts.sum(axis=1))
    study = pool(shares, metadata, depth="reads", where="group=b")
    assert [step.step for step in study.steps] == ["depth", "replicates", "where"]
    assert study.to_frame().equals(pool(counts, metadata).to_frame()[1::2]) and len(study.sample_facts) == 10


def test_mistakes():
    counts, metadata, _ = amplified()
    for given, name, message in (
        (None, "specimen", "give `metadata` too"),
        (metadata, "specimens", "Did you mean 'specimen'"),
        (metadata.reset_index(), "pcr", "none are replicates"),
        (metadata, 3, "`replicates` must be"),
    ):
        with pytest.raises(InputError, match=message):
            select(counts, given, replicates=name)


def test_the_command(run):
    counts, metadata, _ = amplified()
    counts.to_csv("counts.csv")
    metadata.to_csv("samples.csv")
    done = run(
        "analyze counts.csv --metadata samples.csv --replicates specimen --formula group --permutations 9 -o out"
    )
    assert done.code == 0 and "Pooled 60 PCRs into 20 specimens" in done.err
    assert list(pd.read_csv("out/diversity.tsv", sep="\t", index_col=0).index) == [f"s{i}" for i in range(20)]


def test_without_replicates_a_near_pure_sample_is_named():
    counts, _, _ = amplified(1)
    with pytest.warns(UndercountWarning, match="'s4_0'. A failed PCR"):
        result = undercount.estimate(spoiled(counts, "s4_0", [40, 9000]), "pseudocount")
    (odd,) = odd_samples(result.table)
    assert "failed PCR" in odd.text and odd.samples == ["s4_0 (9,040 reads)"]


@pytest.mark.parametrize(
    ("folder", "name", "expected"),
    [("pipelines", "soil_edna_kept", ["H20-Ql_r4", "H20-Qs_r4"]), ("tables", "vaginal_ravel", [])],
)
def test_near_pure_samples_of_real_tables(shared, folder, name, expected):
    study = read_table(shared / folder / f"{name}.tsv.gz")
    assert list(study.sample_index[study.sample_quality.like_failed_pcr]) == expected


def test_a_batch_must_describe_the_specimens():
    with pytest.raises(InputError, match="replicates of a specimen differ in 'plate'"):
        pool(*amplified()[:2], batch="plate")
