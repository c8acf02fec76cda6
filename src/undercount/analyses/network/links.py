"""Every pair's correlation with its q-value, and its partial correlation given the two features' other links."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from undercount.analyses.network.pairs import Moments, Reference
from undercount.analyses.network.scores import Scores
from undercount.runtime.arrays import Floats, Integers, spans
from undercount.runtime.threads import thread_pool
from undercount.stats.linear import TINY
from undercount.stats.multiplicity import ALPHA

ALL_PAIRS, KEPT_Q = 250_000, 0.1  # with more pairs than these, only those up to about this q-value are kept
BLOCK = 250_000  # pairs that are tested at once
P_BINS = np.r_[0, np.geomspace(1e-12, 1, 500)]
MOST_GIVEN, SAMPLES_EACH = 10, 10  # links that a feature's partial correlations are given, and the samples for each


class Links(NamedTuple):
    table: pd.DataFrame  # with the features' places in `a` and `b`
    n_pairs: int
    least_correlation: float  # that a typical pair would show four times in five


def links_of(scores: Scores, reference: Reference, n_taxa: int, threads: int) -> Links:
    """Among the features if all are taxa. Otherwise between the first `n_taxa` and the rest."""
    moments = reference.moments(scores.values, scores.pull)
    n_features = len(moments.values)
    n_pairs = n_taxa * (n_features - n_taxa) or n_taxa * (n_taxa - 1) // 2

    def block(rows: slice, largest_p: float) -> tuple[pd.DataFrame, Integers, float]:
        first = n_taxa if n_features > n_taxa else rows.start
        tested = reference.crossed(moments.of(rows), moments.of(slice(first, None)))
        is_pair = np.arange(rows.start, rows.stop)[:, None] < np.arange(first, n_features)
        a, b = np.nonzero(is_pair & (tested.p_value <= largest_p))
        kept = pd.DataFrame({"a": a + rows.start, "b": b + first} | {k: v[a, b] for k, v in tested._asdict().items()})
        return kept, np.histogram(tested.p_value[is_pair], P_BINS)[0], float(np.median(tested.std_error))

    def every(largest_p: float) -> tuple[pd.DataFrame, Integers, float]:
        with thread_pool(threads) as pool:
            blocks = pool.map(lambda rows: block(rows, largest_p), list(spans(n_taxa, max(BLOCK // n_features, 1))))
            kept, counts, errors = zip(*blocks, strict=True)
        return pd.concat(kept, ignore_index=True), np.sum(counts, axis=0), float(np.median(errors))

    table, counts, error = every(1 if n_pairs <= ALL_PAIRS else -1)
    if n_pairs > ALL_PAIRS:
        table = every(P_BINS[1:][n_pairs * P_BINS[:-1] <= KEPT_Q * np.maximum(np.cumsum(counts), 1)].max())[0]
    middle, margin = np.arctanh(table.correlation.clip(-0.9999, 0.9999)), special.ndtri(0.975) * table.pop("std_error")
    table.insert(3, "low", np.tanh(middle - margin))
    table.insert(4, "high", np.tanh(middle + margin))
    table["q_value"] = _q_values(table.p_value.to_numpy(), n_pairs)

    partial, p = _partial(table, scores, moments, reference)
    # A direct link is an edge that stays one, so its p-value is the larger. That also spares a link to a common effect.
    p = np.where(partial * table.correlation > 0, np.maximum(p, table.p_value), 1)
    table["partial_correlation"], table["partial_q_value"] = partial, _q_values(p, n_pairs)
    critical = ALPHA * max(np.sum(table.q_value < ALPHA), 1) / n_pairs
    least = np.tanh(error * (special.ndtri(0.8) - special.ndtri(critical / 2)))
    return Links(table.sort_values(["q_value", "p_value"], kind="stable", ignore_index=True), n_pairs, float(least))


def first_of_each(edges: pd.DataFrame, most: int) -> pd.DataFrame:
    """The edges that are among the first so many of either of their ends."""
    ends = pd.Series(edges[["a", "b"]].to_numpy().ravel())
    return edges[(ends.groupby(ends).cumcount() < most).to_numpy().reshape(-1, 2).any(axis=1)]


def _q_values(p: Floats, n_pairs: int) -> Floats:
    """Benjamini and Hochberg's, of the smallest p-values of a family. Pairs are too dependent for Storey's."""
    order, q = np.argsort(p)[::-1], np.empty(len(p))
    q[order] = np.minimum.accumulate(np.minimum(p[order] * n_pairs / np.arange(len(p), 0, -1), 1))
    return q


def _partial(table: pd.DataFrame, scores: Scores, moments: Moments, reference: Reference) -> tuple[Floats, Floats]:
    """The correlation of what each feature's strongest other links leave of it (Meinshausen and Buhlmann 2006)."""
    n, p = scores.values.shape
    fits = list(_regressions(table, moments, min(MOST_GIVEN, n // SAMPLES_EACH)))
    rows, columns, slopes = zip(
        *((row, j, b) for row, (_, _, own) in enumerate(fits) for j, b in own.items()), strict=True
    )
    weights = sparse.csr_array((slopes, (rows, columns)), (len(fits), p))
    standard = scores.values / (np.nanstd(scores.values, axis=0) + TINY)
    own = np.array([feature for feature, _, _ in fits])
    place = pd.Series(range(len(fits)), [feature * (p + 1) + without + 1 for feature, without, _ in fits])

    # A score is only an expectation, and what it misses of a shared link is left in both residuals.
    unseen = np.maximum(1 - scores.reliability, 0) / np.maximum(scores.reliability, TINY)
    left = (weights @ np.nan_to_num(standard).T).T + 0 * standard[:, own]
    scaled = sparse.diags_array(1 / (np.nanstd(left, axis=0) + TINY)) @ (
        weights - sparse.eye_array(p, format="csr")[own]
    )
    chunks = [
        reference.moments(left[:, part], scores.pull[own[part]]) for part in spans(len(fits), max(BLOCK * 8 // n, 1))
    ]
    residual = Moments(*map(np.concatenate, zip(*chunks, strict=True)))

    def fit_of(feature: Integers, partner: Integers) -> Integers:
        found = place.index.get_indexer(feature * (p + 1) + partner + 1)
        return np.asarray(np.where(found < 0, place.index.get_indexer(feature * (p + 1)), found))

    a, b = fit_of(table.a.to_numpy(), table.b.to_numpy()), fit_of(table.b.to_numpy(), table.a.to_numpy())
    shared = scaled[a].multiply(scaled[b]) @ unseen if len(a) else np.zeros(0)
    correlation, p_value = np.empty(len(a)), np.empty(len(a))
    for part in spans(len(a), max(BLOCK // n, 1)):
        correlation[part], _, p_value[part] = reference.paired(residual.of(a[part]), residual.of(b[part]), shared[part])
    return correlation, p_value


def _regressions(table: pd.DataFrame, moments: Moments, most: int) -> Iterator[tuple[int, int, dict[int, float]]]:
    """Each feature, a link that is left out or else -1, and the weights of the features that make its residual."""
    edges = table[table.q_value < ALPHA].sort_values("p_value", kind="stable")
    ends = pd.Series(edges[["b", "a"]].to_numpy().ravel(), edges[["a", "b"]].to_numpy().ravel())
    strongest = ends.groupby(level=0).head(most).groupby(level=0).agg(list)
    for feature in range(len(moments.values)):
        linked = strongest.get(feature, [])
        values = moments.values[linked].astype(float)
        among, toward = values @ values.T + 1e-3 * np.eye(len(linked)), values @ moments.values[feature]
        for without in (-1, *linked):
            kept = [place for place, other in enumerate(linked) if other != without]
            slopes = np.linalg.solve(among[np.ix_(kept, kept)], toward[kept])
            yield feature, without, {feature: 1.0} | {linked[k]: -slope for k, slope in zip(kept, slopes, strict=True)}
