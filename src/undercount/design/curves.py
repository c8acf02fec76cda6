"""The curves of a formula: cubic splines, natural splines and polynomials."""

import numpy as np

from undercount.errors import InputError, quoted
from undercount.runtime.arrays import Floats

MIN_DF = {"bs": 3, "ns": 1, "poly": 1}  # the fewest degrees of freedom, which are also the default, as in R
CURVES = tuple(MIN_DF)


def basis(kind: str, numbers: Floats, knots: Floats) -> Floats:
    """The basis functions, without an intercept. They are constant beyond the boundary knots."""
    from scipy.interpolate import BSpline, CubicSpline

    numbers = np.clip(numbers, knots[0], knots[-1])
    if kind == "bs":
        return np.asarray(BSpline.design_matrix(numbers, np.pad(knots, 3, "edge"), 3).toarray()[:, 1:])
    if kind == "ns":
        return np.asarray(CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")(numbers))
    return np.polynomial.legendre.legvander(np.interp(numbers, knots[[0, -1]], [-1, 1]), len(knots) - 1)[:, 1:]


def knots_for(kind: str, name: str, numbers: Floats, df: float) -> Floats:
    """Knots at quantiles, as in R's splines package. If ties make those singular, quantiles of the distinct values."""
    least, distinct = MIN_DF[kind], np.unique(numbers)
    if df not in range(least, len(distinct)):
        raise InputError(
            f"{kind}() needs from {least} degrees of freedom to one fewer than the {len(distinct):,} values of "
            f"{quoted(name)}, not {df:g}."
        )
    shares = np.linspace(0, 1, int(df) + 2 - least)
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
