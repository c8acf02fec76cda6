"""Conditions on metadata, such as site=ileum,colon or age>=18. They are parsed, and never run as code."""

from __future__ import annotations

import csv
import operator
import re
from typing import NamedTuple

import numpy as np

from undercount.errors import InputError, listed, quoted
from undercount.runtime.arrays import Flags
from undercount.runtime.lazy import pd
from undercount.study.metadata import MISSING_TERM, column, labels

ORDERINGS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
COMPARISON = re.compile(r"!=|==|>=|<=|[=<>]")
DATE = re.compile(r"\d{4}-\d\d-\d\d")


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
        if rest in labels(column(metadata, name)):
            return cls(name, comparison, [rest])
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
        equal = present & np.array([label == value for label in labels(values)])
        if values.dtype.kind in "iuf" and (number := _number(value)) is not None:
            return np.asarray(present & (values.to_numpy(float, na_value=np.nan) == number))
        if equal.any():
            return np.asarray(equal)
        if value in ("", "NA") or MISSING_TERM.fullmatch(value):
            return np.asarray(~present)
        known = sorted(set(labels(values[present])))
        raise InputError(f"No sample has {quoted(value)} for {quoted(self.name)}. It holds {listed(known, 20)}.")

    def _ordered(self, values: pd.Series) -> Flags:
        present, (limit, *more) = values.notna().to_numpy(), self.values
        texts, holds, compare = labels(values[present]), np.zeros(len(values), bool), ORDERINGS[self.comparison]
        if DATE.fullmatch(limit) and not more and all(map(DATE.match, texts)):
            holds[present] = [compare(text[: len(limit)], limit) for text in texts]
        elif more or _number(limit) is None:
            raise InputError(f"{self.comparison} takes one number or date, not {quoted(','.join(self.values))}.")
        elif words := [text for text in texts if _number(text) is None]:
            raise InputError(
                f"{self.comparison} compares numbers, but {quoted(self.name)} holds {listed(sorted(set(words)), 3)}. "
                "List the values that you want after ="
            )
        else:
            holds[present] = compare(np.array(texts, float), float(limit))
        return holds


def _number(text: str) -> float | None:
    try:
        return number if np.isfinite(number := float(text)) else None
    except ValueError:
        return None
