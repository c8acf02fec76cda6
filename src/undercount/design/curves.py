"""The curves of a formula: cubic splines, natural splines and polynomials."""

import numpy as np

from undercount.errors import InputError, quoted
from undercount.runtime.arrays import Floats

LEAST_FREEDOM = {"bs": 3, "ns": 1, "poly": 1}  # which is also what each has by default, as in R
CURVES = tuple(LEAST_FREEDOM)


def basis(kind: str, numbers: Floats, knots: Floats) -> Floats:
    """Without its constant. Beyond the outer knots it stays level."""
    from scipy.interpolate import BSpline, CubicSpline

    numbers = np.clip(numbers, knots[0], knots[-1])
    if kind == "bs":
        return np.asarray(BSpline.design_matrix(numbers, np.pad(knots, 3, "edge"), 3).toarray()[:, 1:])
    if kind == "ns":
        return np.asarray(CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")(numbers))
    return np.polynomial.legendre.legvander(np.interp(numbers, knots[[0, -1]], [-1, 1]), len(knots) - 1)[:, 1:]


def knots_for(kind: str, name: str, numbers: Floats, freedom: float) -> Floats:
    """At quantiles of the numbers, as R's splines package puts them. Of the distinct ones, if ties spoil that."""
    least, distinct = LEAST_FREEDOM[kind], np.unique(numbers)
    if freedom not in range(least, len(distinct)):
        raise InputError(
            f"{kind}() needs from {least} degrees of freedom to one fewer than the {len(distinct):,} values of "
            f"{quoted(name)}, not {freedom:g}."
        )
    shares = np.linspace(0, 1, int(freedom) + 2 - least)
    knots = np.quantile(numbers, shares)
    return np.asarray(knots if _can_be_fitted(kind, distinct, knots) else np.quantile(distinct, shares))


def given_knots(kind: str, name: str, numbers: Floats, inner: tuple[float, ...]) -> Floats:
    knots = np.array([numbers.min(), *inner, numbers.max()])
    if not _can_be_fitted(kind, np.unique(numbers), knots):
        raise InputError(
            f"The knots of {kind}() must differ, and have values of {quoted(name)} around them. Those run from "
            f"{knots[0]:g} to {knots[-1]:g}."
        )
    return knots


def _can_be_fitted(kind: str, distinct: Floats, knots: Floats) -> bool:
    if np.any(np.diff(knots) <= 0):
        return False
    columns = basis(kind, distinct, knots)
    return bool(np.linalg.matrix_rank(columns - columns.mean(axis=0), rtol=1e-8) == columns.shape[1])
