"""Covariate: one column of the metadata, as columns of a design matrix."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from undercount.errors import InputError, listed, quoted
from undercount.runtime.arrays import Floats, Integers
from undercount.runtime.lazy import pd
from undercount.study.curves import CURVES, basis, given_knots, knots_for
from undercount.study.dates import days_of
from undercount.study.expression import FUNCTIONS, Expression, columns_of, computed, numbers_of, with_constants
from undercount.study.metadata import filled_column, labels
from undercount.study.variables import Variable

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
    expression : tuple
        The arithmetic or the crossing of levels that makes it, if it is not a plain column.
    written : str
        That expression, as in the formula.
    is_date : bool
        Whether the column holds dates, which count days.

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
    expression: Expression = ()
    written: str = ""
    is_date: bool = False

    @property
    def columns(self) -> tuple[str, ...]:
        """Those of the metadata that it is made from."""
        return columns_of(self.expression) if self.expression else (self.name,)

    @property
    def label(self) -> str:
        inside = f"{self.name} + {self.offset:g}" if self.offset else self.written or self.name
        return f"{self.function}({inside})" if self.function else inside

    @property
    def terms(self) -> list[str]:
        """The names of its columns."""
        parts = self.levels[1:] or range(1, self._width + 1)
        return [f"{self.label}[{part}]" for part in parts] if self.levels or self.knots else [self.label]

    @property
    def _width(self) -> int:
        return len(self.knots) - 1 + 2 * (self.function == "bs") if self.knots else 1

    def values(self, metadata: pd.DataFrame) -> pd.Series:
        """The column of its name, which is made if it is none of the metadata's."""
        if self.name in metadata or self.columns == (self.name,):
            return filled_column(metadata, self.name)
        return pd.Series(computed(self.expression, metadata), metadata.index, name=self.name)

    def encode(self, metadata: pd.DataFrame) -> Floats:
        values = self.values(metadata)
        if not self.levels:
            numbers = self._numbers(values)
            return basis(self.function, numbers, np.array(self.knots)) if self.knots else numbers[:, None]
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
        if self.is_date == _is_numeric(values) and (self.is_date or days_of(values) is not None):
            kinds = "dates, not numbers" if self.is_date else "numbers, not dates"
            raise InputError(f"For this model {quoted(self.name)} must hold {kinds}. Correct it.")
        is_changed = self.expression and self.columns == (self.name,)
        inner = computed(self.expression, values.to_frame()) if is_changed else numbers_of(values)
        with np.errstate(all="ignore"):
            numbers = FUNCTIONS.get(self.function, np.asarray)(inner + self.offset)
        if not np.isfinite(numbers).all():
            raise InputError(
                f"{quoted(self.label)} is not defined for {listed(values.index[~np.isfinite(numbers)], 3)}. "
                "Add a constant, as in log(dose + 1)."
            )
        return np.asarray(numbers - self.centre)


def covariate_of(variable: Variable, metadata: pd.DataFrame) -> Covariate:
    expression = variable.expression and with_constants(variable.expression, metadata)
    plain = Covariate(variable.name, expression=expression, written=variable.written)
    values = plain.values(metadata)
    if len(levels := sorted(set(labels(values)))) == 1:
        raise InputError(f"{quoted(plain.name)} is constant: every sample has {quoted(levels[0])}. Leave it out.")
    if variable.function == "C" or (variable.baseline is not None and not variable.is_number):
        return replace(plain, levels=_levels(variable, values))
    is_date = days_of(values) is not None
    if not (variable.is_number or is_date or _is_numeric(values)):
        return replace(plain, levels=_levels(variable, values))
    plain = replace(plain, is_date=is_date)
    if variable.function not in CURVES:
        return replace(plain, function=variable.function, offset=variable.number)
    if variable.knots:
        knots = given_knots(variable.function, plain.label, plain._numbers(values), variable.knots)
    else:
        knots = knots_for(variable.function, plain.label, plain._numbers(values), variable.number or 3)
    return replace(plain, function=variable.function, knots=tuple(knots.tolist()))


def crossed(factors: Sequence[Covariate], metadata: pd.DataFrame) -> Covariate:
    """One factor, of the combinations that occur."""
    expression = ":", *(factor.expression or ("column", factor.name) for factor in factors)
    found = set(computed(expression, metadata))
    levels = (level for level in map(":".join, product(*(factor.levels for factor in factors))) if level in found)
    return Covariate(":".join(factor.name for factor in factors), tuple(levels), expression=expression)


def _is_numeric(values: pd.Series) -> bool:
    return bool(values.dtype.kind in "iuf")


def _levels(variable: Variable, values: pd.Series) -> tuple[str, ...]:
    """The baseline first."""
    levels, name, is_asked = sorted(set(labels(values))), quoted(variable.name), variable.function == "C"
    words = [level for level in levels if np.isnan(pd.to_numeric(level, errors="coerce"))]
    if words and len(levels) > max(5, 3 * len(words)) and not is_asked:
        raise InputError(f"{name} holds numbers, but also {listed(words)}. Correct those values.")
    if variable.levels:
        if unlisted := [level for level in levels if level not in variable.levels]:
            raise InputError(
                f"{name} also holds {listed(unlisted)}. Add that to its levels in the formula, or leave those samples "
                "out with `where`."
            )
        levels = [level for level in dict.fromkeys(variable.levels) if level in levels]
    elif isinstance(values.dtype, pd.CategoricalDtype):
        levels = [level for level in labels(values.cat.categories) if level in levels]
    elif is_asked and not words:
        levels.sort(key=float)
    baseline = levels[0] if variable.baseline is None else variable.baseline
    if baseline not in levels:
        raise InputError(f"{name} has no level {quoted(baseline)}. Give `reference` one of {listed(levels)}.")
    return baseline, *(level for level in levels if level != baseline)


def likely_slips(covariate: Covariate, metadata: pd.DataFrame) -> Iterator[str]:
    """A sentence for each sign that the column does not mean what it was taken for."""
    spellings = defaultdict(list)
    for level in covariate.levels:
        spellings["".join(level.casefold().split())].append(level)
    for alike in (levels for levels in spellings.values() if len(levels) > 1):
        yield f"The levels {listed(alike)} of {quoted(covariate.name)} differ only in case or spaces. Are they one?"
    if covariate.levels or covariate.function or covariate.expression:
        return
    codes, name = np.unique(numbers_of(metadata[covariate.name])), quoted(covariate.name)
    if covariate.is_date and 3 <= len(codes) <= MOST_CODES:
        yield (
            f"{name} holds only {len(codes)} dates, and was fitted as a slope for each day. If they stand for "
            "batches or visits, put the column in C() in a `formula`."
        )
    elif 3 <= len(codes) <= MOST_CODES and np.all(codes % 1 == 0) and np.ptp(codes) <= len(codes):
        yield (
            f"{name} holds only {', '.join(f'{code:g}' for code in codes)}, and was fitted as a slope. If they are "
            "codes for groups, name a baseline with `reference`, or put the column in C() in a `formula`."
        )


def uneven_depth(covariate: Covariate, metadata: pd.DataFrame, depth: Integers) -> Iterator[str]:
    if not covariate.levels:
        return
    median = pd.Series(depth).groupby(np.array(labels(covariate.values(metadata)))).median()
    if median.max() > UNEVEN_DEPTH * median.min():
        yield (
            f"Depth differs much between the groups of {quoted(covariate.name)}: a median of {median.max():,.0f} reads "
            f"in {quoted(median.idxmax())} and {median.min():,.0f} in {quoted(median.idxmin())}. undercount's tests "
            "and default distances allow for that; tests on the composition itself do not."
        )
