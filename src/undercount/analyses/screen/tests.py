"""The variation that each column explains, alone and given the formula, and its permutation tests."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from undercount.analyses.screen.variables import Column
from undercount.design.design import Design
from undercount.design.permutations import Permutations
from undercount.design.terms import standardised
from undercount.runtime.arrays import Flags, Floats, Integers
from undercount.stats.linear import basis_of, distinct_rows, residual_basis, residuals
from undercount.stats.multiplicity import ALPHA, benjamini_hochberg
from undercount.stats.svd import leading_eigh

AXES = 30  # principal coordinates that are tested, so that a permutation costs n and not n squared
FIRST_LOOK, SETTLED = 199, 0.1  # permutations, and the p-value above which no more are needed
PER_COLUMN = 100  # permutations, so that one column alone can be significant among all


@dataclass(frozen=True, eq=False)
class Screen:
    design: Design
    columns: list[Column]
    inner: Floats  # the Gower-centred matrix of the design's samples
    permutations: int
    seed: int

    @cached_property
    def points(self) -> Floats:
        values, vectors = leading_eigh(self.inner, min(AXES, len(self.inner) - 1))
        return np.asarray(vectors * np.sqrt(np.maximum(values, 0)), float)

    def table(self) -> pd.DataFrame:
        """The column that explains most comes first. `overlaps_with` holds lists."""
        rows = []
        for column in self.columns:
            row = {"variable": column.name, "samples": int(column.samples.sum()), "df": column.matrix.shape[1]}
            for prefix, is_given in ("", False), ("partial_", True):
                row |= {prefix + name: value for name, value in self._test(column, is_given).items()}
            rows.append(row)
        table = pd.DataFrame(rows)
        for prefix in "", "partial_":
            p = table[f"{prefix}p_value"].dropna()
            q = pd.Series(benjamini_hochberg(p.to_numpy()), p.index)
            table.insert(table.columns.get_loc(f"{prefix}p_value") + 1, f"{prefix}q_value", q)
        significant = [column for column, q in zip(self.columns, table.q_value, strict=True) if q < ALPHA]
        overlaps = {column.name: self._overlaps(column, significant) for column in significant}
        table["overlaps_with"] = [overlaps.get(name, []) for name in table.variable]
        return table.sort_values("adjusted_r_squared", ascending=False, kind="stable", ignore_index=True)

    def _test(self, column: Column, is_given: bool) -> dict[str, float]:
        design, samples, model = self.design, column.samples, self.design.model
        terms = [
            term
            for term in design.terms
            if is_given and all(column.name not in model.covariates[i].columns for i in term)
        ]
        nuisance = design.matrix[samples][:, [True, *(own.term in terms for own in model.columns)]]
        own, others = residual_basis(column.matrix, nuisance), basis_of(nuisance)
        explained, of_others = (self._explained(basis, samples) for basis in (own, others))
        n, before, after = len(own), others.shape[1], others.shape[1] + own.shape[1]
        # Ezekiel's adjustment of the model with the column, less that of the model without it.
        unexplained = (1 - of_others) / max(n - before, 1) - (1 - of_others - explained) / max(n - after, 1)
        factors = [design.factors[term[0]][samples] for term in terms if len(term) == 1 and term[0] in design.factors]
        factors += [distinct_rows(column.matrix.round(7))[1]] * bool(column.levels)
        # Depth is no biology, and an estimate only mostly undoes it.
        nuisance = np.c_[nuisance, standardised(np.log(design.depth[samples, None] + 1))]
        return {
            "r_squared": explained,
            "adjusted_r_squared": (n - 1) * unexplained,
            "p_value": self._p_value(column, nuisance, factors),
        }

    def _explained(self, basis: Floats, samples: Flags) -> float:
        """The share of these samples' variation that lies along an orthonormal basis, beyond their mean."""
        centred, inner = np.zeros((len(samples), basis.shape[1] + 1), self.inner.dtype), self.inner
        centred[samples] = np.c_[basis - basis.mean(axis=0), np.full(len(basis), len(basis) ** -0.5)]
        *parts, of_mean = np.sum(centred * (inner @ centred), axis=0, dtype=float)
        return float(sum(parts) / (inner.diagonal()[samples].sum(dtype=float) - of_mean or 1))

    def _p_value(self, column: Column, nuisance: Floats, factors: list[Integers]) -> float:
        """NaN if the other terms explain the column, or no independent units are left to show the noise."""
        whole = np.c_[nuisance, column.matrix]
        if basis_of(whole).shape[1] >= len(whole):
            return np.nan
        contrasts = self.design.contrasts_given(column.matrix, nuisance, whole, factors, column.samples)
        if not contrasts or min(contrast.degrees_of_freedom for contrast in contrasts) < 0.5:
            return np.nan
        for number in FIRST_LOOK, max(self.permutations, PER_COLUMN * len(self.columns)):
            made = Permutations(contrasts, number, self.seed)
            if (p := made.p_value(made.squares(made.rows(self.points[column.samples])).sum(axis=1))) > SETTLED:
                break
        return p

    def _overlaps(self, column: Column, others: list[Column]) -> list[str]:
        """Those that leave it under half of what it explains, beyond what chance would."""

        def gain(given: Floats) -> float:
            given = np.c_[np.ones(len(given)), given]
            own, left = residual_basis(column.matrix, given), residuals(self.points[column.samples], given)
            return float(
                np.sum((own.T @ left) ** 2) - own.shape[1] * np.sum(left**2) / max(len(left) - given.shape[1], 1)
            )

        alone = gain(column.matrix[:, :0])
        return [
            other.name for other in others if other is not column and gain(other.filled[column.samples]) < alone / 2
        ]
