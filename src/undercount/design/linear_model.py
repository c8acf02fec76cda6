"""A linear model, which turns a hypothesis into contrasts on its independent units."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from undercount.design.contrast import Contrast
from undercount.design.units import Units, unit_level
from undercount.design.whitening import WhitenedDesign, Whitening
from undercount.runtime.arrays import Flags, Floats, Integers
from undercount.stats.linear import members, normalised_rows, renumbered, split_by


class Repeats(NamedTuple):
    """Repeated measures: the groups, and the data from which their covariance is estimated. Rows are samples."""

    groupings: Sequence[Integers]  # nested, the finest first
    covariates: Floats  # for which the groups may have slopes of their own
    responses: Floats

    def among(self, samples: Flags) -> "Repeats":
        groupings = [renumbered(groups[samples]) for groups in self.groupings]
        return Repeats(groupings, self.covariates[samples], self.responses[samples])


@dataclass(frozen=True, eq=False)
class LinearModel:
    """A design matrix with an intercept, and the strata and groups that its tests condition on."""

    design: Floats
    factors: Sequence[Integers] = ()  # whose levels may have unequal variances
    repeats: Repeats | None = None
    _fits: dict[tuple[int, bool], WhitenedDesign] = field(default_factory=dict)

    @property
    def groupings(self) -> Sequence[Integers]:
        return self.repeats.groupings if self.repeats else ()

    def contrasts(self, weights: Floats, columns: Floats | None = None) -> list[Contrast]:
        """For the hypothesis `weights @ coefficients = 0`: its one effect, or uncorrelated ones that span it.

        `columns` are the term's own, if the design has only what they add to the other terms.
        """
        level = unit_level(*split_by(self.design, weights), self.groupings) if self.groupings else 0
        fit, codes = self._whitened(level, within_cages=True), [np.arange(len(self.design)), *self.groupings][level]
        directions = fit.directions(weights)
        scale = float(np.linalg.norm(directions))
        directions = directions / scale if len(weights) == 1 else linalg.orth(directions)
        factors = [*self.groupings[level : level + 1], *self.factors]
        columns = self.design @ linalg.orth(weights.T) if columns is None else columns
        units = Units.of(level, codes, columns, fit.on_samples(directions), factors)
        if not level or (len(weights) > 1 and not units.is_flipped.any()):
            rows = [normalised_rows(members(codes))] * directions.shape[1]
        else:
            rows = [_unit_summaries(direction, units, fit) for direction in directions.T]
        return [Contrast(fit, units, direction, scale, own) for direction, own in zip(directions.T, rows, strict=True)]

    def influence(self, weights: Floats, level: int) -> Floats:
        """The weights of the samples' values that give the fitted value at this row of a design."""
        fit = self._whitened(level, within_cages=False)
        return fit.on_samples(fit.directions(weights))

    def _whitened(self, level: int, within_cages: bool) -> WhitenedDesign:
        if (key := (level, within_cages and 0 < level < len(self.groupings))) not in self._fits:
            steps = []
            if level and self.repeats:
                steps.append(Whitening.of(self.groupings[level - 1], self.design, *self.repeats[1:]))
            if key[1]:
                intercept = steps[0](np.ones(len(self.design)))
                cages = normalised_rows(members(self.groupings[level]).multiply(intercept).tocsr())
                steps.append(Whitening(cages, np.ones(cages.shape[0])))
            self._fits[key] = WhitenedDesign.of(self.design, steps)
        return self._fits[key]


def _unit_summaries(direction: Floats, units: Units, fit: WhitenedDesign) -> sparse.csr_array:
    """Each unit's summary, such as its mean or slope. Permuted units all get the same sign, even at zero weight."""
    signs = np.where(np.bincount(units.codes, fit.on_samples(direction)) < 0, -1, 1)[units.codes]
    return normalised_rows(members(units.codes).multiply(signs * direction + 1e-10).tocsr())
