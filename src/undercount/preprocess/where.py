"""Conditions on metadata, such as site=ileum,colon or age>=18. They are parsed, and never run as code."""

from __future__ import annotations

import csv
import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from undercount.errors import InputError, listed, quoted
from undercount.runtime.arrays import Flags
from undercount.runtime.lazy import pd
from undercount.study.dates import days_of, is_date, moments_of, spellings_in
from undercount.study.metadata import MISSING_TERM, column, labels, require_clear, require_measured, with_numbers
from undercount.study.spelling import as_among, is_number

ORDERINGS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
COMPARISON = re.compile(r"!=|==|>=|<=|[=<>]")
LEAVE_OUT = "Leave those samples out with another condition, or list the values after ="


class Condition(NamedTuple):
    name: str
    comparison: str
    values: list[str]

    @classmethod
    def parse(cls, text: str, metadata: pd.DataFrame) -> Condition:
        # A column's name may itself hold a sign, so each sign is tried.
        cuts = [(text[: at.start()].strip(), at[0], text[at.end() :].strip()) for at in COMPARISON.finditer(text)]
        if not cuts:
            raise InputError(
                f"Cannot understand the condition {quoted(text)}. Write a column, one of = != < <= > >=, and a "
                "value, as in site=ileum,colon or age>=18. In a shell, put it in quotes."
            )
        name, comparison, rest = next((cut for cut in cuts if cut[0] in metadata.columns), cuts[0])
        if rest in labels(column(metadata, name)) or is_date(rest):
            return cls(name, comparison, [rest])
        if "," in rest and is_number(rest) and metadata[name].dtype.kind in "iuf":
            meanings = [
                _number(rest.replace(",", ".")),
                _number(rest.replace(",", "")) if rest[-4:-3] == "," else None,
            ]
            if found := [number for number in meanings if number is not None and (metadata[name] == number).any()]:
                raise InputError(
                    f"{quoted(rest)} could be a list, or the number {found[0]:.10g}. Write the number so, or the list "
                    "with a space after each comma."
                )
        values = next(csv.reader([" ".join(rest.splitlines())], skipinitialspace=True)) or [""]
        return cls(name, comparison, [re.sub(r"^'(.*)'$", r"\1", value.strip()) for value in values])

    def holds(self, metadata: pd.DataFrame) -> Flags:
        """A missing value equals nothing but a blank, and is neither less nor more than anything."""
        values = metadata[self.name]
        if self.comparison in ORDERINGS:
            return self._ordered(values)
        equal = np.logical_or.reduce([self._equal(values, value) for value in self.values])
        return np.asarray(~equal if self.comparison == "!=" else equal)

    def _equal(self, values: pd.Series, value: str) -> Flags:
        present = values.notna().to_numpy()
        if values.dtype.kind in "iuf" and (number := _number(value)) is not None:
            return np.asarray(present & (values.to_numpy(float, na_value=np.nan) == number))
        level = as_among(value, labels(values[present]))
        if (equal := present & np.array([label == level for label in labels(values)])).any():
            return np.asarray(equal)
        if (same := _dates_compared(values, operator.eq, value)) is not None and same.any():
            return same
        if value in ("", "NA") or MISSING_TERM.fullmatch(value):
            return np.asarray(~present)
        known = sorted(set(labels(values[present])))
        raise InputError(f"No sample has {quoted(value)} for {quoted(self.name)}. It holds {listed(known, 20)}.")

    def _ordered(self, values: pd.Series) -> Flags:
        values = with_numbers(values)
        present, (limit, *more) = values.notna().to_numpy(), self.values
        texts, holds, compare = labels(values[present]), np.zeros(len(values), bool), ORDERINGS[self.comparison]
        if more or not (is_date(limit) or _number(limit) is not None):
            raise InputError(f"{self.comparison} takes one number or date, not {quoted(','.join(self.values))}.")
        if (by_date := _dates_compared(values, compare, limit)) is not None:
            return by_date
        if others := [text for text in texts if _number(text) is None or is_date(limit)]:
            way_out = "Give a whole date, such as 2021-03-25" if is_date(others[0]) else LEAVE_OUT
            raise InputError(
                f"{self.comparison} compares {'dates' if is_date(limit) else 'numbers'} here, but {quoted(self.name)} "
                f"holds {listed(sorted(set(others)), 3)}. {way_out}"
            )
        require_clear(values)
        holds[present] = compare(numbers := np.array(texts, float), _number(limit) or 0)
        require_measured(self.name, numbers, holds[present])
        return holds


def _dates_compared(values: pd.Series, compare: Callable[[Any, Any], Any], limit: str) -> Flags | None:
    """As finely as the limit is written: a day holds all its hours. None unless both sides are dates."""
    if not is_date(limit) or (days := days_of(values)) is None:
        return None
    if (moments := moments_of([limit], "where", spellings_in(values))) is None:
        raise InputError(f"There is no such date as {quoted(limit)}. Write it as in 2021-03-25.")
    unit = "s" if ":" in limit else "D" if len(re.findall(r"\d+", limit)) > 1 else "M"
    own = np.round(86_400 * days).astype("datetime64[s]").astype(f"datetime64[{unit}]")
    return np.asarray(compare(own, np.array(moments, f"datetime64[{unit}]")))


def _number(text: str) -> float | None:
    try:
        return number if np.isfinite(number := float(text)) else None
    except ValueError:
        return None
