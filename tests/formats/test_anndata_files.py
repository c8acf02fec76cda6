"""Which matrix of an AnnData holds the counts, in a file and in memory alike."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from undercount import InputError, UndercountWarning, read_table
from undercount.formats.containers.h5ad import counts_of

anndata = pytest.importorskip("anndata")

COUNTS = np.random.default_rng(0).negative_binomial(0.6, 0.02, (6, 12)).astype(float)
SHARES = COUNTS / COUNTS.sum(axis=1, keepdims=True)
OBS = pd.DataFrame({"dose": pd.Categorical(2 * ["low", "high", None], ["low", "high"]), "age": range(6)}, [*"abcdef"])
VAR = pd.DataFrame({"Genus": [f"g{i}" for i in range(12)]}, [f"t{i}" for i in range(12)])
SCALED = {
    "log1p": np.log1p(COUNTS),
    "log2": np.log2(COUNTS + 1),
    "log10": np.log10(COUNTS + 1),
    "roots": np.sqrt(COUNTS),
    "per_million": 1e6 * SHARES,
    "per_ten_thousand": 1e4 * SHARES,
    "log_of_normalised": np.log1p(1e4 * SHARES),
    "size_factors": np.where(np.arange(12) == 0, 1, COUNTS) / np.linspace(0.71, 1.37, 6)[:, None],
}


def data(values, raw=None, **layers):
    made = anndata.AnnData(values, OBS, VAR, layers=layers)
    if raw is not None:
        made.raw = anndata.AnnData(sparse.csr_matrix(raw), OBS, VAR)
    return made


@pytest.fixture
def read(tmp_path):
    def read_back(made, **options):
        made.write_h5ad(tmp_path / "data.h5ad")
        return read_table(tmp_path / "data.h5ad", **options)

    return read_back


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize(
    ("made", "origin"),
    [
        (data(SCALED["log1p"], raw=COUNTS), ".raw"),
        (data(SCALED["log1p"], raw=COUNTS)[:, :5].copy(), ".raw"),
        (data(SHARES, raw=SCALED["log1p"], raw_counts=COUNTS, seen=np.sign(COUNTS)), "'raw_counts'"),
        (data(None, reads=COUNTS), "'reads'"),
        (data(None, reads=COUNTS, shares=SHARES), "'reads'"),
    ],
)
def test_counts_outside_x(read, made, origin, rounded):
    table = read(made, round=rounded)
    assert (table.counts.toarray() == COUNTS).all() and origin in table.source.notes[0]
    assert list(table.taxonomy.Genus) == list(VAR.Genus)
    with pytest.warns(UndercountWarning, match=origin):
        values, var = counts_of(made)
    assert (values.toarray() == COUNTS).all() and list(var.index) == list(VAR.index)


@pytest.mark.parametrize("made", [data(None, one=COUNTS, two=2 * COUNTS), data(COUNTS + 0.5, two=2 * COUNTS)])
def test_a_choice_is_asked_for(read, made):
    with pytest.raises(InputError, match=r"`sheet` one of .*'two'"):
        read(made)
    with pytest.raises(InputError, match="Copy them to the layer 'counts'"):
        counts_of(made)
    assert (read(made, sheet="two").counts.toarray() == 2 * COUNTS).all()
    with pytest.raises(InputError, match="no layer 'three'"):
        read(made, sheet="three")


def test_whole_numbers_in_x_come_before_raw(read):
    assert (read(made := data(COUNTS, raw=2 * COUNTS)).counts.toarray() == COUNTS).all()
    assert (read(made, sheet="raw").counts.toarray() == 2 * COUNTS).all()


def test_nothing_but_annotations(read):
    with pytest.raises(InputError, match="no X and no layers"):
        read(data(None))


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize("name", SCALED)
def test_scaled_values_are_never_rounded(read, tmp_path, name, rounded):
    with pytest.raises(InputError, match="not read counts") as refusal:
        read(data(SCALED[name].astype(np.float32)), round=rounded)
    assert "`round" not in str(refusal.value)
    with pytest.raises(InputError, match="not read counts"):
        counts_of(data(SCALED[name]))
    if name != "per_ten_thousand":  # in text, these may be estimates from 10,000 reads each
        pd.DataFrame(SCALED[name], OBS.index, VAR.index).T.to_csv(tmp_path / "table.csv")
        with pytest.raises(InputError, match="not read counts"):
            read_table(tmp_path / "table.csv", samples="columns", round=rounded)


@pytest.mark.parametrize("part", [0.25, np.random.default_rng(1).uniform(-0.4, 0.4, COUNTS.shape)])
def test_estimated_counts_are_rounded(read, part):
    made = data(COUNTS + (COUNTS > 0) * part)
    with pytest.raises(InputError, match="round=True"):
        read(made)
    assert (read(made, round=True).counts.toarray() == COUNTS).all()


def test_obs_is_the_metadata(read):
    pd.testing.assert_frame_equal(read(data(COUNTS)).metadata, OBS, check_names=False)
    assert read(data(COUNTS), ignore="b").metadata.age.to_dict() == {"a": 0, "c": 2, "d": 3, "e": 4, "f": 5}
    assert read(data(COUNTS), samples="columns").metadata is None
    assert read(anndata.AnnData(COUNTS)).metadata is None
