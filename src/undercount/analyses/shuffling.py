"""Permutations of a design that respect its subjects."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.analyses.plan import Plan
from undercount.runtime.arrays import Flags, Floats, Integers, spans
from undercount.study.design import Design, Term

BATCH_COLUMNS = 512  # of shuffled designs, in one matrix product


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

    def needed(self, term: Term) -> Flags:
        """The intercept and the columns, but for those of the term that add nothing however they are shuffled.

        Among the samples of two levels, that leaves one column of a factor.
        """
        needed, matrix = np.ones(1 + len(self.design.columns), bool), next(self.matrices())[0]
        own = [place for place, column in enumerate(self.design.columns, 1) if column.term == term]
        kept = [0]
        for place in own if set(term) <= set(self.moving) else ():
            needed[place] = np.linalg.matrix_rank(matrix[[*kept, place]]) > len(kept)
            kept += [place] * int(needed[place])
        return needed

    def matrices(self, number: int = 0, seed: int = 0, used: Flags | slice = slice(None)) -> Iterator[Floats]:
        """Batches of designs x columns x samples, with an intercept. The design as it is comes first, alone.

        Each unit takes the covariates that move from its donor.
        """
        moves, stays = (self._part(moving)[used] for moving in (True, False))
        whole = moves * stays
        # Standardised, so that a covariate's offset and units change nothing. What is the same in every sample stays.
        spread = whole.std(axis=1, keepdims=True)
        varies = spread > 1e-12 * np.abs(whole).max(axis=1, keepdims=True)
        spread = np.where(varies, spread, np.maximum(np.abs(whole).max(axis=1, keepdims=True), 1))
        stays, centre = stays / spread, varies * whole.mean(axis=1, keepdims=True) / spread
        yield (moves * stays - centre)[None]

        rng, in_order = np.random.default_rng(seed), np.argsort(self.strata, kind="stable")
        for batch in spans(number, max(BATCH_COLUMNS // len(moves), 1)):
            donors = np.empty((batch.stop - batch.start, len(in_order)), int)
            donors[:, in_order] = np.argsort(self.strata + rng.random(donors.shape), axis=1)
            rows = self.examples[donors].take(self.unit_of, axis=1)
            matrices = np.stack([column.take(rows) for column in moves], axis=1)
            matrices *= stays
            matrices -= centre
            yield matrices

    def _part(self, moving: bool) -> Floats:
        """Columns x samples: the product of those covariates alone that move, or that do not."""
        encoded = [
            values if (place in self.moving) == moving else np.ones_like(values)
            for place, values in enumerate(self.encoded)
        ]
        return np.vstack([np.ones(len(self.unit_of)), self.design.multiplied(encoded, len(self.unit_of)).T])

    def arrangements(self, term: Term) -> float:
        """How many ways there are to deal out the term's values."""
        values = [self.encoded[place][self.examples] for place in term if place in self.moving]
        alike = np.unique(np.column_stack([self.strata, *values]), axis=0, return_counts=True)[1]
        logs = special.gammaln(np.bincount(self.strata) + 1).sum() - special.gammaln(alike + 1).sum()
        return float(np.round(np.exp(min(logs, 100))))
