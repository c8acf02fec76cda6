import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform
from skbio import DistanceMatrix
from skbio.stats.composition import clr
from skbio.stats.ordination import pcoa

from undercount import UndercountWarning, estimate
from undercount.detection.depth import common_floor
from undercount.methods import METHODS


@pytest.mark.filterwarnings("ignore:The result contains negative eigenvalues")
@pytest.mark.parametrize("metric", ["aitchison", "hellinger", "braycurtis"])
def test_against_scipy_and_scikit_bio(run, counts_file, community, metric):
    assert run(f"estimate counts.tsv -o x.tsv --distances d.tsv --ordination o.tsv --metric {metric}").code == 0
    x, floor = pd.read_csv("x.tsv", sep="\t", index_col=0).to_numpy(), 0.5 / community.counts.sum(axis=1).min()
    expected = {
        "aitchison": pdist(clr(x + floor)),
        "hellinger": pdist(np.sqrt(x)),
        "braycurtis": pdist(x, "braycurtis"),
    }
    distances = DistanceMatrix.read("d.tsv")
    assert distances.ids == tuple(community.counts.index)
    np.testing.assert_allclose(distances.condensed_form(), expected[metric])

    ours, theirs = pd.read_csv("o.tsv", sep="\t", index_col=0), pcoa(distances, "eigh", 3)
    np.testing.assert_allclose(ours.iloc[:, :3].abs(), theirs.samples.abs(), atol=1e-8)
    assert ours.columns[0] == f"PC1 ({theirs.proportion_explained.iloc[0]:.2%})"


@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_distances(method):
    result = estimate([[9, 0, 1], [0, 7, 3], [9, 0, 1]], method)
    distances = result.distances().to_numpy()
    assert distances[0, 2] < 1e-3 < distances[0, 1]
    assert result.ordination().explained.iloc[0] == pytest.approx(1)


@pytest.mark.parametrize("metric", ["hellinger", "braycurtis"])
@pytest.mark.parametrize("size", [4, 150])
@pytest.mark.parametrize("kinds", [1, 2])
def test_copies_of_one_or_two_samples(metric, size, kinds):
    result = estimate(np.eye(size)[np.arange(size) % kinds], "proportions")
    scores, distances = result.ordination(metric).scores, result.distances(metric)
    np.testing.assert_allclose(squareform(pdist(scores)), distances, atol=1e-6)
    np.testing.assert_array_equal(result.ordination(metric).scores, scores)


def test_nearly_empty_samples_do_not_set_the_floor_but_a_shallow_group_does(community):
    assert common_floor(np.array([0, 3, *[1000] * 10, *[10_000] * 10])) == 0.5 / 1000
    counts = community.counts.copy()
    counts.loc["sample_05"] = np.eye(40, dtype=int)[0]
    with pytest.warns(UndercountWarning, match="'sample_05'"):
        estimate(counts).distances()


@pytest.mark.parametrize("wanted", ["--distances d.tsv", "--ordination o.tsv --metric braycurtis"])
def test_too_many_distances_are_refused_before_the_fit(run, wanted):
    samples = [{"id": str(number)} for number in range(600_000)]
    Path("tall.biom").write_text(json.dumps({"rows": [{"id": "a"}], "columns": samples, "data": [[0, 0, 1]]}))
    outcome = run(f"estimate tall.biom -o out.tsv {wanted}")
    assert outcome.code == 2 and "distances is too large" in outcome.err and "fit" not in outcome.err
