import numpy as np
import pytest
from scipy import stats

import undercount
from undercount.analyses.diagnostics import Diagnostics
from undercount.runtime import arrays

pytestmark = pytest.mark.filterwarnings("ignore::undercount.UndercountWarning")


def test_the_cells_are_those_of_the_whole_tables(monkeypatch):
    counts = undercount.simulate(n_samples=30, n_taxa=40, gamma=20).counts
    counts.iloc[4] = 0
    result, counts = undercount.estimate(counts), counts.drop(counts.index[4])
    monkeypatch.setattr(arrays, "BLOCK_CELLS", 300)
    cells, depth = Diagnostics(result).cells, counts.sum(axis=1).to_numpy()[:, None]
    ours, theirs = result.composition.loc[counts.index].to_numpy(), arrays.close(counts.replace(0, 0.5).to_numpy())
    zero, measured = counts.to_numpy() == 0, counts.to_numpy() >= 100
    assert zero.any() and measured.any()

    np.testing.assert_allclose(cells.samples.zeros, zero.mean(axis=1))
    np.testing.assert_allclose(cells.samples.pseudocount_shannon, stats.entropy(theirs, axis=1))
    np.testing.assert_allclose(np.sort(cells.zero_cells.estimate), np.sort(ours[zero]), rtol=1e-5)
    np.testing.assert_allclose(np.sort(cells.zero_cells.pseudocount), np.sort(theirs[zero]))
    change = (ours * depth)[measured] / counts.to_numpy()[measured] - 1
    np.testing.assert_allclose(cells.measured_cells.change, change, atol=1e-6)
    assert cells.shown_cells.taxon.nunique() > 1
    for name, own in cells.shown_cells.groupby("taxon"):
        column = counts.columns.get_loc(name)
        np.testing.assert_allclose(own[["estimate", "pseudocount"]], np.c_[ours[:, column], theirs[:, column]], 1e-5)
