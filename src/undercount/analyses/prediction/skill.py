"""How well held-out predictions do: the AUC or R², with an interval and a p-value, by whole subjects."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from undercount.runtime.arrays import Floats, Integers
from undercount.stats.linear import TINY, centred, members, renumbered

RESAMPLES = 1000


class Skill(NamedTuple):
    value: float
    low: float
    high: float
    p_value: float


def skill_of(
    outcome: Floats, predictions: Floats, subjects: Integers, folds: Integers, strata: Integers, seed: int
) -> Skill:
    """Samples are compared only within a stratum, so that telling batches apart earns nothing.

    Classes are also compared only within a fold, whose models differ. Several classes get the mean of each one's AUC.
    """
    subjects, strata, blocks = renumbered(subjects), renumbered(strata), renumbered(folds, strata)
    n = subjects.max() + 1
    drawn = np.random.default_rng(seed).multinomial(n, np.full(n, 1 / n), RESAMPLES)
    weights = np.vstack([np.ones(n), drawn])[:, subjects]  # the first row is the study itself
    if outcome.shape[1] == 1:
        errors = centred(outcome - predictions, strata) if strata.any() else outcome - predictions
        values = 1 - weights @ errors[:, 0] ** 2 / (weights @ centred(outcome, strata)[:, 0] ** 2 + TINY**2)
    else:
        values = np.mean([_auc(*own, blocks, weights) for own in zip(outcome.T, predictions.T, strict=True)], axis=0)
    low, high = np.nanquantile(values[1:], [0.025, 0.975]) if np.isfinite(values[0]) else (np.nan, np.nan)
    return Skill(float(values[0]), float(low), float(high), _p_value(outcome, predictions, subjects, blocks))


def _auc(is_case: Floats, scores: Floats, blocks: Integers, weights: Floats) -> Floats:
    """For each row of weights: the blocks' AUCs, weighted as by van Elteren (1960)."""
    wins, pairs = np.zeros((2, len(weights)))
    for own in (blocks == block for block in range(blocks.max() + 1)):
        by_score = members(np.unique(scores[own], return_inverse=True)[1]).T
        cases, controls = (weights[:, own] * kind @ by_score for kind in (is_case[own], 1 - is_case[own]))
        size = weights[:, own].sum(axis=1) + 1
        wins += np.sum(cases * (np.cumsum(controls, axis=1) - controls / 2), axis=1) / size
        pairs += cases.sum(axis=1) * controls.sum(axis=1) / size
    return np.asarray(np.divide(wins, pairs, out=np.full(len(wins), np.nan), where=pairs > 0))


def _p_value(outcome: Floats, predictions: Floats, subjects: Integers, blocks: Integers) -> float:
    """One-sided, of the rank correlation of outcome and prediction within blocks.

    Two samples each help to predict the other, so every pair counts twice, and chance has twice the variance that
    shuffling against fixed predictions would show (Bengio and Grandvalet 2004).
    """
    first, second = (centred(stats.rankdata(own, axis=0), blocks) for own in (outcome, predictions))
    products = members(subjects) @ np.sum(first * second, axis=1)
    return float(special.ndtr(-products.sum() / np.sqrt(2 * np.sum(products**2) + TINY)))
