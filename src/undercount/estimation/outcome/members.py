"""The models that are averaged: three ridge regressions on log relative abundances, and a forest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from undercount.runtime.arrays import Floats, Integers, SparseCounts, close_sparse, spans
from undercount.stats.linear import TINY

# Each regression: whether it reads the estimate or the plain shares, and whether its taxa are weighted.
MEMBERS = (True, False), (True, True), (False, True)
PENALTIES = np.logspace(-0.5, 1.5, 5)  # times the mean eigenvalue
TREES = 60  # for each inner fold
PATHS = 2 * 10**6  # of a sample through a tree, that are followed at once


def logs_of(estimate: Floats, counts: SparseCounts, floors: Floats) -> Floats:
    """Regressions x samples x taxa. The forest reads the last. A sample without reads has no share of anything."""
    shares = close_sparse(counts).toarray()
    return np.log(
        [
            (estimate if is_estimated else shares) + floor
            for (is_estimated, _), floor in zip(MEMBERS, floors, strict=True)
        ]
    )


def ridge(logs: Floats, targets: Floats, is_weighted: bool) -> Floats:
    """Taxa x targets, both centred. Weighting each taxon by its own t statistic favours a few strong markers."""
    spread = logs.std(axis=0)
    scale = 1 / (spread + np.quantile(spread, 0.1) + TINY)
    if is_weighted:
        scale *= np.linalg.norm(targets.T @ logs * scale, axis=0)
    features = logs * scale
    values, vectors = _sample_axes(features)
    rotated, best = vectors.T @ targets, (np.inf, targets)
    for penalty in (values.sum() / len(logs) + TINY) * PENALTIES:
        shrunk = values / (values + penalty)
        # Exact leave-one-out errors, from the diagonal of the hat matrix.
        errors = (targets - vectors @ (shrunk[:, None] * rotated)) / (1 - vectors**2 @ shrunk)[:, None]
        best = min(
            best, (float(np.sum(errors**2)), vectors @ (rotated / (values + penalty)[:, None])), key=lambda own: own[0]
        )
    coefficients = scale[:, None] * (features.T @ best[1])
    return np.asarray(coefficients / (np.std(logs @ coefficients) + TINY))


def _sample_axes(features: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues and vectors of the samples' inner products, from the smaller side of the table."""
    if len(features) <= features.shape[1]:
        return np.linalg.eigh(features @ features.T)
    values, vectors = np.linalg.eigh(features.T @ features)
    kept = values > TINY * values[-1]
    return values[kept], features @ (vectors[:, kept] / np.sqrt(values[kept]))


class Forest(NamedTuple):
    """The nodes of all its trees as plain arrays, which can be saved without pickle. A leaf's children are itself."""

    roots: Integers
    children: Integers  # nodes x 2
    taxon: Integers
    threshold: Floats
    value: Floats  # nodes x targets

    @classmethod
    def grown(cls, logs: Floats, targets: Floats, seed: int, threads: int) -> tuple[Forest, Floats]:
        """And each taxon's importance in it."""
        from sklearn.ensemble import ExtraTreesRegressor

        grown = ExtraTreesRegressor(TREES, max_features="sqrt", random_state=seed % 2**32, n_jobs=threads)
        grown.fit(logs, targets if targets.shape[1] > 1 else targets[:, 0])
        return cls.joined([cls._of_tree(own.tree_) for own in grown.estimators_]), grown.feature_importances_

    @classmethod
    def _of_tree(cls, tree: Any) -> Forest:
        children = np.c_[tree.children_left, tree.children_right]
        children = np.where(children < 0, np.arange(len(children))[:, None], children)
        return cls(np.zeros(1, int), children, np.maximum(tree.feature, 0), tree.threshold, tree.value[:, :, 0])

    @classmethod
    def joined(cls, forests: Sequence[Forest]) -> Forest:
        starts = np.cumsum([0, *(len(own.taxon) for own in forests)])
        moved = (
            own._replace(roots=own.roots + at, children=own.children + at)
            for own, at in zip(forests, starts, strict=False)
        )
        return cls(*map(np.concatenate, zip(*moved, strict=True)))

    def scores(self, logs: Floats) -> Floats:
        found, logs = [], logs.astype(np.float32)  # as the trees were grown
        for rows in spans(len(logs), max(PATHS // len(self.roots), 1)):
            samples, nodes = np.arange(rows.start, rows.stop)[:, None], self.roots[None]
            while True:
                is_right = logs[samples, self.taxon[nodes]] > self.threshold[nodes]
                if np.array_equal(nodes, nodes := self.children[nodes, is_right * 1]):
                    break
            found.append(self.value[nodes].mean(axis=1))
        return np.vstack(found)
