import json

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import undercount
from undercount import InputError, UndercountWarning, estimate
from undercount.methods import METHODS
from undercount.runtime import arrays


@pytest.mark.parametrize("method", METHODS)
def test_an_empty_sample_takes_no_part_and_gets_the_typical_composition(community, method, monkeypatch):
    counts = community.counts.assign(never_seen=0)
    without = estimate(counts.drop("sample_03"), method).composition
    counts.loc["sample_03"] = 0
    monkeypatch.setattr(arrays, "BLOCK_CELLS", 41)
    with pytest.warns(UndercountWarning, match="sample_03"):
        result = estimate(counts, method)
    assert list(result.composition.columns) == list(counts.columns)
    np.testing.assert_allclose(result.composition.drop("sample_03"), without, rtol=1e-4)  # single precision
    np.testing.assert_allclose(result.composition.loc["sample_03"], without.mean(), rtol=1e-4)
    assert result.diversity().loc["sample_03"].dropna().to_dict() == {"reads": 0}
    assert "sample_03" in json.dumps(result.summary())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("counts", [[[1, 0]], [[5]], [[3], [4]], [[2**40, 1, 0], [0, 7, 2**33]]])
def test_tiny_and_huge_tables(method, counts):
    np.testing.assert_allclose(estimate(counts, method).composition.sum(axis=1), 1)


@pytest.mark.parametrize("convert", [pd.DataFrame, sparse.csr_array, sparse.coo_matrix, np.ndarray.tolist])
def test_kinds_of_input_agree(community, convert):
    counts = community.counts.to_numpy()
    expected = estimate(counts, "pseudocount").composition
    pd.testing.assert_frame_equal(estimate(convert(counts), "pseudocount").composition, expected)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ([[1, -2]], "negative: -2 at sample '0', taxon '1'"),
        ([[1, np.nan]], "missing at sample '0', taxon '1'"),
        ([[1, None]], "missing"),
        (np.ma.masked_equal([[1, 2]], 2), "missing"),
        ([[1, np.inf]], "too large"),
        ([[1, "many"]], "'many' at sample '0', taxon '1' is not a number"),
        ([[0.25, 0.75]], "proportions"),
        ([[25.5, 74.5]], "percentages"),
        ([[2.5, 7]], "whole numbers"),
        ([[0, 0]], "no reads"),
        ([1, 2], "shape"),
        ([[1, 2], [3]], "differ in length"),
        (np.zeros((0, 3)), "empty"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "Duplicate taxon ids: 'a'"),
    ],
)
def test_what_is_not_counts_is_refused(counts, message):
    with pytest.raises(InputError, match=message):
        estimate(counts)


def test_every_public_name_resolves():
    assert all(getattr(undercount, name) for name in undercount.__all__)
