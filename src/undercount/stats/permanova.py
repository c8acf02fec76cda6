"""PERMANOVA (McArdle and Anderson 2001) and the distances of Anderson's (2006) test of dispersion."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from undercount.runtime.arrays import Floats, Integers
from undercount.stats.linear import basis_of, renumbered, residual_basis
from undercount.stats.ordination import take_out

MOST_DECOMPOSED = 2000  # with more samples, a non-Euclidean distance is not split into real and imaginary axes
MEDIAN_STEPS = 200


class PseudoF(NamedTuple):
    statistic: float
    r_squared: float


class Bases(NamedTuple):
    own: Floats
    full: Floats

    @classmethod
    def of(cls, tested: Floats, nuisance: Floats, whole: Floats) -> "Bases":
        """Orthonormal bases of the columns `tested` given `nuisance`, and of the `whole` design."""
        return cls(residual_basis(tested, nuisance), basis_of(whole))


def pseudo_f(inner: Floats, bases: Bases) -> PseudoF:
    """The pseudo-F statistic and R squared, against the residual of the whole design, as in vegan's adonis2.

    `inner` holds the centred points' inner products, or is one column of values.
    """
    is_column = inner.shape[1] == 1
    inner = inner - inner.mean() if is_column else inner

    def squares(basis: Floats) -> float:
        if is_column:
            return float(np.sum((basis.T @ inner) ** 2))
        return float(np.sum(basis * (inner @ basis.astype(inner.dtype))))

    own, full = bases
    total, explained = float(np.sum(inner**2) if is_column else np.trace(inner)), squares(own)
    residual = (total - squares(full)) / max(len(inner) - full.shape[1], 1)
    statistic = explained / max(own.shape[1], 1) / residual if residual > 1e-14 * total else np.nan
    return PseudoF(statistic, explained / (total or 1))


def adjusted(inner: Floats, tested: Floats, nuisance: Floats) -> Floats:
    """The inner products of the points less what the `nuisance` columns explain, in a fit that also has `tested`."""
    if (basis := basis_of(nuisance - nuisance.mean(axis=0))).size == 0:
        return inner
    fit = np.linalg.pinv(np.c_[basis, basis_of(tested - tested.mean(axis=0))], rtol=1e-7)[: basis.shape[1]]
    take_out(inner := inner.copy(), basis, fit)
    return inner


def spreads(inner: Floats, groups: Integers, units: Integers, has_one_median: bool) -> Floats:
    """Each sample's distance to its group's spatial median, adjusted for the group's size.

    As in vegan, a distance that is not Euclidean may have one median on its real axes and one on its imaginary axes.
    """
    imaginary = np.zeros((len(inner), 0))
    if not has_one_median:
        values, vectors = linalg.eigh(inner.astype(np.float32), driver="evd")  # they only move the medians
        imaginary = vectors[:, values < 0] * np.sqrt(-values[values < 0])
    squares = np.zeros(len(inner))
    for own in (np.flatnonzero(groups == group) for group in np.unique(groups)):
        among = inner[np.ix_(own, own)].astype(float)
        adjustment = _bias_adjustment(among, renumbered(units[own]))
        if imaginary.size:
            among += (negative := (axes := imaginary[own].astype(float)) @ axes.T)
            squares[own] = -_squares_to_median(negative)
        squares[own] = (squares[own] + _squares_to_median(among)) * adjustment
    return np.sqrt(np.maximum(squares, 0))


def _bias_adjustment(inner: Floats, units: Integers) -> float:
    """The factor that corrects squared distances for a small group's centre lying too near its own samples.

    It is the variance that pairs of samples from different units show, over the variance about the centre. Where the
    units are the samples, that is n / (n - 1), as with vegan's `bias.adjust`.
    """
    sizes, lengths, total = np.bincount(units), inner.diagonal().astype(float), inner.sum(dtype=float)
    repeated = (np.flatnonzero(units == unit) for unit in np.flatnonzero(sizes > 1))
    within = lengths[sizes[units] == 1].sum() + sum(inner[np.ix_(own, own)].sum(dtype=float) for own in repeated)
    apart = lengths @ (len(units) - sizes[units]) - (total - within)
    about_centre = lengths.mean() - total / inner.size
    return float(apart / (len(units) ** 2 - sizes @ sizes) / about_centre) if about_centre > 0 else 1.0


def _squares_to_median(inner: Floats) -> Floats:
    """Weiszfeld's iteration, with the median kept as weights of the points."""
    weights, lengths = np.full(len(inner), 1 / len(inner)), inner.diagonal().copy()
    least = 1e-12 * np.abs(lengths - inner.mean(axis=1)).mean() + 1e-200
    for _ in range(MEDIAN_STEPS):
        toward = inner @ weights
        squares = lengths - 2 * toward + weights @ toward
        inverse_distance = np.maximum(squares, least) ** -0.5
        before, weights = weights, inverse_distance / inverse_distance.sum()
        if (change := weights - before) @ change < 1e-16 / len(inner):
            break
    return np.asarray(squares)
