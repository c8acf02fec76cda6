"""Predictor: from counts in its own columns to scores, and from those to probabilities or numbers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.estimation.base import Observations
from undercount.estimation.empty_samples import filled_blocks
from undercount.estimation.factor import place_in
from undercount.estimation.factor.parameters import Parameters
from undercount.estimation.outcome.depth import Ceiling
from undercount.estimation.outcome.members import Forest, logs_of
from undercount.runtime.arrays import Floats, Integers, SparseCounts, stacked


class Predictor(NamedTuple):
    columns: Integers  # the table's taxa that it uses
    ceiling: Ceiling | None
    parameters: Parameters  # of the factor model
    typical: Floats
    floors: Floats  # of each ridge regression's logs
    coefficients: Floats  # regressions x taxa x targets
    forest: Forest  # whose values are on the same scale
    slope: float
    intercepts: Floats
    is_of_classes: bool

    def scores(self, counts: SparseCounts, threads: int) -> Floats:
        """Samples x targets: logits of the classes, or the number. `counts` has all the table's taxa."""
        counts = counts[:, self.columns]
        counts = self.ceiling.applied(counts) if self.ceiling else counts
        estimate = placed(self.parameters, self.typical, counts, threads)
        logs = logs_of(estimate, counts, self.floors)
        total = self.forest.scores(logs[-1]) + np.sum(logs @ self.coefficients, axis=0)
        return np.asarray(self.slope * total + self.intercepts)

    def predictions(self, counts: SparseCounts, threads: int) -> Floats:
        """Samples x classes, or x the one number."""
        return predictions_of(self.scores(counts, threads), self.is_of_classes)


def placed(parameters: Parameters, typical: Floats, counts: SparseCounts, threads: int) -> Floats:
    """The compositions of new samples, each by itself. One without reads gets the typical one."""
    if not (has_reads := counts.sum(axis=1) > 0).any():
        return np.tile(typical, (len(has_reads), 1))
    fit = place_in(parameters, Observations.of(counts[has_reads]), 0, threads)
    return stacked(filled_blocks(fit.composition, has_reads, counts.shape[1], typical), counts.shape)


def predictions_of(scores: Floats, is_of_classes: bool) -> Floats:
    """Two classes have one score, which is the second's logit."""
    if not is_of_classes:
        return scores
    return np.asarray(special.softmax(np.c_[0 * scores, scores] if scores.shape[1] == 1 else scores, axis=1))
