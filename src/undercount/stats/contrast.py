"""One effect of a linear model, for many responses at once, judged against the units that vary independently of it.

Without subjects this is least squares. With them it is a split-plot analysis: an effect that varies within subjects
is estimated within them, and any other from the subjects' weighted means. Each unit then gives one number to the
effect, and the spread of those numbers gives its error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from undercount.errors import InputError
from undercount.runtime.arrays import Flags, Floats, Integers

LEAST_WITHIN = 0.25  # of an effect's information, for it to be estimated within the subjects
LIKE_SUBJECTS = 1.25  # if subjects' own effects vary less than this many times chance, their samples are the units
BYSTANDERS = 0.002  # units that hold this share of the weight between them, such as a third group's, are left out
MOST_CORRELATION = 0.9  # within a subject: more would count a lone sample as much as a long series
TINY = 1e-12


class Reduced(NamedTuple):
    """One column for each response."""

    z: Floats  # the effect, on the scale of a unit's noise
    variance: Floats  # of that noise
    units: Floats  # each unit's number, with only the other effects taken out
    elsewhere: Floats  # the sum of squares that the units do not show


@dataclass(frozen=True)
class Contrast:
    sweeps: list[tuple[sparse.csr_array, Floats]]  # each takes a share of the groups' means out
    basis: Floats  # of the swept design
    direction: Floats  # of the effect, over the samples
    scale: float  # an effect is z times this
    to_units: sparse.csr_array
    weights: Floats  # of the units in z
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


def contrast_of(design: Floats, weights: Floats, groupings: Sequence[Integers], responses: Floats) -> Contrast:
    """`weights` combine the columns of `design`, which has an intercept. `groupings` are nested, the finest first.

    `responses` show how alike a group's samples are. With only one, subjects are never taken to be alike.
    """
    members = [_members(codes) for codes in (np.arange(len(design)), *groupings)]
    unpaired = _within(design, weights, [], members, 0, None).scale
    for level, own in enumerate(members):
        sweeps = [_whitening(own, design, responses)] if level else []
        if level + 1 == len(members):
            break
        around = members[level + 1]
        absorbed = _normalised(_swept_groups(around, sweeps))
        sweeps = [*sweeps, (absorbed, np.ones(around.shape[0]))]
        fine = _within(design, weights, sweeps, members, level, absorbed)
        if fine.scale**2 * LEAST_WITHIN > unpaired**2 or fine.dimensions < 0.5:
            continue
        coarse = _within(design, weights, sweeps, members, level + 1, absorbed)
        if coarse.dimensions < 0.5:
            return fine
        # An interaction with a property of the subjects compares subjects, however alike they are.
        compares = coarse.weights.min() < 0 < coarse.weights.max()
        by_subject = coarse.reduce(responses)
        ratio = np.mean(by_subject.variance / fine.reduce(responses).variance)
        if not compares and responses.shape[1] > 1 and ratio <= LIKE_SUBJECTS:
            return fine
        sweeps = [*sweeps, _own_effects(coarse, by_subject, fine.dimensions - coarse.dimensions, design)]
        return _within(design, weights, sweeps, members, level + 1, absorbed)
    between = _within(design, weights, sweeps, members, level, None)
    if between.dimensions < 0.5:
        units = "subjects" if level else "samples"
        raise InputError(f"The design leaves no {units} to show the noise. Use fewer terms, or more {units}.")
    return between


def _within(
    design: Floats,
    weights: Floats,
    sweeps: list[tuple[sparse.csr_array, Floats]],
    members: list[sparse.csr_array],
    level: int,
    absorbed: sparse.csr_array | None,
) -> Contrast:
    """The contrast after these sweeps, with the groups of this level as its units."""
    left, values, right = np.linalg.svd(_swept(design, sweeps), full_matrices=False)
    kept = values > 1e-9 * np.linalg.norm(design)
    basis, right = left[:, kept], right[kept]
    if not np.allclose(right.T @ (right @ weights), weights, atol=1e-7 * np.abs(weights).max()):
        return Contrast(sweeps, basis, left[:, 0], np.inf, members[level], weights, 0, 0, level)
    direction = basis @ (right @ weights / values[kept])
    scale = float(np.linalg.norm(direction))
    direction /= scale

    to_units, unit_weights = _units(members[level], direction, design) if level else (members[0], direction)
    sizes = np.sort(np.abs(unit_weights))
    involved = np.abs(unit_weights) >= sizes[np.argmax(np.cumsum(sizes) > BYSTANDERS * sizes.sum())] * (1 - 1e-6)
    to_units, unit_weights = to_units[involved], unit_weights[involved]

    # The units' residuals have the covariance I - FF', and its traces give the degrees of freedom.
    fitted = sparse.csr_array(to_units @ basis)
    fitted = fitted if absorbed is None else sparse.hstack([fitted, to_units @ absorbed.T], format="csr")
    leverage, overlap = fitted.power(2).sum(), (fitted.T @ fitted).power(2).sum()
    dimensions = len(unit_weights) - leverage
    freedom = dimensions**2 / max(len(unit_weights) - 2 * leverage + overlap, TINY)
    return Contrast(sweeps, basis, direction, scale, to_units, unit_weights, dimensions, freedom, level)


def _units(members: sparse.csr_array, direction: Floats, design: Floats) -> tuple[sparse.csr_array, Floats]:
    """Each group's own part of the effect, such as its mean or its slope, all turned the same way."""
    parts = members.multiply(direction).tocsr()
    lengths = np.sqrt(parts.power(2).sum(axis=1))
    seen = parts @ design
    sums = parts.sum(axis=1)
    is_between = sums @ sums > 0.3
    signs = np.where((sums if is_between else seen @ np.linalg.svd(seen, full_matrices=False)[2][0]) < 0, -1, 1)
    return (sparse.diags_array(signs / (lengths + TINY)) @ parts).tocsr(), signs * lengths


def _whitening(members: sparse.csr_array, design: Floats, responses: Floats) -> tuple[sparse.csr_array, Floats]:
    """The sweep of generalised least squares, for the responses' mean correlation within a group."""
    residuals = responses - design @ np.linalg.lstsq(design, responses)[0]
    residuals = residuals / np.sqrt(_squares(residuals) / len(design) + TINY)
    sizes = members.sum(axis=1)
    products = np.mean(_squares(members @ residuals) - _squares(residuals))
    correlation = np.clip(products / max(sizes @ (sizes - 1), 1), 0, MOST_CORRELATION)
    return _normalised(members), 1 - 1 / np.sqrt(1 + sizes * correlation / (1 - correlation))


def _own_effects(contrast: Contrast, fit: Reduced, freedom: float, design: Floats) -> tuple[sparse.csr_array, Floats]:
    """Where subjects have slopes of their own, a long series is worth less than its length. This sweep says so."""
    reach = np.abs(contrast.to_units @ design)
    information = reach[:, np.argmax(np.sum(reach > 1e-9, axis=0))] ** 2
    excess = fit.variance.sum() * freedom / (fit.elsewhere.sum() + TINY) - 1 if freedom > 0.5 else 0
    return contrast.to_units, 1 - 1 / np.sqrt(1 + np.clip(excess, 0, 100) * information / information.mean())


def _members(codes: Integers) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))


def _normalised(rows: sparse.csr_array) -> sparse.csr_array:
    return (sparse.diags_array(rows.power(2).sum(axis=1) ** -0.5) @ rows).tocsr()


def _swept_groups(members: sparse.csr_array, sweeps: list[tuple[sparse.csr_array, Floats]]) -> sparse.csr_array:
    """Nested groups do not overlap after the sweeps either, so one column holds them all."""
    return members.multiply(_swept(np.ones((members.shape[1], 1)), sweeps).T).tocsr()


def _swept(values: Floats, sweeps: list[tuple[sparse.csr_array, Floats]]) -> Floats:
    for groups, shares in sweeps:
        values = values - groups.T @ (shares[:, None] * (groups @ values))
    return values


def _squares(columns: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->j", columns, columns, dtype=float))
