"""Joining p-values, and adjusting them for their number."""

import numpy as np

from undercount.runtime.arrays import Floats

LARGEST_JOINED = 0.99  # a p-value nearer 1 would outweigh any small one


def benjamini_hochberg(p: Floats) -> Floats:
    order = np.argsort(p)[::-1]
    q = np.empty(len(p))
    q[order] = np.minimum.accumulate(np.minimum(p[order] * len(p) / np.arange(len(p), 0, -1), 1))
    return q


def weighted_q_values(p: Floats, weights: Floats) -> Floats:
    """Weighted Benjamini-Hochberg, times Storey's share of true nulls (Ramdas et al. 2019). Never below p.

    NaN is no test.
    """
    q, tested = p.copy(), ~np.isnan(p)
    p, weights = p[tested], weights[tested] / weights[tested].mean()
    nulls = min(2 * (weights.max() + weights[p > 0.5].sum()) / len(p), 1)
    q[tested] = np.maximum(nulls * benjamini_hochberg(np.minimum(p / weights, 1)), p)
    return q


def cauchy(parts: Floats, weights: Floats | None = None) -> Floats:
    """One p-value from each column of them, which may be dependent (Liu and Xie 2020)."""
    weights = None if weights is None else weights / weights.sum(axis=0)  # or the tangents would overflow
    mean = np.average(1 / np.tan(np.pi * np.clip(parts, 1e-300, LARGEST_JOINED)), axis=0, weights=weights)
    return np.asarray(np.arctan2(1, mean) / np.pi)


def holm(p: Floats) -> Floats:
    order = np.argsort(p)
    adjusted = np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(np.minimum(p[order] * np.arange(len(p), 0, -1), 1))
    return adjusted
