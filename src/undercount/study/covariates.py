"""Covariate: one column of the metadata, as columns of a design matrix."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from undercount.errors import InputError, counted, listed, quoted
from undercount.runtime.arrays import Floats, Integers
from undercount.runtime.lazy import pd
from undercount.study.metadata import column, labels

FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
}
CURVES = ("bs", "ns", "poly")  # cubic splines, natural ones, and polynomials
MOST_CODES = 6  # whole numbers in a row, that may stand for groups
UNEVEN_DEPTH = 2  # a ratio of the groups' median depths


@dataclass(frozen=True)
class Covariate:
    """A column of the metadata, as a fit used it.

    Attributes
    ----------
    name : str
    levels : tuple of str
        The baseline first. A number has none.
    function : str
        What a formula does to a number, such as "log" or "bs".
    offset, centre : float
        Added before that function, and subtracted after it.
    knots : tuple of float
        Of a curve, from the least value to the greatest.

    Examples
    --------
    >>> undercount.estimate(counts, metadata=metadata, covariates="group").covariates[0].levels
    ('control', 'treated')
    """

    name: str
    levels: tuple[str, ...] = ()
    function: str = ""
    offset: float = 0.0
    centre: float = 0.0
    knots: tuple[float, ...] = ()

    @property
    def label(self) -> str:
        inside = f"{self.name} + {self.offset:g}" if self.offset else self.name
        return f"{self.function}({inside})" if self.function else self.name

    @property
    def terms(self) -> list[str]:
        """The names of its columns."""
        parts = self.levels[1:] or range(1, self._width + 1)
        return [f"{self.label}[{part}]" for part in parts] if self.levels or self.knots else [self.label]

    @property
    def _width(self) -> int:
        return len(self.knots) - 1 + 2 * (self.function == "bs") if self.knots else 1

    def encode(self, metadata: pd.DataFrame) -> Floats:
        values = filled_column(metadata, self.name)
        if not self.levels:
            numbers = self._numbers(values)
            return _curve(self.function, numbers, np.array(self.knots)) if self.knots else numbers[:, None]
        found = np.array(labels(values), dtype=object)
        if unknown := sorted(set(found) - set(self.levels)):
            raise InputError(
                f"{quoted(self.name)} has {listed(unknown)}, but the model knows only {listed(self.levels)}."
            )
        return np.asarray(found[:, None] == np.array(self.levels[1:], dtype=object), float)

    def centred(self, metadata: pd.DataFrame) -> Covariate:
        """So that the terms that it interacts with are taken at its mean, wherever its zero is."""
        return self if self.levels or self.knots else replace(self, centre=float(self.encode(metadata).mean()))

    def _numbers(self, values: pd.Series) -> Floats:
        if not _is_numeric(values) or not np.isfinite(values.to_numpy(float)).all():
            raise InputError(f"{quoted(self.name)} must hold finite numbers. Correct it.")
        with np.errstate(all="ignore"):
            numbers = FUNCTIONS.get(self.function, np.asarray)(values.to_numpy(float) + self.offset)
        if not np.isfinite(numbers).all():
            raise InputError(
                f"{quoted(self.label)} is not defined for {listed(values.index[~np.isfinite(numbers)], 3)}. "
                "Add a constant, as in log(dose + 1)."
            )
        return np.asarray(numbers - self.centre)


def _curve(kind: str, numbers: Floats, knots: Floats) -> Floats:
    """A basis without its constant. Beyond the outer knots it stays level."""
    from scipy.interpolate import BSpline, CubicSpline

    numbers = np.clip(numbers, knots[0], knots[-1])
    if kind == "bs":
        return np.asarray(BSpline.design_matrix(numbers, np.pad(knots, 3, "edge"), 3).toarray()[:, 1:])
    if kind == "ns":
        return np.asarray(CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")(numbers))
    return np.polynomial.legendre.legvander(np.interp(numbers, knots[[0, -1]], [-1, 1]), len(knots) - 1)[:, 1:]


def filled_column(metadata: pd.DataFrame, name: str) -> pd.Series:
    values = column(metadata, name)
    if (blank := values.isna() | (values.astype(str).str.strip() == "")).any():
        raise InputError(
            f"{quoted(name)} has no value for {counted(int(blank.sum()), 'sample')}: {listed(values.index[blank])}. "
            "Fill it in, or leave them out with `drop_missing=True`."
        )
    return values


def _is_numeric(values: pd.Series) -> bool:
    return bool(values.dtype.kind in "iuf")


def transformed(name: str, values: pd.Series, function: str, number: float) -> Covariate:
    """`number` is a curve's degrees of freedom, or what to add before any other function."""
    plain = Covariate(name)._numbers(values)
    if function not in CURVES:
        return Covariate(name, function=function, offset=number)
    least = 3 if function == "bs" else 1
    distinct, freedom = np.unique(plain), number or 3
    if freedom not in range(least, len(distinct)):
        raise InputError(
            f"{function}() needs from {least} degrees of freedom to one fewer than the {len(distinct):,} values of "
            f"{quoted(name)}, not {freedom:g}."
        )
    knots = np.quantile(distinct, np.linspace(0, 1, int(freedom) + 2 - least))
    return Covariate(name, function=function, knots=tuple(knots.tolist()))


def covariate_of(name: str, values: pd.Series, baseline: str | None, as_levels: bool = False) -> Covariate:
    levels = sorted(set(labels(values)))
    if len(levels) == 1:
        raise InputError(f"{quoted(name)} is constant: every sample has {quoted(levels[0])}. Leave it out.")
    if _is_numeric(values) and baseline is None and not as_levels:
        return Covariate(name)
    words = [level for level in levels if np.isnan(pd.to_numeric(level, errors="coerce"))]
    if words and len(levels) > max(5, 3 * len(words)) and not as_levels:
        raise InputError(f"{quoted(name)} holds numbers, but also {listed(words)}. Correct those values.")
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = [level for level in labels(values.cat.categories) if level in levels]
    elif as_levels and not words:
        levels.sort(key=float)
    baseline = levels[0] if baseline is None else str(baseline)
    if baseline not in levels:
        raise InputError(f"{quoted(name)} has no level {quoted(baseline)}. Give `reference` one of {listed(levels)}.")
    return Covariate(name, (baseline, *(level for level in levels if level != baseline)))


def likely_slips(covariate: Covariate, metadata: pd.DataFrame) -> Iterator[str]:
    """A sentence for each sign that the column does not mean what it was taken for."""
    spellings = defaultdict(list)
    for level in covariate.levels:
        spellings["".join(level.casefold().split())].append(level)
    for alike in (levels for levels in spellings.values() if len(levels) > 1):
        yield f"The levels {listed(alike)} of {quoted(covariate.name)} differ only in case or spaces. Are they one?"
    if not covariate.levels and not covariate.function:
        codes = np.unique(metadata[covariate.name].to_numpy(float))
        if 3 <= len(codes) <= MOST_CODES and np.all(codes % 1 == 0) and np.ptp(codes) <= len(codes):
            yield (
                f"{quoted(covariate.name)} holds only {', '.join(f'{code:g}' for code in codes)}, and was fitted as a "
                f"slope. If they are codes for groups, name a baseline with `reference`, or put the column "
                "in C() in a `formula`."
            )


def uneven_depth(covariate: Covariate, metadata: pd.DataFrame, depth: Integers) -> Iterator[str]:
    if not covariate.levels:
        return
    median = pd.Series(depth).groupby(np.array(labels(metadata[covariate.name]))).median()
    if median.max() > UNEVEN_DEPTH * median.min():
        yield (
            f"Depth differs much between the groups of {quoted(covariate.name)}: a median of {median.max():,.0f} reads "
            f"in {quoted(median.idxmax())} and {median.min():,.0f} in {quoted(median.idxmin())}. undercount's tests "
            "and default distances allow for that; tests on the composition itself do not."
        )
