"""Plan: a design on the samples that can be tested, and the questions that it asks. Every test starts from one."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from undercount.errors import InputError, UndercountWarning, counted, listed
from undercount.runtime.arrays import Flags, Floats, Integers
from undercount.stats.contrast import Contrast, contrast_of
from undercount.stats.ordination import nearly_empty
from undercount.study.design import Column, Design, Request, Term, standardised
from undercount.study.metadata import labels, rows_for_covariates
from undercount.study.table import CountTable

FOLLOWS = 3  # standard errors, beyond which depth is taken to follow a term


class Question(NamedTuple):
    name: str
    term: Term
    weights: Floats  # of the columns of `Plan.matrix`
    level: str = ""  # and the one that it is compared with, if the term is one factor
    baseline: str = ""


@dataclass(frozen=True, eq=False)
class Plan:
    design: Design
    tested: Flags  # of the table's samples
    metadata: pd.DataFrame  # of those

    @classmethod
    def of(cls, table: CountTable, request: Request) -> Plan:
        formula = request.parsed(table.metadata)
        if not formula.terms:
            raise InputError("A test needs `metadata`, and a `formula` or `covariates` to name its columns.")
        tested = ~nearly_empty(table.depth)
        if shallow := list(table.sample_index[~tested]):
            message = (
                f"Too few reads to be tested in {counted(len(shallow), 'sample')}: {listed(shallow, 50)}. Blanks and "
                "failed samples would blur the others' effects, so they take no part in tests of taxa or diversity."
            )
            warnings.warn(message, UndercountWarning, stacklevel=3)
        metadata = rows_for_covariates(table.metadata, table, formula.columns, tested)
        design = Design.of(formula, metadata, request.reference)
        design.require_replicates(metadata)
        plan = cls(design, tested, metadata)
        for question in (question for term in design.terms for question in plan.questions(term)):
            plan.contrast(question, np.zeros((len(metadata), 1)))  # which refuses one that has no error
        for warning in design.warnings(metadata, table.depth[tested]):
            warnings.warn(warning, UndercountWarning, stacklevel=3)
        return plan

    @classmethod
    def of_all(cls, table: CountTable, request: Request) -> Plan:
        """The same design on every sample that has reads."""
        formula = request.parsed(table.metadata)
        metadata = rows_for_covariates(table.metadata, table, formula.columns)
        return cls(Design.of(formula, metadata, request.reference), table.has_reads, metadata)

    @cached_property
    def matrix(self) -> Floats:
        """An intercept, and then the design's columns on a common scale."""
        return np.column_stack([np.ones(len(self.metadata)), standardised(self._raw)])

    @cached_property
    def groups(self) -> list[Integers]:
        return self.design.groups(self.metadata)

    def contrast(self, question: Question, responses: Floats) -> Contrast:
        return contrast_of(self.matrix, question.weights, self.groups, responses)

    def questions(self, term: Term) -> list[Question]:
        """One for each of the term's columns."""
        levels = self.levels(term)
        return [
            Question(column.name, term, weights, *((levels[column.parts[0] + 1], levels[0]) if levels else ()))
            for column, weights in self._columns(term)
        ]

    def pairs(self, term: Term) -> list[Question]:
        """The pairs of a factor's levels that leave out its baseline."""
        return [
            Question(f"{self.design.name(term)}[{b.level} vs {a.level}]", term, b.weights - a.weights, b.level, a.level)
            for a, b in combinations(self.questions(term) if self.levels(term) else (), 2)
        ]

    def facets(self, term: Term) -> list[Question]:
        """Questions that together ask whether the term matters: each level against the rest, or else its columns."""
        if len(self.levels(term)) < 3:
            return self.questions(term)
        against_baseline = np.array([np.zeros(self.matrix.shape[1]), *(q.weights for q in self.questions(term))])
        return [Question("", term, weights) for weights in against_baseline - against_baseline.mean(axis=0)]

    def is_curve(self, term: Term) -> bool:
        """A spline's columns mean nothing one by one."""
        return any(len(self.design.covariates[place].knots) > 1 for place in term)

    def levels(self, term: Term) -> tuple[str, ...]:
        return self.design.covariates[term[0]].levels if len(term) == 1 else ()

    def members(self, term: Term, level: str) -> Flags:
        return np.isin(labels(self.metadata[self.design.covariates[term[0]].name]), level)

    def span(self, question: Question) -> float:
        """The change in a column that stands for the whole study: from one level to another, or two deviations."""
        is_levels = all(self.design.covariates[place].levels for place in question.term)
        return 1.0 if is_levels else float(2 / np.abs(question.weights).max())

    def trend(self, question: Question) -> Floats:
        """How each sample's fitted value moves with a unit of the effect of one column."""
        return np.asarray(self.matrix @ question.weights / (question.weights @ question.weights))

    def kept_shares(self, size: Floats, terms: list[Term]) -> Floats:
        """The share of each sample's reads that leaves `size` unrelated to these terms. 1 if it is already."""
        logs, trend = np.log(size)[:, None], np.zeros(len(size))
        for term in terms:
            questions = self.questions(term)
            slopes, follow = zip(*(self._slope(question, logs) for question in questions), strict=True)
            of_the_rest = (self._slope(facet, logs)[1] for facet in self.facets(term) if not facet.name)
            if any(follow) or any(of_the_rest):
                trend += sum(self.trend(question) * slope for question, slope in zip(questions, slopes, strict=True))
        trend = np.clip(trend, logs.min() - logs.mean(), None)
        return np.asarray(np.exp(trend.min() - trend))

    def _slope(self, question: Question, logs: Floats) -> tuple[float, bool]:
        """The question's effect on the log sizes, and whether they are taken to follow it."""
        contrast = self.contrast(question, logs)
        fit = contrast.reduce(logs)
        slope, t = contrast.scale * fit.z[0], abs(fit.z[0]) / np.sqrt(fit.variance[0])
        # Few subjects cannot prove a gap, but a twofold one does its harm all the same.
        is_wide = abs(slope) * self.span(question) > np.log(2) and special.stdtr(contrast.freedom, -t) < 0.05
        return slope, bool(t > FOLLOWS or is_wide)

    def related(self, term: Term) -> list[Term]:
        """The terms that share a covariate with this one, itself among them."""
        return [other for other in self.design.terms if set(other) & set(term)]

    def _columns(self, term: Term) -> list[tuple[Column, Floats]]:
        weights = np.eye(self.matrix.shape[1])[1:] / self._raw.std(axis=0)[:, None]
        return [(column, row) for column, row in zip(self.design.columns, weights, strict=True) if column.term == term]

    @cached_property
    def _raw(self) -> Floats:
        return self.design.matrix(self.metadata)
