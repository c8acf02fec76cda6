"""The ordinations, what Aitchison's axes mean, and the same samples with the other terms taken out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from undercount.design.design import Design
from undercount.estimation.space import Ordination, Space, Triangle
from undercount.methods import Metric
from undercount.stats.linear import basis_of


class LogRatioAxes(NamedTuple):
    loadings: pd.DataFrame  # taxa x axes: how far each taxon's log-ratio moves for a unit along each axis
    adjusted: Ordination | None
    adjusted_for: list[str]
    floor: float

    @classmethod
    def of(
        cls, space: Space, distances: Triangle, ordination: Ordination, design: Design, floor: float
    ) -> LogRatioAxes:
        scores, taxa = ordination.scores, pd.Index(design.study.taxon_ids, name="taxon_id")
        loadings = (
            space.points.T
            @ scores.to_numpy(space.points.dtype)
            / np.maximum(np.sum(scores.to_numpy() ** 2, axis=0), 1e-300)
        )
        return cls(pd.DataFrame(loadings, taxa, scores.columns), *_adjusted(distances, scores.shape[1], design), floor)


class Maps(NamedTuple):
    distances: dict[Metric, Triangle]
    ordinations: dict[Metric, Ordination]
    log_ratios: LogRatioAxes | None  # if Aitchison's is among the distances

    def files(self, with_distances: bool) -> dict[str, object]:
        files: dict[str, object] = {file_of("ordination", metric): own for metric, own in self.ordinations.items()}
        if with_distances:
            files |= {file_of("distances", metric): own for metric, own in self.distances.items()}
        if self.log_ratios:
            files["ordination_taxa.tsv"] = self.log_ratios.loadings
            if self.log_ratios.adjusted:
                files["ordination_adjusted.tsv"] = self.log_ratios.adjusted
        return files


def file_of(content: str, metric: Metric) -> str:
    return f"{content}.tsv" if metric == "aitchison" else f"{content}_{metric}.tsv"


def _adjusted(distances: Triangle, axes: int, design: Design) -> tuple[Ordination | None, list[str]]:
    """Without the terms that have no part in the first, and without the subjects if the first varies within them.

    The first term itself is not fitted, so it cannot pull its own groups apart.
    """
    model, first = design.model, set(design.terms[0])
    terms = [term for term in model.terms if first.isdisjoint(term)]
    names, columns = list(map(model.name, terms)), design.matrix[:, [True, *(c.term in terms for c in model.columns)]]
    if design.units(design.terms[0]).is_within:
        names.append(":".join(model.groupings[0]))
        columns = np.c_[columns, np.equal.outer(design.groups[0], np.unique(design.groups[0]))]
    if not names:
        return None, []
    return distances.ordination(axes, np.flatnonzero(design.tested), basis_of(columns)), names
