"""A folder holds the digits that mean something, and large tables of distances only when asked."""

from pathlib import Path

import numpy as np
import pandas as pd

from undercount import analyze, write_analysis
from undercount.analyses import community as communities
from undercount.runtime.arrays import significant


def test_rounding_agrees_with_pythons():
    values = np.random.default_rng(0).normal(size=2000) * np.geomspace(1e-15, 1e4, 2000)
    assert significant(values, 6).tolist() == [float(f"{value:.6g}") for value in values]
    kept = [0, np.inf, -np.inf, np.nan, 123456789]
    np.testing.assert_array_equal(significant(kept, 6), kept)


def test_the_estimate_and_the_distances_have_six_digits(community, tmp_path):
    done = analyze(community.counts, community.metadata, "group", permutations=9, metrics="aitchison")
    write_analysis(done, tmp_path)
    for name, exact in ("composition", done.estimate.composition), ("distances", done.distances["aitchison"]):
        written = pd.read_csv(tmp_path / f"{name}.tsv", sep="\t", index_col=0)
        np.testing.assert_allclose(written, exact.map(lambda value: float(f"{value:.6g}")), rtol=1e-12)


def test_many_samples_have_their_distances_written_when_asked(run, counts_file, monkeypatch):
    monkeypatch.setattr(communities, "MOST_WRITTEN", 10)
    line = "analyze counts.tsv --metadata groups.tsv --formula group --permutations 9 --metrics aitchison --threads 1"
    assert "only with --write-distances" in run(line, "-o", "few").err
    assert "--write-distances" not in run(line, "-o", "all", "--write-distances").err
    few, every = ({path.name for path in Path(folder).iterdir()} for folder in ("few", "all"))
    assert every - few == {"distances.tsv"}
