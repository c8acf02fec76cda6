"""Joining p-values, and adjusting them for their number."""

import numpy as np

from undercount.runtime.arrays import Floats

ALPHA = 0.05  # below which a p-value or a q-value is significant
LARGEST_JOINED = 0.99  # a p-value nearer 1 would outweigh any small one


def benjamini_hochberg(p: Floats) -> Floats:
    order = np.argsort(p)[::-1]
    q = np.empty(len(p))
    q[order] = np.minimum.accumulate(np.minimum(p[order] * len(p) / np.arange(len(p), 0, -1), 1))
    return q


def q_values(p: Floats) -> Floats:
    """Benjamini and Hochberg's, times the share of true nulls (Storey, Taylor and Siegmund 2004). Never below p.

    NaN is no test.
    """
    q, p = p.copy(), p[tested := ~np.isnan(p)]
    nulls = min(2 * (1 + np.sum(p > 0.5)) / max(len(p), 1), 1)
    q[tested] = np.maximum(nulls * benjamini_hochberg(p), p)
    return q


def family_q_values(p: Floats) -> Floats:
    """For comparisons x taxa. A taxon must pass within its comparison, and as one of all taxa by its best comparison.

    So the false discovery rate holds both for one comparison's discoveries, and for a count of the taxa found in any.
    """
    best = np.minimum(np.fmin.reduce(p) * np.sum(~np.isnan(p), axis=0), 1)
    return np.asarray(np.maximum(list(map(q_values, p)), q_values(best)))


def joined(parts: Floats) -> Floats:
    """One p-value a taxon from its tests, which are rows. NaN is no test.

    A test weighs by the square of its discoveries among the other taxa, so the one that suits the study costs little.
    One that sees no change at all, as prevalence does for a taxon that every sample has, leaves it to the others.
    """
    found = np.array([q_values(part) < ALPHA for part in parts])
    weights = (1.0 + found.sum(axis=1, keepdims=True) - found) ** 2
    together = cauchy(np.where(parts < LARGEST_JOINED, parts, np.nan), weights)
    return np.where(np.isnan(together), np.fmin.reduce(parts), together)


def cauchy(parts: Floats, weights: Floats | float = 1) -> Floats:
    """One p-value from those along the first axis, which may be dependent (Liu and Xie 2020). NaN is no test."""
    if len(parts) == 1:
        return np.asarray(parts[0])
    weights = weights * ~np.isnan(parts)
    weights = weights / (weights.sum(axis=0) + 1e-300)  # or the tangents would overflow
    mean = np.nansum(weights / np.tan(np.pi * np.clip(parts, 1e-300, LARGEST_JOINED)), axis=0)
    return np.where(weights.any(axis=0), np.arctan2(1, mean) / np.pi, np.nan)


def holm(p: Floats) -> Floats:
    order = np.argsort(p)
    adjusted = np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(np.minimum(p[order] * np.arange(len(p), 0, -1), 1))
    return adjusted
