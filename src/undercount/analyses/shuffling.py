"""Permutations of a design that respect its subjects."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.analyses.plan import Plan
from undercount.runtime.arrays import Flags, Floats, Integers
from undercount.study.design import Design, Term, standardised


class Shuffling(NamedTuple):
    """A term that describes whole subjects is shuffled among them, and any other within each of them."""

    design: Design
    encoded: list[Floats]
    moving: list[int]  # the covariates that are the same throughout a unit
    unit_of: Integers  # each sample
    examples: Integers  # a sample of each unit
    strata: Integers  # that each unit stays within

    @classmethod
    def of(cls, plan: Plan, term: Term, rows: Flags) -> Shuffling:
        encoded = [values[rows] for values in plan.design.encoded(plan.metadata)]
        levels = [np.arange(rows.sum()), *(codes[rows] for codes in plan.groups), np.zeros(rows.sum(), int)]
        for units, strata in zip(levels[-2::-1], levels[::-1], strict=False):
            _, examples, unit_of = np.unique(units, return_index=True, return_inverse=True)
            moving = [
                place for place, values in enumerate(encoded) if np.array_equal(values[examples][unit_of], values)
            ]
            if set(term) & set(moving):
                return cls(plan.design, encoded, moving, unit_of, examples, strata[examples])
        raise AssertionError("a sample has one value of each covariate")

    def matrix(self, donors: Integers | None = None) -> Floats:
        """With an intercept. Each unit takes the covariates that move from its donor."""
        rows = slice(None) if donors is None else self.examples[donors][self.unit_of]
        encoded = [values[rows] if place in self.moving else values for place, values in enumerate(self.encoded)]
        matrix = self.design.multiplied(encoded, len(self.unit_of))
        return np.column_stack([np.ones(len(matrix)), standardised(matrix)])

    def matrices(self, number: int, seed: int) -> Iterator[Floats]:
        rng, in_order = np.random.default_rng(seed), np.argsort(self.strata, kind="stable")
        for _ in range(number):
            donors = np.empty_like(in_order)
            donors[in_order] = np.lexsort((rng.random(len(in_order)), self.strata))
            yield self.matrix(donors)

    def arrangements(self, term: Term) -> float:
        """How many ways there are to deal out the term's values."""
        values = [self.encoded[place][self.examples] for place in term if place in self.moving]
        alike = np.unique(np.column_stack([self.strata, *values]), axis=0, return_counts=True)[1]
        logs = special.gammaln(np.bincount(self.strata) + 1).sum() - special.gammaln(alike + 1).sum()
        return float(np.round(np.exp(min(logs, 100))))
