"""PERMANOVA beside scikit-bio's, from the same distances and labels: python benchmarks/community_speed.py"""

from functools import partial

import numpy as np
import pandas as pd
import skbio
from measuring import median_seconds
from scipy.spatial.distance import pdist, squareform

import undercount
from undercount.design.linear_model import LinearModel
from undercount.design.permutations import Permutations
from undercount.stats.ordination import gower
from undercount.stats.permanova import Bases, pseudo_f

PERMUTATIONS = 999


def ours(labels, distances):
    whole = pd.get_dummies(labels).to_numpy(float)
    inner, tested, nuisance = gower(distances.copy()), whole[:, 1:], np.ones((len(labels), 1))
    contrasts = LinearModel(np.c_[nuisance, tested]).contrasts(np.eye(whole.shape[1])[1:])
    permutations = Permutations(contrasts, PERMUTATIONS, seed=0)
    permutations.p_value(permutations.traces(inner))
    return pseudo_f(inner, Bases.of(tested, nuisance, whole)).statistic


def theirs(labels, distances):
    return skbio.stats.distance.permanova(distances, labels, permutations=PERMUTATIONS)["test statistic"]


if __name__ == "__main__":
    for n_samples in (100, 500, 2000, 5000):
        counts = undercount.simulate(n_samples=n_samples, n_taxa=50).counts
        distances = squareform(pdist(counts, "braycurtis"))
        for n_groups in (2, 5, 20):
            labels = [f"g{i % n_groups}" for i in range(n_samples)]
            jobs = {
                "ours": partial(ours, labels, distances),
                "scikit-bio": partial(theirs, labels, skbio.DistanceMatrix(distances)),
            }
            np.testing.assert_allclose(*(job() for job in jobs.values()), rtol=1e-5)
            mine, peer = median_seconds(jobs, 3).values()
            print(f"{n_samples} samples, {n_groups} groups: {mine:.3f} s, {mine / peer:.2f} of their time", flush=True)
