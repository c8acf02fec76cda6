"""PERMANOVA (McArdle and Anderson 2001) and the distances of Anderson's (2006) test of dispersion."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from undercount.runtime.arrays import Flags, Floats, Integers

BATCH_COLUMNS = 512  # of permuted designs, in one matrix product
TIE = 1e-5  # F values as close as this are equal: the products are in single precision
MOST_DECOMPOSED = 2000  # samples, for a distance that is not Euclidean
MEDIAN_STEPS = 200


class Outcome(NamedTuple):
    statistic: float
    r_squared: float
    p_value: float


def permanova(inner: Floats, design: Floats, others: Flags, own: Flags, shuffled: Iterable[Floats]) -> Outcome:
    """Test the columns `own` of a design given the columns `others`, against the residual of the whole.

    `inner` holds the centred points' inner products, or is one column of values. What `others` leave of it is
    fitted to each `shuffled` design, as Freedman and Lane do.
    """
    inner = inner - inner.mean() if inner.shape[1] == 1 else inner
    total = float(np.sum(inner**2) if inner.shape[1] == 1 else np.trace(inner))
    left, values, _ = np.linalg.svd(design[:, others], full_matrices=False)
    basis = left[:, values > 1e-9 * values[0]]
    remaining = total - float(np.sum(basis * _times(inner)(basis)))

    def fitted(designs: Floats, times: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """F and the term's sum of squares, for samples x designs x columns."""
        flat = designs.reshape(len(designs), -1)
        apart = (flat - basis @ (basis.T @ flat)).reshape(designs.shape)
        moved = times(apart[:, :, 1:].reshape(len(designs), -1)).reshape(len(designs), designs.shape[1], -1)
        squares = np.zeros((designs.shape[1], designs.shape[2], designs.shape[2]))
        squares[:, 1:, 1:] = apart[:, :, 1:].transpose(1, 2, 0) @ moved.transpose(1, 0, 2)
        gram = designs.transpose(1, 2, 0) @ designs.transpose(1, 0, 2)
        (before, few), (after, more), (whole, most) = (
            _explained(squares, gram, columns) for columns in (others, others | own, others | True)
        )
        noise = np.maximum(remaining - whole, 1e-300) / np.maximum(len(designs) - most, 1)
        return (after - before) / np.maximum(more - few, 1) / noise, after - before

    (statistic,), (explained,) = fitted(design[:, None], _times(inner))
    quickly, designs, reached = _times(inner.astype(np.float32)), iter(shuffled), [True]
    while batch := list(islice(designs, max(BATCH_COLUMNS // design.shape[1], 1))):
        reached.extend(fitted(np.stack(batch, axis=1), quickly)[0] >= statistic - TIE * max(abs(statistic), 1))
    return Outcome(float(statistic), float(explained) / (total or 1), float(np.mean(reached)))


def _times(inner: Floats) -> Callable[[Floats], Floats]:
    if inner.shape[1] == 1:
        return lambda columns: inner @ (inner.T @ columns)
    return lambda columns: inner @ columns.astype(inner.dtype, copy=False)


def _explained(squares: Floats, gram: Floats, columns: Flags) -> tuple[Floats, Integers]:
    """The sum of squares that these columns explain in each design, and their rank."""
    values, vectors = np.linalg.eigh(gram[:, columns][:, :, columns])
    real = values > 1e-10 * values[:, -1:]
    along = np.einsum("dak,dak->dk", vectors, squares[:, columns][:, :, columns] @ vectors)
    return np.sum(along / np.where(real, values, np.inf), axis=1), real.sum(axis=1)


def spreads(inner: Floats, groups: Integers, euclidean: bool) -> Floats:
    """Each sample's distance to its group's spatial median.

    As in vegan, a distance that is not Euclidean has one median on its real axes and one on its imaginary axes.
    """
    parts = [(1, inner)]
    if not euclidean and len(inner) <= MOST_DECOMPOSED:
        values, vectors = np.linalg.eigh(inner)
        parts = [(sign, vectors * np.maximum(sign * values, 0) @ vectors.T) for sign in (1, -1)]
    squares = np.zeros(len(inner))
    for members in (np.flatnonzero(groups == group) for group in np.unique(groups)):
        squares[members] = sum(sign * _squares_to_median(part[np.ix_(members, members)]) for sign, part in parts)
    return np.sqrt(np.maximum(squares, 0))


def _squares_to_median(inner: Floats) -> Floats:
    """Weiszfeld's iteration, with the median kept as weights of the points."""
    weights = np.full(len(inner), 1 / len(inner))
    for _ in range(MEDIAN_STEPS):
        toward = inner @ weights
        squares = inner.diagonal() - 2 * toward + weights @ toward
        nearness = 1 / np.sqrt(np.maximum(squares, 1e-12 * np.abs(squares).mean() + 1e-200))
        before, weights = weights, nearness / nearness.sum()
        if np.abs(weights - before).sum() < 1e-8:
            break
    return np.asarray(squares)
