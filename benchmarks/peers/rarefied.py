"""The usual practice: python benchmarks/designs.py DATA --function peers.rarefied:test

Rarefy to the shallowest sample. Then a t-test of each index, and PERMANOVA with labels shuffled within subjects
where they vary there, as vegan's `strata` does, or else among whole subjects. It knows no interactions.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats
from scipy.spatial.distance import pdist, squareform

PERMUTATIONS = 199


def shuffles(group: pd.Series, subject: pd.Series, rng: np.random.Generator) -> NDArray[np.float64]:
    """The labels as they are, and then shuffled, each centred."""
    if (group.groupby(subject).nunique() > 1).any():
        codes, values = pd.factorize(subject)[0], group.to_numpy(float)
        drawn = np.empty((PERMUTATIONS, len(codes)))
        drawn[:, np.argsort(codes)] = values[np.argsort(codes + rng.random(drawn.shape), axis=1)]
    else:
        each = group.groupby(subject).first()
        drawn = np.array([rng.permutation(each) for _ in range(PERMUTATIONS)])[:, each.index.get_indexer(subject)]
    labels = np.vstack([group, drawn])
    labels = labels - labels.mean(axis=1, keepdims=True)
    return labels / np.linalg.norm(labels, axis=1, keepdims=True)


def t_test(values: pd.Series, group: pd.Series, subject: pd.Series) -> float:
    if not (group.groupby(subject).nunique() > 1).any():
        return stats.linregress(group.groupby(subject).mean(), values.groupby(subject).mean()).pvalue
    x, y = (part - part.groupby(subject).transform("mean") for part in (group, values))
    freedom, r = len(x) - subject.nunique() - 1, np.corrcoef(x, y)[0, 1]
    return 2 * stats.t.sf(abs(r) * np.sqrt(freedom / (1 - r * r)), freedom)


def test(trial) -> pd.Series:
    if "*" in trial.formula:
        return pd.Series(dtype=float)
    rng, counts, group = np.random.default_rng(0), trial.counts.to_numpy(), trial.metadata.group.astype(float)
    subject = trial.metadata.get("subject", trial.metadata.index.to_series())
    even = np.array([rng.multivariate_hypergeometric(row, counts.sum(axis=1).min()) for row in counts])
    indices = {"shannon": stats.entropy(even, axis=1), "richness": np.sum(even > 0, axis=1)}
    p = {name: t_test(pd.Series(values, group.index), group, subject) for name, values in indices.items()}
    logs, labels = np.log(even + 0.5), shuffles(group, subject, rng)
    spaces = {
        "aitchison": pdist(logs - logs.mean(axis=1, keepdims=True)),
        "braycurtis": pdist(even, "braycurtis"),
        "jaccard": pdist(even > 0, "jaccard"),
    }
    for name, distances in spaces.items():
        explained = -np.einsum("ki,ij,kj->k", labels, squareform(distances**2), labels)
        p[name] = np.mean(explained >= explained[0] - 1e-12)
    return pd.Series(p)
