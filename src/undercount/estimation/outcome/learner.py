"""Fitting a predictor. All that it learns, it learns from the samples that it is given."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import optimize

from undercount.detection.pipeline import Pipeline
from undercount.estimation.base import Observations
from undercount.estimation.empty_samples import filled_blocks, mean_composition
from undercount.estimation.factor import fit_factor
from undercount.estimation.outcome.depth import matched
from undercount.estimation.outcome.members import MEMBERS, Forest, logs_of, ridge
from undercount.estimation.outcome.predictor import Predictor, predictions_of
from undercount.methods import Factor
from undercount.runtime.arrays import Floats, Integers, SparseCounts, seen_in, stacked
from undercount.stats.linear import TINY, centred, group_means, renumbered

FOLDS = 5
MOST_TAXA = 2000  # the most prevalent
FAINTEST = 1e-7  # share, which the first regression reads. The others stop at one read
LEAST_SLOPE = 1e-3  # so that a model without skill still ranks its samples


class Training(NamedTuple):
    counts: SparseCounts
    outcome: Floats  # samples x classes, of ones and zeros; or x the one number
    subjects: Integers
    strata: Integers  # cohorts or batches, within which the outcome is learned

    def of(self, samples: np.ndarray) -> Training:
        return Training(
            self.counts[samples],
            self.outcome[samples],
            renumbered(self.subjects[samples]),
            renumbered(self.strata[samples]),
        )


class Learned(NamedTuple):
    predictor: Predictor
    scores: Floats  # of the training samples, each from the inner folds that left it out
    importance: Floats  # of each of the predictor's columns. They sum to 1
    trends: Floats  # columns x targets: the covariance of the log share with each


def learned(training: Training, settings: Factor, seed: int, threads: int) -> Learned:
    """Every sample must have reads."""
    counts, outcome, subjects, strata = training
    is_of_classes, seen = outcome.shape[1] > 1, seen_in(counts)
    columns = np.sort(np.argsort(-seen, kind="stable")[: min(MOST_TAXA, np.count_nonzero(seen))])
    counts, targets = counts[:, columns], centred(outcome[:, 1:] if outcome.shape[1] == 2 else outcome, strata)
    ceiling = None
    if np.all(counts.data % 1 == 0):  # scikit-learn lets fractions through
        counts = counts.astype(np.int64)
        counts, ceiling = matched(counts, targets, strata, Pipeline.of(counts, 1, settings.detection))

    has_reads = counts.sum(axis=1) > 0
    fit = fit_factor(Observations.of(counts[has_reads]), settings, seed, threads)
    typical = mean_composition(fit.composition, int(has_reads.sum()), len(columns))
    estimate = stacked(filled_blocks(fit.composition, has_reads, len(columns), typical), counts.shape)
    floors = np.array(
        [1 / max(np.median(counts.sum(axis=1)), 1) if is_weighted else FAINTEST for _, is_weighted in MEMBERS]
    )
    logs = logs_of(estimate, counts, floors)

    def regressions(rows: np.ndarray) -> Floats:
        own = renumbered(strata[rows])
        return np.array(
            [
                ridge(centred(x[rows], own), centred(targets[rows], own), is_weighted)
                for x, (_, is_weighted) in zip(logs, MEMBERS, strict=True)
            ]
        )

    # Inner folds give each member's scores for samples that it has not seen. Their forests together are the forest.
    folds, forests, of_forest = folds_of(outcome, subjects, seed), list[Forest](), np.zeros(len(columns))
    held_out, means = np.zeros((len(MEMBERS) + 1, *targets.shape)), logs.mean(axis=1, keepdims=True)
    for fold in range(folds.max() + 1):
        left_out = folds == fold
        rows = ~left_out if folds.any() else left_out
        forest, importance = Forest.grown(logs[-1, rows], targets[rows], seed + fold, threads)
        forests, of_forest = [*forests, forest], of_forest + importance
        held_out[:, left_out] = *((logs[:, left_out] - means) @ regressions(rows)), forest.scores(logs[-1, left_out])

    # The members count alike, on the scale of their held-out scores.
    weights = 1 / (np.array([centred(own, strata).std() for own in held_out]) + TINY)
    coefficients, forest = weights[:-1, None, None] * regressions(np.ones(len(folds), bool)), Forest.joined(forests)
    total = np.tensordot(weights, held_out, 1)
    slope, intercepts = _calibration(total, outcome)
    offset = np.sum(means @ coefficients, axis=(0, 1))
    forest = forest._replace(value=weights[-1] * forest.value)
    predictor = Predictor(
        columns,
        ceiling,
        fit.parameters,
        typical,
        floors,
        coefficients,
        forest,
        slope,
        intercepts - slope * offset,
        is_of_classes,
    )

    of_markers = np.sum(coefficients[-1] ** 2, axis=1) * centred(logs[-1], strata).var(axis=0)
    importance = np.mean([own / (own.sum() + TINY) for own in (of_markers, of_forest)], axis=0)
    return Learned(predictor, slope * total + intercepts, importance, centred(logs[-1], strata).T @ targets)


def folds_of(outcome: Floats, subjects: Integers, seed: int) -> Integers:
    """Whole subjects are dealt in the order of their outcomes, so that every fold has all kinds."""
    order = np.random.default_rng(seed).permutation(subjects.max() + 1)
    order = order[np.lexsort(group_means(outcome, subjects)[order].round(9).T)]
    return np.asarray(np.argsort(order) % FOLDS)[subjects]


def _calibration(scores: Floats, outcome: Floats) -> tuple[float, Floats]:
    """Platt's scaling with one slope for all classes, or else least squares."""
    if outcome.shape[1] == 1:
        slope = max(
            float(np.mean((scores - scores.mean()) * outcome) / (scores.var() + TINY)), LEAST_SLOPE * outcome.std()
        )
        return slope, np.mean(outcome - slope * scores, axis=0)
    # Platt's targets stop short of 0 and 1, so that classes which never overlap do not make the slope infinite.
    doubt = (1 / (outcome @ outcome.sum(axis=0) + 2))[:, None]
    wanted = outcome * (1 - doubt) + (1 - outcome) * doubt / (outcome.shape[1] - 1)

    def loss(values: Floats) -> float:
        return float(-np.sum(wanted * np.log(predictions_of(values[0] * scores + values[1:], True) + 1e-300)))

    start = np.r_[0.1, np.zeros(scores.shape[1])]
    found = optimize.minimize(loss, start, bounds=[(LEAST_SLOPE, None)] + [(None, None)] * scores.shape[1]).x
    return float(found[0]), found[1:]
