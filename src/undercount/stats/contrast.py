"""One effect of a linear model, for many responses at once, judged against the units that vary independently of it.

Without subjects this is least squares. With them it is a split-plot analysis: an effect that varies within subjects
is estimated within them, and any other from the subjects' weighted means. Each unit then gives one number to the
effect, and the spread of those numbers gives its error.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from undercount.errors import InputError
from undercount.runtime.arrays import Flags, Floats
from undercount.stats.units import Units, members

BYSTANDERS = 0.002  # units that hold this share of the weight between them, such as a third group's, are left out
MOST_CORRELATION = 0.9  # within a subject: more would count a lone sample as much as a long series
FEW = 8  # degrees of freedom, at which a contrast's own variance and its bystanders' count alike
PUT_BACK = 0.3  # of the noise of thinning
TINY = 1e-12

Sweep = tuple[sparse.csr_array, Floats]  # groups, and the share of each one's mean that is taken out
Decomposed = tuple[Floats, Floats]  # a design's orthonormal basis, and the matrix that takes the design there


class Reduced(NamedTuple):
    """One column for each response."""

    z: Floats  # the effect, on the scale of a unit's noise
    variance: Floats  # of that noise
    units: Floats  # each unit's number, with only the other effects taken out
    elsewhere: Floats  # the sum of squares that the units do not show


@dataclass(frozen=True)
class Contrast:
    sweeps: list[Sweep]
    basis: Floats  # of the swept design
    direction: Floats  # of the effect, over the samples
    scale: float  # an effect is z times this
    to_units: sparse.csr_array
    weights: Floats  # of the units in z
    involved: Flags  # which of all units those are
    dimensions: float  # of the units' residuals
    freedom: float  # Satterthwaite's
    unit_level: int  # 0 if the units are samples, 1 if they are the finest grouping, and so on

    @property
    def samples(self) -> Flags:
        """Those that the effect is about. A taxon that they all lack says nothing of it."""
        return np.bincount(self.to_units.indices, minlength=self.to_units.shape[1]) > 0

    def reduce(self, responses: Floats) -> Reduced:
        swept = _swept(responses, self.sweeps)
        explained = self.basis.T @ swept
        residuals = self.to_units @ swept - (self.to_units @ self.basis) @ explained
        z, squares = self.direction @ swept, _squares(residuals)
        elsewhere = np.maximum(_squares(swept) - _squares(explained) - squares, 0)
        return Reduced(z, squares / self.dimensions + TINY, residuals + np.outer(self.weights, z), elsewhere)

    def steadied(self, variance: Floats, elsewhere: Floats) -> Floats:
        """Two small groups among many can be alike by luck, so their variance is raised toward that of the others."""
        others = len(self.involved) - self.basis.shape[1] - self.dimensions
        if self.unit_level or others < 1:
            return variance
        return np.asarray(variance + np.maximum(elsewhere / others - variance, 0) / (1 + (self.freedom / FEW) ** 2))

    def unseen_noise(self, removed: sparse.csr_array | Floats) -> Floats:
        """What to add to `Reduced.variance`, where averaging took the variances `removed` out of the cells.

        The thinned samples are then the less noisy, so that a small shallow group needs Welch's correction. A shallow
        group that lacks a rare taxon shows no noise at all, so a part of what was removed is always put back.
        """
        in_residuals = self.to_units.power(2).sum(axis=0) / len(self.weights) @ removed
        return np.asarray(np.maximum(in_residuals - self.direction**2 @ removed, PUT_BACK * in_residuals))


def decomposed(swept: Floats, design: Floats) -> Decomposed:
    left, values, right = np.linalg.svd(swept, full_matrices=False)
    kept = values > 1e-9 * np.linalg.norm(design)
    return left[:, kept], right[kept].T / values[kept]


def contrasts_of(
    design: Floats, weights: Floats, units: Units, responses: Floats, plain: Decomposed | None = None
) -> list[Contrast]:
    """One for each row of `weights`, which combine the columns of `design`. That has an intercept.

    `responses` show how alike a subject's samples are, and how much subjects differ in their response. `plain` is the
    design's decomposition, if that is at hand.
    """
    own, sweeps, absorbed = members(units.codes), [], None
    if units.level and not (units.is_within and units.blocks is not None):
        sweeps.append(_whitening(own, design, responses))
    if units.blocks is not None:
        absorbed = _normalised(_swept_groups(members(units.blocks), sweeps))
        sweeps.append((absorbed, np.ones(absorbed.shape[0])))
    contrasts = _after_sweeps(design, weights, sweeps, units, absorbed, plain)
    if not units.is_within or absorbed is None or len(contrasts) > 1:  # a joint test needs one scale for them all
        return contrasts
    (contrast,) = contrasts
    leftover = len(design) - absorbed.shape[0] - contrast.basis.shape[1] - contrast.dimensions
    sweeps = [*sweeps, _own_effects(contrast, contrast.reduce(responses), leftover, design)]
    return _after_sweeps(design, weights, sweeps, units, absorbed)


def _after_sweeps(
    design: Floats,
    weights: Floats,
    sweeps: list[Sweep],
    units: Units,
    absorbed: sparse.csr_array | None,
    plain: Decomposed | None = None,
) -> list[Contrast]:
    basis, to_basis = decomposed(_swept(design, sweeps), design) if sweeps or not plain else plain
    directions = weights @ to_basis @ basis.T
    contrasts = [_along(direction, design, basis, sweeps, units, absorbed) for direction in directions]
    if min(contrast.dimensions for contrast in contrasts) < 0.5:
        kind = "subjects" if units.level else "samples"
        raise InputError(f"The design leaves no {kind} to show the noise. Use fewer terms, or more {kind}.")
    return contrasts


def _along(
    direction: Floats,
    design: Floats,
    basis: Floats,
    sweeps: list[Sweep],
    units: Units,
    absorbed: sparse.csr_array | None,
) -> Contrast:
    scale, own, level = float(np.linalg.norm(direction)), members(units.codes), units.level
    direction = direction / scale
    to_units, unit_weights = _units(own, direction, design) if level else (own, direction)
    sizes = np.sort(np.abs(unit_weights))
    involved = np.abs(unit_weights) >= sizes[np.argmax(np.cumsum(sizes) > BYSTANDERS * sizes.sum())] * (1 - 1e-6)
    to_units, unit_weights = to_units[involved], unit_weights[involved]

    # The units' residuals have the covariance I - FF', and its traces give the degrees of freedom.
    fitted = to_units @ basis
    if absorbed is not None:
        fitted = sparse.hstack([sparse.csr_array(fitted), to_units @ absorbed.T], format="csr")
    leverage, overlap = (fitted**2).sum(), ((fitted.T @ fitted) ** 2).sum()
    dimensions = len(unit_weights) - leverage
    freedom = dimensions**2 / max(len(unit_weights) - 2 * leverage + overlap, TINY)
    return Contrast(sweeps, basis, direction, scale, to_units, unit_weights, involved, dimensions, freedom, level)


def _units(groups: sparse.csr_array, direction: Floats, design: Floats) -> tuple[sparse.csr_array, Floats]:
    """Each group's own part of the effect, such as its mean or its slope, all turned the same way."""
    parts = groups.multiply(direction).tocsr()
    lengths = np.sqrt(parts.power(2).sum(axis=1))
    seen = parts @ design
    sums = parts.sum(axis=1)
    is_between = sums @ sums > 0.3
    signs = np.where((sums if is_between else seen @ np.linalg.svd(seen, full_matrices=False)[2][0]) < 0, -1, 1)
    return (sparse.diags_array(signs / (lengths + TINY)) @ parts).tocsr(), signs * lengths


def _whitening(groups: sparse.csr_array, design: Floats, responses: Floats) -> Sweep:
    """The sweep of generalised least squares, for the responses' mean correlation within a group."""
    residuals = responses - design @ np.linalg.lstsq(design, responses)[0]
    residuals = residuals / np.sqrt(_squares(residuals) / len(design) + TINY)
    sizes = groups.sum(axis=1)
    products = np.mean(_squares(groups @ residuals) - _squares(residuals))
    correlation = np.clip(products / max(sizes @ (sizes - 1), 1), 0, MOST_CORRELATION)
    return _normalised(groups), 1 - 1 / np.sqrt(1 + sizes * correlation / (1 - correlation))


def _own_effects(contrast: Contrast, fit: Reduced, freedom: float, design: Floats) -> Sweep:
    """Where subjects have slopes of their own, a long series is worth less than its length. This sweep says so."""
    reach = np.abs(contrast.to_units @ design)
    information = reach[:, np.argmax(np.sum(reach > 1e-9, axis=0))] ** 2
    excess = fit.variance.sum() * freedom / (fit.elsewhere.sum() + TINY) - 1 if freedom > 0.5 else 0
    return contrast.to_units, 1 - 1 / np.sqrt(1 + np.clip(excess, 0, 100) * information / information.mean())


def _normalised(rows: sparse.csr_array) -> sparse.csr_array:
    return (sparse.diags_array(rows.power(2).sum(axis=1) ** -0.5) @ rows).tocsr()


def _swept_groups(groups: sparse.csr_array, sweeps: list[Sweep]) -> sparse.csr_array:
    """Nested groups do not overlap after the sweeps either, so one column holds them all."""
    return groups.multiply(_swept(np.ones((groups.shape[1], 1)), sweeps).T).tocsr()


def _swept(values: Floats, sweeps: list[Sweep]) -> Floats:
    for groups, shares in sweeps:
        values = values - groups.T @ (shares[:, None] * (groups @ values))
    return values


def _squares(columns: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->j", columns, columns, dtype=float))
