"""Arithmetic on columns of the metadata, as I() and scale() ask for it. It is a tree of known steps, not code."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from undercount.errors import InputError, quoted
from undercount.runtime.arrays import Floats
from undercount.runtime.lazy import pd
from undercount.study.dates import days_of
from undercount.study.metadata import filled_column, labels

Expression = tuple[Any, ...]  # ("column", name), ("value", a number or a text), or a step and its operands

FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "abs": np.abs,
}
ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
COMPARISONS |= {"==": operator.eq, "!=": operator.ne}
SUMMARIES: dict[str, Callable[[Floats], Any]] = {"mean": np.mean, "median": np.median, "sd": partial(np.std, ddof=1)}
STEPS: dict[str, Callable[..., Any]] = FUNCTIONS | ARITHMETIC | COMPARISONS


def columns_of(expression: Expression) -> tuple[str, ...]:
    match expression:
        case ("column", name):
            return (name,)
        case ("value", _):
            return ()
    return tuple(dict.fromkeys(name for operand in expression[1:] for name in columns_of(operand)))


def computed(expression: Expression, metadata: pd.DataFrame) -> Any:
    """A value for each sample: a number, the answer to a comparison, or a combination of levels."""
    match expression:
        case ("column", name):
            return numbers_of(filled_column(metadata, name))
        case ("value", value):
            return value
        case ("==" | "!=" as step, ("column", name), ("value", str(text))):
            return STEPS[step](np.array(labels(filled_column(metadata, name))), text)
        case (":", *factors):
            return list(map(":".join, zip(*(_levels(factor, metadata) for factor in factors), strict=True)))
    with np.errstate(all="ignore"):
        return STEPS[expression[0]](*(np.asarray(computed(operand, metadata), float) for operand in expression[1:]))


def with_constants(expression: Expression, metadata: pd.DataFrame) -> Expression:
    """A mean or the like becomes that of these samples, so that later samples are put on the same scale."""
    step, *operands = expression
    if step in ("column", "value"):
        return expression
    operands = [with_constants(operand, metadata) for operand in operands]
    if step in SUMMARIES:
        return "value", float(SUMMARIES[step](np.broadcast_to(computed(operands[0], metadata), len(metadata))))
    return step, *operands


def numbers_of(values: pd.Series) -> Floats:
    """A date counts its days from 1970, as in R."""
    numbers = values.to_numpy(float) if values.dtype.kind in "iuf" else days_of(values)
    if numbers is None or not np.isfinite(numbers).all():
        raise InputError(f"{quoted(values.name)} must hold finite numbers. Correct it.")
    return np.asarray(numbers)


def _levels(factor: Expression, metadata: pd.DataFrame) -> list[str]:
    is_column = factor[0] == "column"
    return labels(filled_column(metadata, factor[1]) if is_column else pd.Series(computed(factor, metadata)))
