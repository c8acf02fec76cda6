"""One effect of a linear model, for many responses at once, judged against the units that vary independently of it.

The fit is by least squares, or with subjects by generalised least squares. Each unit then gives one number to the
effect. Their spread within each stratum gives its error, with Satterthwaite's degrees of freedom. For subjects that
each give their own response, that is the CR2 error of Bell and McCaffrey (2002).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from undercount.errors import InputError
from undercount.runtime.arrays import Flags, Floats, Integers
from undercount.stats.linear import TINY, centred, members, renumbered, split_by, unit_rows
from undercount.stats.tails import Score
from undercount.stats.units import NEGLIGIBLE, Units, unit_level
from undercount.stats.whitening import Rows, Whitening

Responses = Floats | sparse.csr_array  # samples x responses


class Fit(NamedTuple):
    """A design after whitening, and after the means of any cages around the units are taken out."""

    steps: list[Whitening]
    basis: Floats  # orthonormal
    to_basis: Floats  # the whitened design times this is its basis

    @classmethod
    def of(cls, design: Floats, steps: list[Whitening]) -> "Fit":
        whitened = design
        for step in steps:
            whitened = step(whitened)
        left, values, right = np.linalg.svd(whitened, full_matrices=False)
        kept = values > 1e-9 * np.linalg.norm(design)
        return cls(steps, left[:, kept], right[kept].T / values[kept])

    def on_samples(self, weights: Rows) -> Rows:
        """From columns of weights of whitened values to the same weights of the values themselves."""
        for step in reversed(self.steps):
            weights = step(weights)
        return weights

    def directions(self, weights: Floats) -> Floats:
        """Samples x rows: the weights of the whitened values that estimate these combinations of coefficients."""
        return np.asarray(self.basis @ (weights @ self.to_basis).T)


@dataclass(frozen=True, eq=False)
class Contrast:
    fit: Fit
    units: Units
    direction: Floats  # of the effect among the whitened values, of length 1
    scale: float  # of the effect, for noise of variance 1
    rows: sparse.csr_array  # units x samples, of length 1: each unit's own part of that direction

    @cached_property
    def weights(self) -> Floats:
        """Of the units."""
        return np.asarray(self.rows @ self.direction)

    @cached_property
    def influence(self) -> Floats:
        """The effect is this times the samples' values."""
        return self.scale * self.fit.on_samples(self.direction)

    @cached_property
    def degrees_of_freedom(self) -> float:
        """The residuals have the covariance I - FF', and the variance is a weighted sum of their squares."""
        pooling, leverage, fitted = self._pooling(0), self._leverage, self._fitted
        overlap = fitted.T @ (sparse.diags_array(pooling) @ fitted)
        return float((pooling @ (1 - leverage)) ** 2 / max(pooling**2 @ (1 - 2 * leverage) + (overlap**2).sum(), TINY))

    def reduced(self, responses: Responses) -> Floats:
        """Units x responses, with only the other effects taken out. Of the units whose strata carry this one."""
        own = self._to_units @ responses
        own = own.toarray() if sparse.issparse(own) else own  # type: ignore[union-attr]
        return np.asarray(own - self._of_others @ (responses.T @ self._basis_on_samples).T)

    @cached_property
    def carried(self) -> Floats:
        return self.weights[self.carries]

    @cached_property
    def dimensions(self) -> float:
        return float(np.sum(1 - self._leverage) + 1)

    @cached_property
    def _of_others(self) -> Floats:
        return self._of_basis - np.outer(self.carried, self.direction @ self.fit.basis)

    def score(self, responses: Responses, averaged_out: Responses | None = None) -> Score:
        return self.score_of_units(self.reduced(responses), averaged_out)

    def score_of_units(self, under_null: Floats, averaged_out: Responses | None = None) -> Score:
        """`averaged_out` is the variance that each value would have had if its thinning had been drawn."""
        z = self.carried @ under_null
        effect, residuals = z * self.scale, under_null - np.outer(self.carried, z)
        squares, pooling = under_null**2, self._pooling(1) * self.scale**2
        variance, null_variance = self._pooling(0) * self.scale**2 @ residuals**2, pooling @ squares
        if averaged_out is not None:
            # Pooled residuals are too quiet for a small group that was not thinned.
            missing = averaged_out.T @ (self._to_units.power(2).T @ pooling - (1 - K.put_back) * self.influence**2)
            variance, null_variance = (own + np.maximum(missing, 0) for own in (variance, null_variance))
        # The third and fourth cumulants of the shuffles add up over the strata.
        strata, (n, w2, w3, w4) = self._strata, self._moments
        u2, u3, u4 = strata @ squares, strata @ (squares * under_null), strata @ (squares * squares)
        third = (w3 * n / np.maximum((n - 1) * (n - 2), 1)) @ u3
        fourth = ((w4 - 3 * w2**2 / n) / n) @ (u4 - 3 * u2**2 / n[:, None]) - (6 * w2**2 / n**3) @ u2**2
        floor = TINY * self.scale**2
        spread = null_variance + floor
        return Score(effect, variance + floor, spread, third / spread**1.5, fourth / spread**2)

    @cached_property
    def carries(self) -> Flags:
        """The units in the strata that have any weight."""
        by_stratum = np.bincount(self.units.strata, self.weights**2)
        return np.asarray(by_stratum > NEGLIGIBLE**2)[self.units.strata]

    def _pooling(self, is_null: int) -> Floats:
        """The weight of each squared residual in the variance, so that it is unbiased in each stratum."""
        strata, squares = self._strata, self.weights[self.carries] ** 2
        degrees = strata @ (1 - self._leverage + is_null * squares)
        return np.asarray(strata.T @ (strata @ squares / np.maximum(degrees, NEGLIGIBLE)))

    @cached_property
    def _strata(self) -> sparse.csr_array:
        return members(renumbered(self.units.strata[self.carries]))

    @cached_property
    def _moments(self) -> Floats:
        weights = centred(self.weights[self.carries, None], renumbered(self.units.strata[self.carries]))
        return np.asarray(self._strata @ (self.scale * weights) ** [0, 2, 3, 4]).T

    @cached_property
    def _to_units(self) -> sparse.csr_array:
        return self.fit.on_samples(self.rows[self.carries].T.tocsr()).T.tocsr()

    @cached_property
    def _of_basis(self) -> Floats:
        return np.asarray(self.rows[self.carries] @ self.fit.basis)

    @cached_property
    def _basis_on_samples(self) -> Floats:
        return self.fit.on_samples(self.fit.basis)

    @cached_property
    def _fitted(self) -> Floats | sparse.csr_array:
        cages = [self.rows[self.carries] @ step.directions.T for step in self.fit.steps[1:]]
        return sparse.hstack([sparse.csr_array(self._of_basis), *cages], format="csr") if cages else self._of_basis

    @cached_property
    def _leverage(self) -> Floats:
        return np.asarray((self._fitted**2).sum(axis=1))


class K:
    put_back = 0.3


@dataclass(frozen=True, eq=False)
class LinearModel:
    """A design matrix, which has an intercept, and all that its tests hold fixed."""

    design: Floats
    groupings: Sequence[Integers] = ()  # nested, the finest first
    factors: Sequence[Integers] = ()  # whose levels may differ in their noise
    responses: Floats | None = None  # that show how alike the samples of a group are
    _fits: dict[tuple[int, bool], Fit] = field(default_factory=dict)

    def contrasts(self, weights: Floats, columns: Floats | None = None) -> list[Contrast]:
        """For the hypothesis `weights @ coefficients = 0`: its one effect, or uncorrelated ones that span it.

        `columns` are the term's own, if the design has only what they add to the other terms.
        """
        level = unit_level(*split_by(self.design, weights), self.groupings) if self.groupings else 0
        fit, codes = self.fit(level, within_cages=True), [np.arange(len(self.design)), *self.groupings][level]
        directions = fit.directions(weights)
        scale = float(np.linalg.norm(directions))
        directions = directions / scale if len(weights) == 1 else linalg.orth(directions)
        factors = [*self.groupings[level : level + 1], *self.factors]
        columns = self.design @ linalg.orth(weights.T) if columns is None else columns
        units = Units.of(level, codes, columns, fit.on_samples(directions), factors)
        if not level or (len(weights) > 1 and not units.is_flipped.any()):
            rows = [unit_rows(members(codes))] * directions.shape[1]
        else:
            rows = [_own_parts(direction, units, fit) for direction in directions.T]
        return [Contrast(fit, units, direction, scale, own) for direction, own in zip(directions.T, rows, strict=True)]

    def require_residuals(self, weights: Floats) -> None:
        contrasts = self.contrasts(weights)
        if min(contrast.degrees_of_freedom for contrast in contrasts) < 0.5:
            kind = "subjects" if contrasts[0].units.level else "samples"
            raise InputError(f"The design leaves no {kind} to show the noise. Use fewer terms, or more {kind}.")

    def influence(self, weights: Floats, level: int) -> Floats:
        """The weights of the samples' values that give the fitted value at this row of a design."""
        fit = self.fit(level, within_cages=False)
        return fit.on_samples(fit.directions(weights))

    def fit(self, level: int, within_cages: bool) -> Fit:
        if (key := (level, within_cages and 0 < level < len(self.groupings))) not in self._fits:
            steps = []
            if level:
                assert self.responses is not None
                steps.append(Whitening.of(self.groupings[level - 1], self.design, self.responses))
            if key[1]:
                cages = unit_rows(members(self.groupings[level]).multiply(steps[0](np.ones(len(self.design)))).tocsr())
                steps.append(Whitening(cages, np.ones(cages.shape[0])))
            self._fits[key] = Fit.of(self.design, steps)
        return self._fits[key]


def _own_parts(direction: Floats, units: Units, fit: Fit) -> sparse.csr_array:
    """Such as each subject's mean or its slope. Those that are shuffled all point the same way, even with no weight."""
    signs = np.where(np.bincount(units.codes, fit.on_samples(direction)) < 0, -1, 1)[units.codes]
    return unit_rows(members(units.codes).multiply(signs * direction + 1e-10).tocsr())
