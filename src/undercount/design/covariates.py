"""Covariate: one column of the metadata, as columns of a design matrix."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from undercount.design.curves import CURVES, MIN_DF, basis, given_knots, knots_for
from undercount.design.expression import (
    FUNCTIONS,
    Expression,
    columns_of,
    computed,
    known_labels,
    levels_of,
    numbers_of,
    reads_levels,
    with_constants,
)
from undercount.design.variables import Variable
from undercount.errors import InputError, listed, quoted
from undercount.runtime.arrays import Floats, Integers
from undercount.runtime.lazy import pd
from undercount.study.dates import days_of
from undercount.study.metadata import filled_column, labels, require_clear
from undercount.study.spelling import as_among, folded, in_order, is_number

MOST_CODES = 6  # whole numbers in a row, that may stand for groups
ACCOUNTING = re.compile(r"\([\d.,]+\)|[\d.,]+-")  # negative numbers, as spreadsheets may show them
UNEVEN_DEPTH = 2  # a ratio of the groups' median depths


@dataclass(frozen=True)
class Covariate:
    """A column of the metadata, as a fit used it.

    Attributes
    ----------
    name : str
        The column's name, or the expression that makes it from several columns.
    levels : tuple of str
        A factor's levels, with the baseline first. A numeric covariate has none.
    function : str
        What a formula does to a number, such as "log" or "bs".
    offset, centre : float
        Added before that function, and subtracted after it.
    knots : tuple of float
        The knots of a spline or polynomial, in increasing order.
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
        """The columns of the metadata that it is made from."""
        return columns_of(self.expression) if self.expression else (self.name,)

    @property
    def label(self) -> str:
        inside = f"{self.name} + {self.offset:g}" if self.offset else self.written or self.name
        return f"{self.function}({inside})" if self.function else inside

    @property
    def terms(self) -> list[str]:
        """The names of its columns in the design matrix."""
        parts = self.levels[1:] or range(1, self._width + 1)
        return [f"{self.label}[{part}]" for part in parts] if self.levels or self.knots else [self.label]

    @property
    def _width(self) -> int:
        return len(self.knots) - 1 + 2 * (self.function == "bs") if self.knots else 1

    def values(self, metadata: pd.DataFrame) -> pd.Series:
        """Its value in each row of `metadata`, computed from its expression if no column has its name."""
        if self.name in metadata or self.columns == (self.name,):
            return filled_column(metadata, self.name)
        return pd.Series(computed(self.expression, metadata), metadata.index, name=self.name)

    def encode(self, metadata: pd.DataFrame) -> Floats:
        values = self.values(metadata)
        if not self.levels:
            numbers = self._numbers(values)
            return basis(self.function, numbers, np.array(self.knots)) if self.knots else numbers[:, None]
        found = np.array(known_labels(values, self.levels), dtype=object)
        return np.asarray(found[:, None] == np.array(self.levels[1:], dtype=object), float)

    def centred(self, metadata: pd.DataFrame) -> Covariate:
        """Centre it on its mean in `metadata`, so that the effects that it interacts with are those at its mean."""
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
    if expression == ("column", variable.name):  # I() of a column, or as.numeric() of a number
        plain = Covariate(variable.name)
    elif expression and reads_levels(expression):  # the figures need its numbers, so it is a column of its own
        plain = replace(plain, name=variable.written)
    values = plain.values(metadata)
    if len(levels := sorted(set(labels(values)))) == 1:
        raise InputError(f"{quoted(plain.name)} is constant: every sample has {quoted(levels[0])}. Leave it out.")
    if variable.function == "C" or (variable.baseline is not None and not variable.is_number):
        return replace(plain, levels=_levels(variable, values))
    is_date = days_of(values) is not None
    if not (variable.is_number or is_date or _is_numeric(values)):
        require_clear(values)
        return replace(plain, levels=_levels(variable, values))
    plain = replace(plain, is_date=is_date)
    if variable.function not in CURVES:
        return replace(plain, function=variable.function, offset=variable.number)
    if variable.knots:
        knots = given_knots(variable.function, plain.label, plain._numbers(values), variable.knots)
    else:
        df = variable.number or MIN_DF[variable.function]
        knots = knots_for(variable.function, plain.label, plain._numbers(values), df)
    return replace(plain, function=variable.function, knots=tuple(knots.tolist()))


def crossed(factors: Sequence[Covariate], metadata: pd.DataFrame) -> Covariate:
    """The factor whose levels are the observed combinations of these factors' levels."""
    expression = ":", *(factor.expression or ("column", factor.name) for factor in factors)
    found = set(computed(expression, metadata))
    levels = (level for level in map(":".join, product(*(factor.levels for factor in factors))) if level in found)
    return Covariate(":".join(factor.name for factor in factors), tuple(levels), expression=expression)


def _is_numeric(values: pd.Series) -> bool:
    return bool(values.dtype.kind in "iuf")


def baseline_of(variable: Variable, values: pd.Series) -> str | None:
    """The baseline level that the formula gives this variable, if any."""
    is_given = variable.levels or variable.baseline is not None or variable.position is not None
    return _levels(variable, values)[0] if is_given else None


def _levels(variable: Variable, values: pd.Series) -> tuple[str, ...]:
    """The factor's levels, with the baseline first."""
    levels, name, is_asked = levels_of(values), quoted(variable.name), variable.function == "C"
    if not is_asked and not isinstance(values.dtype, pd.CategoricalDtype):
        levels = in_order(levels)
    words = [level for level in levels if not is_number(level)]
    if 0 < len(words) < len(levels) and all(map(ACCOUNTING.fullmatch, words)) and not is_asked:
        raise InputError(f"{name} holds numbers, but also {listed(words, 3)}. If those are negative, write them as -5.")
    if words and len(levels) > max(5, 3 * len(words)) and not is_asked:
        raise InputError(f"{name} holds numbers, but also {listed(words)}. Correct those values.")
    given = list(dict.fromkeys(as_among(level, levels) for level in variable.levels))
    if given:
        if unlisted := [level for level in levels if level not in given]:
            raise InputError(
                f"{name} also holds {listed(unlisted)}. Add that to its levels in the formula, or leave those samples "
                "out with `where`."
            )
        levels = [level for level in given if level in levels]
    baseline = levels[0] if variable.baseline is None else as_among(variable.baseline, levels)
    if variable.position is not None:
        order = list(dict.fromkeys([*([] if variable.baseline is None else [baseline]), *(given or levels)]))
        if variable.position not in range(1, len(order) + 1):
            raise InputError(
                f"In relevel() a number is a position, as in R, and {name} has {len(order)} levels: {listed(order)}. "
                f"To name a level, put it in quotes: ref='{variable.position:g}'."
            )
        baseline = order[int(variable.position) - 1]
    if baseline not in levels:
        raise InputError(f"{name} has no level {quoted(baseline)}. Give `reference` one of {listed(levels)}.")
    return baseline, *(level for level in levels if level != baseline)


def likely_slips(covariate: Covariate, metadata: pd.DataFrame) -> Iterator[str]:
    """A warning for each sign that the column is miscoded, such as group codes that were fitted as a slope."""
    keys = Counter(map(folded, covariate.levels))
    if alike := [level for level in covariate.levels if keys[folded(level)] > 1]:
        yield (
            f"The levels {listed(alike)} of {quoted(covariate.name)} differ only in case or spaces, and were kept "
            "apart, as genotypes are. If they are one, spell them alike."
        )
    match covariate.expression:
        case ("position", ("column", source), ("value", levels)) if all(map(is_number, levels)):
            if levels != tuple(str(place + 1) for place in range(len(levels))):
                yield (
                    f"As in R, {covariate.label} counts the levels {listed(levels, 4)} as 1, 2 and so on. For their "
                    f"own values, write as.numeric(as.character({source}))."
                )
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
