"""PERMANOVA beside scikit-bio's, from the same distances and labels: python benchmarks/community_speed.py"""

from functools import partial

import numpy as np
import pandas as pd
import skbio
from measuring import median_seconds
from scipy.spatial.distance import pdist, squareform

import undercount
from undercount.analyses.plan import Plan
from undercount.analyses.shuffling import Shuffling
from undercount.stats.ordination import gower
from undercount.stats.permanova import permanova
from undercount.study.design import Request

PERMUTATIONS = 999


def ours(table, distances):
    plan = Plan.of_all(table, Request("group"))
    own = np.arange(1 + len(plan.design.columns)) > 0
    shuffling = Shuffling.of(plan, plan.design.terms[0], plan.tested)
    return permanova(gower(distances), shuffling.matrices(PERMUTATIONS, 0, own | True), ~own, own).statistic


def theirs(labels, distances):
    return skbio.stats.distance.permanova(distances, labels, permutations=PERMUTATIONS)["test statistic"]


if __name__ == "__main__":
    for n_samples in (100, 500, 2000, 5000):
        counts = undercount.simulate(n_samples=n_samples, n_taxa=50).counts
        distances = squareform(pdist(counts, "braycurtis"))
        for n_groups in (2, 5, 20):
            labels = [f"g{i % n_groups}" for i in range(n_samples)]
            table = undercount.select(counts, pd.DataFrame({"group": labels}, counts.index))
            jobs = {
                "ours": partial(ours, table, distances),
                "scikit-bio": partial(theirs, labels, skbio.DistanceMatrix(distances)),
            }
            np.testing.assert_allclose(*(job() for job in jobs.values()), rtol=1e-5)
            mine, peer = median_seconds(jobs, 3).values()
            print(f"{n_samples} samples, {n_groups} groups: {mine:.3f} s, {mine / peer:.2f} of their time", flush=True)
