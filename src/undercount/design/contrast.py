"""One contrast of a linear model, for many responses at once, with an error from its independent units.

The fit is by least squares, or with subjects by generalised least squares. Each unit contributes one partial residual.
Their variance is pooled within strata, with Satterthwaite's degrees of freedom. For subjects that are each their own
stratum, this is the cluster-robust CR2 error of Bell and McCaffrey (2002).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from undercount.design.units import NEGLIGIBLE, Units
from undercount.design.whitening import WhitenedDesign
from undercount.runtime.arrays import Flags, Floats, Integers
from undercount.stats.linear import TINY, centred, members, renumbered
from undercount.stats.tails import Score


@dataclass(frozen=True, eq=False)
class Contrast:
    """Responses are samples x responses, dense or sparse."""

    fit: WhitenedDesign
    units: Units
    direction: Floats  # of the effect among the whitened values, of length 1
    scale: float  # the effect's standard error, if the noise has variance 1
    rows: sparse.csr_array  # units x samples, of length 1: each unit's own part of that direction

    def score(self, responses: Any, thinning_variance: Any = None) -> Score:
        """`thinning_variance` is what each value's variance would gain if its thinning were drawn, not averaged."""
        return self.score_of_units(self.partial_residuals(responses), thinning_variance)

    def partial_residuals(self, responses: Any) -> Floats:
        """One value for each informative unit, with the other effects removed and this one left in."""
        own = self._to_units @ responses
        own = own.toarray() if sparse.issparse(own) else own
        return np.asarray(own - self._of_others @ (responses.T @ self.fit.basis_on_samples).T)

    def score_of_units(self, partial: Floats, thinning_variance: Any = None) -> Score:
        z, squares = self.informative_weights @ partial, partial**2
        residuals = partial - np.outer(self.informative_weights, z)
        pooling, null_pooling = self._pooling_weights * self.scale**2
        # Adding the variance of thinning back makes thinned and unthinned units exchangeable again.
        added = 0 if thinning_variance is None else thinning_variance.T @ (self._to_units.power(2).T @ null_pooling)
        added += TINY * self.scale**2
        variance, null_variance = pooling @ residuals**2 + added, null_pooling @ squares + added
        # The third and fourth cumulants of the permutation distribution add up over the strata.
        n, w2, w3, w4 = self._moments
        u2, u3, u4 = (self._strata @ powers for powers in (squares, squares * partial, squares * squares))
        third = (w3 * n / np.maximum((n - 1) * (n - 2), 1)) @ u3
        fourth = ((w4 - 3 * w2**2 / n) / n) @ (u4 - 3 * u2**2 / n[:, None]) - (6 * w2**2 / n**3) @ u2**2
        return Score(z * self.scale, variance, null_variance, third / null_variance**1.5, fourth / null_variance**2)

    @cached_property
    def influence(self) -> Floats:
        """The effect is this times the samples' values."""
        return self.scale * self.fit.on_samples(self.direction)

    @cached_property
    def weights(self) -> Floats:
        """Each unit's weight in the effect."""
        return np.asarray(self.rows @ self.direction)

    @cached_property
    def is_informative(self) -> Flags:
        """Whether each unit's stratum has any weight in the effect."""
        return np.asarray(np.bincount(self.units.strata, self.weights**2) > NEGLIGIBLE**2)[self.units.strata]

    @cached_property
    def informative_weights(self) -> Floats:
        return self.weights[self.is_informative]

    @cached_property
    def dimensions(self) -> float:
        """The dimension of the partial residuals: the residual degrees of freedom, plus 1."""
        return float(np.sum(1 - self._leverage) + 1)

    @cached_property
    def degrees_of_freedom(self) -> float:
        """Satterthwaite's, for a weighted sum of squares of residuals that have the covariance I - FF'."""
        pooling, leverage = self._pooling_weights[0], self._leverage
        overlap = self._fitted.T @ (sparse.diags_array(pooling) @ self._fitted)
        return float((pooling @ (1 - leverage)) ** 2 / max(pooling**2 @ (1 - 2 * leverage) + (overlap**2).sum(), TINY))

    @cached_property
    def _pooling_weights(self) -> Floats:
        """The weight of each squared residual in an unbiased variance: with the effect fitted, and without it."""
        squares = self.informative_weights**2
        degrees = self._strata @ np.c_[1 - self._leverage, 1 - self._leverage + squares]
        return np.asarray((self._strata @ squares / np.maximum(degrees.T, NEGLIGIBLE))[:, self._stratum_of])

    @cached_property
    def _moments(self) -> Floats:
        weights = self.scale * centred(self.informative_weights[:, None], self._stratum_of)
        return np.asarray(self._strata @ weights ** np.array([0, 2, 3, 4])).T

    @cached_property
    def _stratum_of(self) -> Integers:
        return renumbered(self.units.strata[self.is_informative])

    @cached_property
    def _strata(self) -> sparse.csr_array:
        return members(self._stratum_of)

    @cached_property
    def _to_units(self) -> sparse.csr_array:
        return self.fit.on_samples(self.rows[self.is_informative].T.tocsr()).T.tocsr()

    @cached_property
    def _of_others(self) -> Floats:
        whole = self.rows[self.is_informative] @ self.fit.basis
        return np.asarray(whole - np.outer(self.informative_weights, self.direction @ self.fit.basis))

    @cached_property
    def _fitted(self) -> Any:
        """F: the units' parts of the design, and of the means of any cages."""
        rows = self.rows[self.is_informative]
        own, cages = rows @ self.fit.basis, [rows @ step.directions.T for step in self.fit.steps[1:]]
        return sparse.hstack([sparse.csr_array(own), *cages], format="csr") if cages else own

    @cached_property
    def _leverage(self) -> Floats:
        return np.asarray((self._fitted**2).sum(axis=1))
