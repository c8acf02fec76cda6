"""The test of a pair's correlation, against the variance and the skewness that it would have by chance."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from undercount.runtime.arrays import Floats, Integers
from undercount.stats.linear import TINY, basis_of, centred, group_means, residuals

SUBJECTS_EACH = 3  # for each column of the design, if the moments of their means are to depend on it
MOST_ALIKE = 0.95  # the intraclass correlation, so that the subjects' means always keep some weight


class Moments(NamedTuple):
    """Features x independent rows: standardised scores, and each row's expected square and cube."""

    values: Floats
    squares: Floats
    cubes: Floats
    known: Floats  # each feature's share of the samples that have a value
    pull: Floats  # as in `Scores`

    def of(self, features: Any) -> Moments:
        return Moments(*(part[features] for part in self))


class Tested(NamedTuple):
    correlation: Floats
    std_error: Floats
    p_value: Floats


@dataclass(frozen=True, eq=False)
class Reference:
    """How the samples could have been rearranged between two features.

    Both features may vary more in deep samples, in one group or in one subject, so each row has moments of its own.
    Subjects give two kinds of row: their means, and their samples' departures from those. The departures may be
    autocorrelated, which all the features together show, and which then makes them count as fewer.
    """

    nuisance: Floats  # samples x the columns that the scores are adjusted for
    subjects: Integers | None
    examples: Floats  # samples x features, from which the likeness of a subject's samples is learned

    @cached_property
    def df(self) -> int:
        return int(len(self.nuisance) - basis_of(self.nuisance).shape[1] - 1)

    def moments(self, scores: Floats, pull: Floats) -> Moments:
        known, scores = np.mean(~np.isnan(scores), axis=0), np.nan_to_num(scores)
        parts = list(self._rows(scores))
        scale = np.sqrt(sum(np.sum(rows**2, axis=0) for rows, _, _ in parts)) + TINY
        values, squares, cubes = [], [], []
        for rows, unexplained, factor in parts:
            values.append(rows := rows / scale)
            fitted = np.maximum(rows**2 - unexplained(rows**2), 0)
            squares.append(
                fitted * (np.sum(rows**2, axis=0) / (fitted.sum(axis=0) + TINY**2)) * np.sqrt(factor)[:, None]
            )
            cubes.append((rows**3 - unexplained(rows**3)) * factor[:, None])
        stacked = (np.ascontiguousarray(np.vstack(own).T, np.float32) for own in (values, squares, cubes))
        return Moments(next(stacked), next(stacked), next(stacked), known, pull)

    def _rows(self, scores: Floats) -> Iterator[tuple[Floats, Callable[[Floats], Floats], Floats]]:
        """Each kind of row, what the design cannot explain of its powers, and the factor on each one's variance."""
        if (subjects := self.subjects) is None:
            yield scores, lambda powers: residuals(powers, self.nuisance), np.ones(len(scores))
            return
        inside, between = centred(self.nuisance, subjects), group_means(self.nuisance, subjects)
        weights, inflation = self._of_subjects
        yield centred(scores, subjects), lambda powers: residuals(centred(powers, subjects), inside), inflation
        n, lost = len(weights), basis_of(self.nuisance).shape[1] - basis_of(inside).shape[1]
        columns = between if n >= SUBJECTS_EACH * between.shape[1] else between[:, :1]
        means = group_means(scores, subjects) * weights[:, None]
        yield means, lambda powers: residuals(powers, columns), np.full(n, n / max(n - lost, 1))

    @cached_property
    def _of_subjects(self) -> tuple[Floats, Floats]:
        """The weight of each subject's mean, as in generalised least squares, and each sample's design effect."""
        assert self.subjects is not None
        scores, sizes = self.examples / (self.examples.std(axis=0) + TINY), np.bincount(self.subjects)
        departures = centred(scores, self.subjects)
        within = np.sum(departures**2) / scores.shape[1] / max(len(scores) - len(sizes), 1)
        alike, inflation = np.clip(1 - within, 0, MOST_ALIKE), np.ones(len(sizes))
        for subject in np.flatnonzero(sizes > 1):
            own = departures[self.subjects == subject]
            inflation[subject] = len(own) * np.sum((own @ own.T) ** 2) / (np.sum(own**2) ** 2 + TINY)
        return np.sqrt(sizes / (1 + sizes * alike / (1 - alike))), inflation[self.subjects]

    def crossed(self, left: Moments, right: Moments) -> Tested:
        """Every feature of the left with every one of the right."""
        return self._tested(left, right, lambda a, b: a.reshape(len(a), -1) @ b.reshape(len(b), -1).T)

    def paired(self, left: Moments, right: Moments, less: Floats | float = 0) -> Tested:
        """Each feature of the left with that in the same place of the right. The test discounts `less` of it."""
        return self._tested(left, right, lambda a, b: np.vecdot(a.reshape(len(a), -1), b.reshape(len(b), -1)), less)

    def _tested(
        self, left: Moments, right: Moments, product: Callable[[Floats, Floats], Floats], less: Any = 0
    ) -> Tested:
        total, variance, third, known, pull = (product(*both).astype(float) for both in zip(left, right, strict=True))
        total, variance = total + pull, variance + TINY**2
        evidence = np.maximum(np.abs(total) - np.maximum(less * np.sign(total), 0), 0)
        # As the correlation of so many independent samples, whose test is Student's.
        squared = np.minimum(evidence**2 / variance / len(self.nuisance), 1 - 1e-6)
        z = np.sqrt(-(self.df - 0.5) * np.log1p(-squared))  # Wallace's normal deviate of t
        skew = np.maximum(third * np.sign(total) / variance**1.5, 0) + 1e-6
        deviate = 6 / skew * (np.cbrt(1 + skew * z / 2) - 1) + skew / 6  # Wilson and Hilferty, for a gamma's tail
        p = np.minimum(2 * special.ndtr(-np.minimum(deviate, z)), 1)
        return Tested(
            np.clip(total / np.sqrt(known), -1, 1), np.sqrt(variance * len(self.nuisance) / self.df / known), p
        )
