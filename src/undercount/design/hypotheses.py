"""The linear hypotheses about a model's terms: single effects, pairs of levels, simple effects, and joint tests."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from undercount.design.expression import numbers_of
from undercount.design.terms import Term, Terms, standardised
from undercount.runtime.arrays import Floats
from undercount.study.dates import spelled_date

MOST_VALUES = 8  # of a number, for groups to be compared at each. With more, they are at its least, median and greatest

Setting = tuple[int, str | float]  # a covariate's index, and a level or a value of it


class Hypothesis(NamedTuple):
    """The null hypothesis that `weights @ coefficients` is 0. One row is an effect, and several make a joint test."""

    name: str
    term: Term
    weights: Floats  # rows x the columns of `Hypotheses.matrix`
    level: str = ""  # and the one that it is compared with, if it compares two levels of a factor
    baseline: str = ""
    is_joint: bool = False  # also for a curve of one column, whose size means nothing
    at: tuple[Setting, ...] = ()  # where the other covariates are held, in a simple effect
    cell: tuple[Setting, ...] = ()  # the levels that an interaction's column is of


@dataclass(frozen=True, eq=False)
class Hypotheses:
    model: Terms
    metadata: pd.DataFrame

    @cached_property
    def matrix(self) -> Floats:
        """An intercept, and then the model's columns on a common scale."""
        return np.column_stack([np.ones(len(self.metadata)), standardised(self._raw)])

    def effects(self, term: Term) -> list[Hypothesis]:
        """One hypothesis for each of the term's columns."""
        found, levels, covariates = [], self.model.levels(term), self.model.covariates
        for column, row in zip(self.model.columns, self._weights(np.eye(len(self.model.columns))), strict=True):
            if column.term == term:
                parts = zip(term, column.parts, strict=True)
                cell = tuple((place, covariates[place].levels[k + 1]) for place, k in parts if covariates[place].levels)
                sides = (cell[0][1], levels[0]) if levels else ("", "")
                found.append(Hypothesis(column.name, term, row[None], *sides, cell=() if levels else cell))
        return found

    def pairs(self, term: Term) -> list[Hypothesis]:
        """The pairs of a factor's levels that leave out its baseline."""
        name = self.model.name(term)
        return [
            Hypothesis(f"{name}[{b.level} vs {a.level}]", term, b.weights - a.weights, b.level, a.level)
            for a, b in combinations(self.effects(term) if self.model.levels(term) else (), 2)
        ]

    def joint(self, term: Term) -> Hypothesis:
        """The hypothesis that none of the term's columns has an effect."""
        weights = np.vstack([effect.weights for effect in self.effects(term)])
        return Hypothesis(self.model.name(term), term, weights, is_joint=True)

    def orthonormal(self, joint: Hypothesis) -> Floats:
        """Weights of the same hypothesis, whose least-squares estimates are uncorrelated and equally variable."""
        covariance = joint.weights @ np.linalg.solve(self.matrix.T @ self.matrix, joint.weights.T)
        return np.asarray(np.linalg.solve(np.linalg.cholesky(covariance), joint.weights))

    def effects_within(self, joint: Hypothesis) -> list[Hypothesis]:
        """Single contrasts that span a joint hypothesis: each level, or a curve's extreme points, against the mean."""
        if len(joint.weights) == 1:
            return [joint]
        if not joint.at and len(self.model.levels(joint.term)) > 2:
            levels = np.vstack([np.zeros(self.matrix.shape[1]), self.joint(joint.term).weights])
            return [Hypothesis("", joint.term, row[None]) for row in levels - levels.mean(axis=0)]
        weights = self.orthonormal(joint)
        influence = self.matrix @ np.linalg.solve(self.matrix.T @ self.matrix, weights.T)
        chosen, gaps = list[Floats](), np.sum(influence**2, axis=1)
        while len(chosen) < 2 * len(weights) and gaps.max() > 1e-9:  # farthest-point sampling
            chosen.append(influence[np.argmax(gaps)])
            gaps = np.minimum(gaps, np.sum((influence - chosen[-1]) ** 2, axis=1))
        return [joint._replace(weights=(row @ weights)[None]) for row in chosen]

    def families(self, term: Term, overall: bool, pairwise: bool) -> list[list[Hypothesis]]:
        """A term's hypotheses, in the families over which multiple testing is controlled."""
        if self.model.is_curve(term):  # whose columns mean nothing one by one
            found = [[self.joint(term)]]
        else:
            effects = self.effects(term)
            found = [effects + self.pairs(term) if pairwise else effects]
            if overall and len(effects) > 1:
                found.append([self.joint(term)])
        return found + self.simple_effects(term) if pairwise else found

    def in_order(self, overall: bool, pairwise: bool) -> list[Hypothesis]:
        """Every term's hypotheses, as the tables of tests list them: by term, and the simple effects last."""
        found = [h for term in self.model.terms for family in self.families(term, overall, pairwise) for h in family]
        return sorted(found, key=lambda hypothesis: bool(hypothesis.at))

    def simple_effects(self, term: Term) -> list[list[Hypothesis]]:
        """For each covariate of an interaction, its effects at each setting of the others, as emmeans gives them."""
        if len(term) < 2 or any(set(term) < set(other) for other in self.model.terms):
            return []
        # With arm * (age + I(age^2)), the effects of arm at each age are asked for twice.
        names = {self.model.covariates[place].name for place in term}
        earlier = self.model.terms[: self.model.terms.index(term)]
        asked = {p for other in earlier for p in other if {self.model.covariates[p].name for p in other} == names}
        families = []
        for place in (place for place in term if place not in asked):
            settings = product(*(self._settings(other) for other in term if other != place))
            families.append([effect for at in settings for effect in self._effects_at(place, at)])
        return families

    def spelled(self, setting: Setting) -> str:
        place, value = setting
        if isinstance(value, str):
            return value
        return spelled_date(value) if self.model.covariates[place].is_date else f"{value:.10g}"

    def _effects_at(self, place: int, at: tuple[Setting, ...]) -> Iterator[Hypothesis]:
        covariate, term = self.model.covariates[place], (place,)
        values = {self.model.covariates[other].name: value for other, value in at}
        where = ", ".join(f"{self.model.covariates[other].name}={self.spelled((other, value))}" for other, value in at)
        # The last row is the baseline, or where the covariate's columns are all zero.
        own = np.eye(len(covariate.terms) + 1)
        held = {i: self._encoded(i, values[c.name]) for i, c in enumerate(self.model.covariates) if c.name in values}
        held[place] = own
        encoded = [held.get(other, self._average(other)) for other in range(len(self.model.covariates))]
        rows = self.model.multiplied(encoded, len(own))
        effects = self._weights(rows - rows[-1])
        if not covariate.levels:
            yield Hypothesis(f"{covariate.label} | {where}", term, effects[:-1], is_joint=bool(covariate.knots), at=at)
        for (a, baseline), (b, level) in combinations(enumerate(covariate.levels, -1), 2):
            name = f"{covariate.label}[{level} vs {baseline}] | {where}"
            yield Hypothesis(name, term, (effects[b] - effects[a])[None], level, baseline, at=at)

    def _settings(self, place: int) -> list[Setting]:
        covariate = self.model.covariates[place]
        if covariate.levels:
            return [(place, level) for level in covariate.levels]
        values = np.unique(numbers := numbers_of(self.metadata[covariate.name]))
        if len(values) > MOST_VALUES:
            values = np.unique(np.quantile(numbers, [0, 0.5, 1], method="nearest"))
        return [(place, float(value)) for value in values]

    def _encoded(self, place: int, value: str | float) -> Floats:
        covariate = self.model.covariates[place]
        given = pd.to_datetime([value], unit="D").round("s") if covariate.is_date else [value]
        columns = covariate.encode(pd.DataFrame({covariate.name: given}))
        return np.append(columns, 1 - columns.sum())[None]

    def _average(self, place: int) -> Floats:
        """A covariate's mean columns: over a factor's levels with equal weights, or over a number's values."""
        if levels := self.model.covariates[place].levels:
            return np.full((1, len(levels)), 1 / len(levels))
        return np.asarray(self._columns[place].mean(axis=0, keepdims=True))

    def _weights(self, rows: Floats) -> Floats:
        """Convert weights of the model's own columns into weights of the standardised `matrix`."""
        return np.column_stack([np.zeros(len(rows)), rows / self._raw.std(axis=0)])

    @cached_property
    def _columns(self) -> list[Floats]:
        return self.model.encoded(self.metadata)

    @cached_property
    def _raw(self) -> Floats:
        return self.model.multiplied(self._columns, len(self.metadata))
