"""PERMANOVA (McArdle and Anderson 2001) and the distances of Anderson's (2006) test of dispersion."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from undercount.runtime.arrays import Flags, Floats, Integers, spans

TIE = 1e-5  # F values as close as this are equal: the products are in single precision
MOST_DECOMPOSED = 2000  # samples, for a distance that is not Euclidean
MEDIAN_STEPS = 200
STRIP = 512  # samples


class Outcome(NamedTuple):
    statistic: float
    r_squared: float
    p_value: float


def permanova(inner: Floats, designs: Iterator[Floats], others: Flags, own: Flags) -> Outcome:
    """Test the columns `own` of a design given the columns `others`, against the residual of the whole.

    `inner` holds the centred points' inner products, or is one column of values. `designs` gives batches of designs x
    columns x samples: the real one, whose first column is the intercept, and then shuffled ones. What `others` leave
    of `inner` is fitted to each of those, as Freedman and Lane do.
    """
    inner, real = inner - inner.mean() if inner.shape[1] == 1 else inner, next(designs)
    total = float(np.sum(inner**2) if inner.shape[1] == 1 else np.trace(inner))
    _, values, right = np.linalg.svd(real[0, others], full_matrices=False)
    basis = right[values > 1e-9 * values[0]]
    remaining = total - float(np.trace(_squares(inner)(basis[None])[0]))

    def fitted(batch: Floats, squares_of: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """F and the term's sum of squares."""
        apart = batch[:, 1:].copy()
        flat = apart.reshape(-1, len(inner))
        flat -= np.dot(flat @ basis.T, basis)
        squares, gram = np.pad(squares_of(apart), ((0, 0), (1, 0), (1, 0))), batch @ batch.transpose(0, 2, 1)
        before, few = _explained(squares, gram, others)
        after, more = _explained(squares, gram, others | own)
        whole, most = (after, more) if np.all(others | own) else _explained(squares, gram, others | True)
        noise = np.maximum(remaining - whole, 1e-300) / np.maximum(len(inner) - most, 1)
        return (after - before) / np.maximum(more - few, 1) / noise, after - before

    (statistic,), (explained,) = fitted(real, _squares(inner))
    quickly, reached = _squares(inner.astype(np.float32)), [True]
    for batch in designs:
        reached.extend(fitted(batch, quickly)[0] >= statistic - TIE * max(abs(statistic), 1))
    return Outcome(float(statistic), float(explained) / (total or 1), float(np.mean(reached)))


def _squares(inner: Floats) -> Callable[[Floats], Floats]:
    """From a batch of designs to each one's X G X', for the inner products G."""

    def of_batch(batch: Floats) -> Floats:
        if inner.shape[1] == 1:
            along = batch @ inner
            return np.asarray(along * along.transpose(0, 2, 1))
        flat, halves = batch.reshape(-1, len(inner)).astype(inner.dtype), np.empty(batch.shape)
        # G is symmetric, so a strip needs only what lies below its corner, and half of that corner.
        for strip in spans(len(inner), STRIP):
            below = flat[:, strip] @ inner[strip, strip] / 2 + flat[:, strip.stop :] @ inner[strip.stop :, strip]
            halves.reshape(flat.shape)[:, strip] = below
        half = batch @ halves.transpose(0, 2, 1)
        return np.asarray(half + half.transpose(0, 2, 1))

    return of_batch


def _explained(squares: Floats, gram: Floats, columns: Flags) -> tuple[Floats, Integers]:
    """The sum of squares that these columns explain in each design, and their rank."""
    squares, gram = (part[:, columns][:, :, columns] for part in (squares, gram))
    # Columns that are shuffled together keep their products.
    values, vectors = np.linalg.eigh(gram[:1] if np.allclose(gram, gram[:1], 0, 1e-12 * gram.max()) else gram)
    real = values > 1e-10 * values[:, -1:]
    inverse = vectors / np.where(real, values, np.inf)[:, None] @ vectors.transpose(0, 2, 1)
    return np.sum(squares * inverse, axis=(1, 2)), real.sum(axis=1)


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
