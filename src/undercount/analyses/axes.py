"""What an ordination's axes mean, and the same samples with the other terms taken out."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import linalg

from undercount.results.space import Ordination, Space
from undercount.runtime.arrays import Floats, row_spans
from undercount.study.design import Design


def drivers(space: Space, ordination: Ordination, taxon_ids: tuple[str, ...]) -> pd.DataFrame:
    """Taxa x axes: how far each taxon's log-ratio moves for a unit along each axis."""
    scores = ordination.scores.to_numpy()
    loadings = space.points.T @ scores / np.maximum(np.sum(scores**2, axis=0), 1e-300)
    return pd.DataFrame(loadings, pd.Index(taxon_ids, name="taxon_id"), ordination.scores.columns)


def adjusted(space: Space, design: Design) -> tuple[Ordination | None, list[str]]:
    """Without the terms that have no part in the first, and without the subjects if the first varies within them.

    The first term itself is not fitted, so it cannot pull its own groups apart.
    """
    model, first = design.model, set(design.terms[0])
    terms = [term for term in model.terms if first.isdisjoint(term)]
    names, columns = list(map(model.name, terms)), design.matrix[:, [True, *(c.term in terms for c in model.columns)]]
    if design.groups and _varies_within(design, design.matrix[:, 1]):
        names.append(":".join(model.groupings[0]))
        columns = np.c_[columns, np.equal.outer(design.groups[0], np.unique(design.groups[0]))]
    if not names:
        return None, []
    basis, points = linalg.orth(columns), space.points[design.tested].astype(np.float32)
    for tile in row_spans(points.shape[1], len(points)):
        points[:, tile] -= basis @ (basis.T @ points[:, tile])
    return Space(points, space.metric, design.metadata.index).ordination(), names


def _varies_within(design: Design, values: Floats) -> bool:
    """In most of the subjects."""
    return bool((pd.Series(values).groupby(design.groups[0]).nunique() > 1).mean() > 0.5)
