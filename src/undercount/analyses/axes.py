"""What an ordination's axes mean, and the same samples with the other terms taken out."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import linalg

from undercount.analyses.plan import Plan
from undercount.results.space import Ordination, Space
from undercount.runtime.arrays import Floats, row_spans


def drivers(space: Space, ordination: Ordination, taxon_ids: tuple[str, ...]) -> pd.DataFrame:
    """Taxa x axes: how far each taxon's log-ratio moves for a unit along each axis."""
    scores = ordination.scores.to_numpy()
    loadings = space.points.T @ scores / np.maximum(np.sum(scores**2, axis=0), 1e-300)
    return pd.DataFrame(loadings, pd.Index(taxon_ids, name="taxon_id"), ordination.scores.columns)


def adjusted(space: Space, plan: Plan) -> tuple[Ordination | None, list[str]]:
    """Without the terms that have no part in the first, and without the subjects if the first varies within them.

    The first term itself is not fitted, so it cannot pull its own groups apart.
    """
    design, first = plan.design, set(plan.design.terms[0])
    terms = [term for term in design.terms if first.isdisjoint(term)]
    names, columns = list(map(design.name, terms)), plan.matrix[:, [True, *(c.term in terms for c in design.columns)]]
    if plan.groups and _varies_within(plan, plan.matrix[:, 1]):
        names.append(":".join(design.groupings[0]))
        columns = np.c_[columns, np.equal.outer(plan.groups[0], np.unique(plan.groups[0]))]
    if not names:
        return None, []
    basis, points = linalg.orth(columns), space.points[plan.tested].astype(np.float32)
    for tile in row_spans(points.shape[1], len(points)):
        points[:, tile] -= basis @ (basis.T @ points[:, tile])
    return Space(points, space.metric, plan.metadata.index).ordination(), names


def _varies_within(plan: Plan, values: Floats) -> bool:
    """In most of the subjects."""
    return bool((pd.Series(values).groupby(plan.groups[0]).nunique() > 1).mean() > 0.5)
