import numpy as np
import pandas as pd
import pytest
from skbio.stats.composition import clr

from undercount import estimate


@pytest.mark.parametrize(("method", "floor"), [("factor", 0), ("svt", 0), ("proportions", 0.001)])
def test_clr_against_scikit_bio(run, counts_file, community, method, floor):
    assert run(f"estimate counts.tsv -o out.tsv --clr clr.tsv --method {method} --floor {floor}").code == 0
    result = estimate(community.counts, method)
    expected = clr(result.composition.to_numpy() + floor)
    np.testing.assert_allclose(pd.read_csv("clr.tsv", sep="\t", index_col=0), expected, atol=1e-12)
    np.testing.assert_allclose(result.clr(floor), expected, atol=1e-12)


def test_zeros_have_no_clr(run, counts_file):
    outcome = run("estimate counts.tsv -o out.tsv --clr clr.tsv --method proportions")
    assert outcome.code == 2 and "--floor" in outcome.err
