"""Distance-based redundancy analysis (McArdle and Anderson 2001), and the arrows of vegan's envfit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from undercount.analyses.screen.variables import Column
from undercount.runtime.arrays import Floats
from undercount.stats.linear import basis_of, residuals
from undercount.stats.ordination import principal_axes, signed

MOST_LEVELS = 5  # of a factor that gets arrows


def redundancy_axes(inner: Floats, points: Floats, constraints: Floats) -> tuple[Floats, Floats]:
    """The samples' scores on the first two axes, and each axis's share of all the variation.

    The scores are vegan's "wa": where the samples lie, and not where the constraints would put them. One constraint
    has one axis, and the second is then the first of what it leaves of the `points`.
    """
    basis = basis_of(constraints - constraints.mean(axis=0))
    projected = inner @ basis.astype(inner.dtype)
    values, vectors = (part[..., ::-1][..., :2] for part in np.linalg.eigh(basis.T @ projected))
    scores = signed(projected @ vectors / np.sqrt(np.maximum(values, 1e-30)))
    if len(values) == 1:
        free = principal_axes(residuals(points, basis), 1)[0]
        scores, values = np.c_[scores, free], np.r_[values, np.sum(free**2)]
    return scores, values / np.trace(inner)


def arrows(column: Column, scores: Floats) -> Iterator[tuple[str, float, float]]:
    """Each points to where the variable rises fastest. Its length is the variable's correlation with the map."""
    if len(column.levels) > MOST_LEVELS:
        return
    members = column.matrix > column.matrix.mean(axis=0)
    variables = dict(zip(column.levels, [~members.any(axis=1), *members.T], strict=False))
    named = {f"{column.name}: {level}": own for level, own in list(variables.items())[len(variables) == 2 :]}
    places = scores[column.samples] - scores[column.samples].mean(axis=0)
    for name, values in (named or {column.name: column.matrix[:, 0]}).items():
        slopes = np.linalg.lstsq(places, values - values.mean())[0]
        x, y = slopes / (np.linalg.norm(slopes) or 1) * np.std(places @ slopes) / np.std(values)
        yield name, float(x), float(y)
