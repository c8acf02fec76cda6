"""Combining p-values, and adjusting them for multiple testing."""

import numpy as np

from undercount.runtime.arrays import Floats

ALPHA = 0.05  # below which a p-value or a q-value is significant
LARGEST_COMBINED = 0.99  # a p-value nearer 1 would outweigh any small one


def benjamini_hochberg(p: Floats) -> Floats:
    order = np.argsort(p)[::-1]
    q = np.empty(len(p))
    q[order] = np.minimum.accumulate(np.minimum(p[order] * len(p) / np.arange(len(p), 0, -1), 1))
    return q


def q_values(p: Floats) -> Floats:
    """Benjamini-Hochberg q-values times the estimated proportion of true nulls (Storey, Taylor and Siegmund 2004).

    None is below its p-value. NaN marks a test that was not made.
    """
    q, p = p.copy(), p[tested := ~np.isnan(p)]
    pi0 = min(2 * (1 + np.sum(p > 0.5)) / max(len(p), 1), 1)
    q[tested] = np.maximum(pi0 * benjamini_hochberg(p), p)
    return q


def family_q_values(p: Floats) -> Floats:
    """q-values of comparisons x taxa: the larger of that within the comparison, and that of the taxon's Bonferroni p.

    So the false discovery rate holds both for one comparison's discoveries, and for a count of the taxa found in any.
    """
    best = np.minimum(np.fmin.reduce(p) * np.sum(~np.isnan(p), axis=0), 1)
    return np.asarray(np.maximum(list(map(q_values, p)), q_values(best)))


def adaptive_combination(p_values: Floats) -> Floats:
    """Combine each taxon's tests, which are rows, with weights that adapt to the study. NaN marks a missing test.

    A test's weight is the square of 1 plus its discoveries among the other taxa, so the most powerful one loses little.
    A p-value near 1, such as that of prevalence for a taxon that every sample has, is left out.
    """
    discoveries = np.array([q_values(part) < ALPHA for part in p_values])
    weights = (1.0 + discoveries.sum(axis=1, keepdims=True) - discoveries) ** 2
    together = cauchy_combination(np.where(p_values < LARGEST_COMBINED, p_values, np.nan), weights)
    return np.where(np.isnan(together), np.fmin.reduce(p_values), together)


def cauchy_combination(p_values: Floats, weights: Floats | float = 1) -> Floats:
    """The Cauchy combination test (Liu and Xie 2020) of possibly dependent p-values on axis 0, ignoring NaN."""
    if len(p_values) == 1:
        return np.asarray(p_values[0])
    weights = weights * ~np.isnan(p_values)
    weights = weights / (weights.sum(axis=0) + 1e-300)  # or the tangents would overflow
    mean = np.nansum(weights / np.tan(np.pi * np.clip(p_values, 1e-300, LARGEST_COMBINED)), axis=0)
    return np.where(weights.any(axis=0), np.arctan2(1, mean) / np.pi, np.nan)


def holm(p: Floats) -> Floats:
    order = np.argsort(p)
    adjusted = np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(np.minimum(p[order] * np.arange(len(p), 0, -1), 1))
    return adjusted
