"""False discoveries and power with random groups on real tables: python benchmarks/inference.py DATA"""

import warnings

import numpy as np
import pandas as pd
from cases import arguments, load
from scipy import stats
from scipy.spatial.distance import pdist, squareform
from skbio import DistanceMatrix
from skbio.stats.distance import permanova

import undercount
from undercount.estimators.baselines import replace_zeros
from undercount.runtime.arrays import close
from undercount.stats.logratio import clr
from undercount.stats.ordination import principal_coordinates

TABLES = ("mouse_apnea", "throat", "vaginal_ravel")
LEAST_PREVALENCE = 0.1  # of the taxa that are scored; the methods see all
CHANGED, FOLD = 0.15, 6


def pseudocount(counts):
    return clr(replace_zeros(counts))


def rarefied(counts, rng):
    depth = counts.sum(axis=1).min()
    return pseudocount(np.array([rng.multivariate_hypergeometric(row, depth) for row in counts]))


def analyses(counts, group, scored, rng):
    """Each method's p-values for the scored taxa, and its distances."""
    point = undercount.estimate(counts)
    logs = {"pseudocount": pseudocount(counts), "rarefaction": rarefied(counts, rng), "point": point.clr().to_numpy()}
    p_values = {name: stats.ttest_ind(x[group][:, scored], x[~group][:, scored]).pvalue for name, x in logs.items()}
    tests = undercount.differential_abundance(counts, pd.DataFrame({"group": group}), "group")
    p_values["undercount"] = tests.p_value.fillna(1).to_numpy()[scored]
    return p_values, {name: squareform(pdist(x)) for name, x in logs.items()} | {
        "undercount": point.distances().to_numpy()
    }


def trial(counts, seed):
    rng = np.random.default_rng(seed)
    group = rng.permutation(len(counts)) < len(counts) // 2
    scored = (counts > 0).mean(axis=0) >= LEAST_PREVALENCE

    shallower = np.where(group[:, None], rng.binomial(counts, 0.1), counts)
    p_values, distances = analyses(shallower, group, scored, rng)
    rows = {
        name: {
            "depth: p < 0.05": np.mean(p < 0.05),
            "depth: PERMANOVA": permanova(DistanceMatrix(distances[name]), group, permutations=199, seed=seed)[
                "p-value"
            ]
            < 0.05,
        }
        for name, p in p_values.items()
    }

    # Both groups are drawn anew at their own depths, so that only the change tells them apart.
    changed = scored & (rng.random(len(scored)) < CHANGED)
    spiked = rng.multinomial(counts.sum(axis=1), close(counts * np.where(np.outer(group, changed), FOLD, 1)))
    for name, p in analyses(spiked, group, scored, rng)[0].items():
        real, found = changed[scored], stats.false_discovery_control(np.nan_to_num(p, nan=1)) < 0.05
        rows[name] |= {
            "change: null p < 0.05": np.mean(p[~real] < 0.05),
            "change: FDR": np.sum(found & ~real) / max(found.sum(), 1),
            "change: power": np.mean(found[real]),
        }
    return pd.DataFrame(rows).T.astype(float)


def separation(counts, labels):
    """The share of the variance on the first two axes that lies between the real groups."""
    logs = {"pseudocount": pseudocount(counts), "rarefaction": rarefied(counts, np.random.default_rng(0))}
    result = undercount.estimate(counts)
    scores = {
        name: principal_coordinates(squareform(pdist(x)), 2)[0] for name, x in (logs | {"point": result.clr()}).items()
    }
    scores["undercount"] = result.ordination(axes=2).scores
    frames = {name: pd.DataFrame(np.asarray(axes))[labels.notna().to_numpy()] for name, axes in scores.items()}
    return {
        name: x.groupby(labels.dropna().to_numpy()).transform("mean").var().sum() / x.var().sum()
        for name, x in frames.items()
    }


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in TABLES:
        table = load(options.data, name)
        labels = undercount.read_metadata(options.data / f"tables/{name}_metadata.tsv").loc[table.index].iloc[:, 0]
        card = sum(trial(table.to_numpy(), seed) for seed in range(options.seeds)) / options.seeds
        card["real groups: R2"] = pd.Series(separation(table.to_numpy(), labels))
        print(name, (100 * card).round(1).to_string(), sep="\n", flush=True)
