"""Tables of shares, read with a depth."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import undercount
from undercount import InputError, read_table, select


@pytest.fixture
def counts(community):
    return community.counts


@pytest.fixture
def metadata(community):
    return community.metadata.assign(reads=community.counts.sum(axis=1))


def shares_of(counts):
    return counts.div(counts.sum(axis=1), axis=0)


@pytest.mark.parametrize("whole", [1, 100])
@pytest.mark.parametrize("digits", ["%.5g", "%.5f", "%.17g"])
@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("taxa", [slice(None), slice(5, None)])
def test_shares_that_were_counts_give_those_counts(counts, metadata, tmp_path, whole, digits, transposed, taxa):
    shares = whole * shares_of(counts).iloc[:, taxa]
    (shares.T if transposed else shares).to_csv(tmp_path / "shares.csv", float_format=digits)
    for given in tmp_path / "shares.csv", pd.read_csv(tmp_path / "shares.csv", index_col=0):
        study = select(given, metadata, depth="reads")
        assert study.to_frame().equals(counts.iloc[:, taxa])
        assert study.steps[-1].facts == {"depth": "reads", "reads_per_count": 1}


def test_counts_above_a_floor_are_not_taken_for_a_profiler(counts, metadata):
    deep = 37 * counts + 11 * (counts > 0)
    study = select(shares_of(deep).round(6), metadata.assign(reads=deep.sum(axis=1)), depth="reads")
    assert study.to_frame().equals(deep)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_one_depth_for_all(kind):
    assert select(kind([[0.25, 0.75], [0.1, 0.9]]), depth=20).counts.toarray().tolist() == [[5, 15], [2, 18]]


def test_an_estimate_from_shares_is_that_from_the_counts(counts, metadata):
    result = undercount.estimate(shares_of(counts), metadata=metadata, depth="reads")
    assert result.composition.equals(undercount.estimate(counts).composition)
    assert "multiplied by each sample's depth (the column 'reads')" in result.methods[0]


def test_a_profiler_has_many_reads_to_a_count(metadata):
    counts = undercount.simulate(n_samples=30, n_taxa=200).counts
    rng = np.random.default_rng(0)
    reads = 250 * counts * rng.uniform(0.95, 1.15, counts.shape)
    study = select(shares_of(reads), metadata.assign(reads=reads.sum(axis=1).round()), depth="reads")
    assert study.steps[-1].facts["reads_per_count"] == 240
    assert "about 240 reads make one count" in study.source.notes[-1]
    assert ((study.to_frame() == 1) == (counts == 1)).all(axis=None)


def test_metaphlan_on_real_stool(shared):
    folder = shared / "studies"
    study = read_table(folder / "ibd_metaphlan.tsv.gz", metadata=folder / "ibd_metaphlan_metadata.tsv", depth="reads")
    assert study.shape == (1527, 151) and 80 <= study.steps[-1].facts["reads_per_count"] <= 120


@pytest.mark.parametrize(("rank", "expected"), [(None, [[1, 1, 1], [2, 0, 1]]), ("genus", [[2, 1], [2, 1]])])
def test_nested_percentages(tmp_path, rank, expected):
    (tmp_path / "merged.tsv").write_text(
        "#mpa_v30\nclade_name\tS1\tS2\nk__B\t100.0\t100.0\nk__B|g__A\t66.66666\t66.66667\n"
        "k__B|g__A|s__a\t33.33334\t66.66667\nk__B|g__A|s__b\t33.33334\t0\n"
        "k__B|g__C\t33.33334\t33.33334\nk__B|g__C|s__c\t33.33334\t33.33334\n"
    )
    assert read_table(tmp_path / "merged.tsv", depth=3, rank=rank).counts.toarray().tolist() == expected


def test_one_metaphlan_profile(tmp_path):
    (tmp_path / "gut.txt").write_text(
        "#mpa_v30\n#clade_name\tNCBI_tax_id\trelative_abundance\tadditional_species\n"
        "k__B\t2\t100.0\t\nk__B|s__a\t2|5\t70.0\t\nk__B|s__b\t2|6\t30.0\t\n"
    )
    with pytest.raises(InputError, match="`depth`"):
        read_table(tmp_path / "gut.txt")
    assert read_table(tmp_path / "gut.txt", depth=10).counts.toarray().tolist() == [[7, 3]]


@pytest.mark.parametrize("name", ["metaphlan3_merged_percentages.tsv", "qiime2_archive2_relative_frequency.qza"])
def test_real_files_that_are_refused_are_read_as_advised(shared, name):
    with pytest.raises(InputError, match="`depth`"):
        read_table(shared / "formats" / name)
    study = read_table(shared / "formats" / name, depth=10**7)
    np.testing.assert_allclose(study.depth * study.steps[-1].facts["reads_per_count"], 1e7, rtol=0.02)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.nan, "is missing"),
        (-5, "zero or negative"),
        (0, "zero or negative"),
        ("many", "is not a number"),
        (11.6, "is not whole"),
    ],
)
def test_a_faulty_depth_names_its_sample(counts, metadata, value, message):
    metadata = metadata.assign(reads=[value, *metadata.reads[1:]])
    with pytest.raises(InputError, match=f"{message} for 1 sample: '{counts.index[0]}'"):
        select(shares_of(counts), metadata, depth="reads")


def test_a_sample_without_a_depth_can_be_left_out(counts, metadata):
    study = select(shares_of(counts), metadata[1:], depth="reads", drop_missing=True)
    assert study.to_frame().equals(counts[1:])


@pytest.mark.parametrize("depth", [0, -3, "-3", "nan", np.inf, True, [100]])
def test_a_faulty_number(counts, depth):
    with pytest.raises(InputError, match="`depth` must be a number of reads"):
        select(shares_of(counts), depth=depth)


def test_a_depth_that_loses_taxa_is_warned_of():
    with pytest.warns(undercount.UndercountWarning, match="1 share came to under half a read"):
        assert select([[0.99, 0.01]], depth=10).counts.toarray().tolist() == [[10, 0]]


def test_other_mistakes(counts, metadata):
    with pytest.raises(InputError, match="Did you mean 'reads'"):
        select(shares_of(counts), metadata, depth="read")
    with pytest.raises(InputError, match="give `metadata` too"):
        select(shares_of(counts), depth="reads")
    for given in counts, counts.clip(upper=50), select(counts):
        with pytest.raises(InputError, match=r"(?i)leave (it )?out"):
            select(given, depth=1000)


def test_tables_of_shares_are_merged(run, counts, metadata):
    shares = shares_of(counts)
    assert undercount.merge([shares[:10], 100 * shares[10:]], metadata, depth="reads").to_frame().equals(counts)
    shares[:10].to_csv("one.csv")
    shares[10:].to_csv("two.csv")
    metadata.to_csv("samples.csv")
    assert run("merge one.csv two.csv --metadata samples.csv --depth reads -o counts.csv").code == 0
    assert read_table("counts.csv").to_frame().equals(counts)


def test_the_command(run, counts, metadata):
    shares_of(counts).to_csv("shares.csv")
    metadata.to_csv("samples.csv")
    assert "--depth" in run("inspect shares.csv").err
    assert f"{counts.sum().sum():,}" in run("inspect shares.csv --metadata samples.csv --depth reads").out
    assert run("inspect shares.csv --depth -4").code == 2
