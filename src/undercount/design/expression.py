"""Arithmetic on columns of the metadata, as I() and scale() ask for it. It is a tree of known steps, not code."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from undercount.errors import InputError, listed, quoted
from undercount.runtime.arrays import Floats
from undercount.runtime.lazy import pd
from undercount.study.dates import days_of
from undercount.study.metadata import filled_column, labels, require_clear, require_measured, with_numbers
from undercount.study.spelling import as_among, in_order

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
            found = labels(filled_column(metadata, name))
            return STEPS[step](np.array(found), as_among(text, found))
        case ("number", ("column", name)):
            return numbers_of(with_numbers(filled_column(metadata, name)))
        case ("position", ("column", name), ("value", levels)):
            return np.array(
                [levels.index(level) + 1.0 for level in known_labels(filled_column(metadata, name), levels)]
            )
        case (":", *factors):
            return list(map(":".join, zip(*(_levels(factor, metadata) for factor in factors), strict=True)))
    with np.errstate(all="ignore"):
        return STEPS[expression[0]](*(np.asarray(computed(operand, metadata), float) for operand in expression[1:]))


def with_constants(expression: Expression, metadata: pd.DataFrame) -> Expression:
    """Replace each mean, median or sd by its value in these samples, so that later samples get the same scale."""
    step, *operands = expression
    if step in ("column", "value"):
        return expression
    operands = [with_constants(operand, metadata) for operand in operands]
    if step == "as_numeric":
        return _as_numeric(filled_column(metadata, operands[0][1]))
    if step == "position" and not operands[1][1]:
        return step, operands[0], ("value", tuple(levels_of(filled_column(metadata, operands[0][1]))))
    if step in SUMMARIES:
        return "value", float(SUMMARIES[step](np.broadcast_to(computed(operands[0], metadata), len(metadata))))
    return step, *operands


def _as_numeric(values: pd.Series) -> Expression:
    """As in R, a factor gives the positions of its levels, and text the numbers that it spells."""
    column = "column", values.name
    if values.dtype.kind in "iuf" or days_of(values) is not None:
        return column
    if isinstance(values.dtype, pd.CategoricalDtype):
        return "position", column, ("value", tuple(labels(values.cat.categories)))
    if {label.lower() for label in labels(values)} <= {"true", "false"}:
        return "*", ("==", column, ("value", "TRUE")), ("value", 1.0)
    if (numbers := with_numbers(values)).dtype.kind not in "iuf":
        require_clear(numbers)
        raise InputError(
            f"{quoted(values.name)} holds {listed(levels_of(values), 4)}, which are not all numbers. To count levels "
            f"1, 2, 3, give their order, as in as.numeric(factor({values.name}, levels=c('low', 'mid', 'high')))."
        )
    return "number", column


def reads_levels(expression: Expression) -> bool:
    """Whether it makes numbers of a column that holds none."""
    if expression[0] in ("column", "value"):
        return False
    return expression[0] in ("number", "position", "==") or any(map(reads_levels, expression[1:]))


def levels_of(values: pd.Series) -> list[str]:
    """The levels that occur, in the order that R's factor() gives them."""
    levels = in_order(labels(values))
    if isinstance(values.dtype, pd.CategoricalDtype):
        return [level for level in labels(values.cat.categories) if level in levels]
    return levels if np.isnan(pd.to_numeric(levels, errors="coerce")).any() else sorted(levels, key=float)


def known_labels(values: pd.Series, levels: tuple[str, ...]) -> list[str]:
    """Each sample's level, as a model spells it."""
    known = {label: as_among(label, levels) for label in set(labels(values))}
    if unknown := sorted(set(known.values()) - set(levels)):
        raise InputError(f"{quoted(values.name)} has {listed(unknown)}, but the model knows only {listed(levels)}.")
    return [known[label] for label in labels(values)]


def numbers_of(values: pd.Series) -> Floats:
    """A date counts its days from 1970, as in R."""
    numbers = values.to_numpy(float) if values.dtype.kind in "iuf" else days_of(values)
    if numbers is None or not np.isfinite(numbers).all():
        require_clear(values)
        raise InputError(f"{quoted(values.name)} must hold finite numbers. Correct it.")
    if values.dtype.kind in "iuf":
        require_measured(values.name, numbers)
    return np.asarray(numbers)


def _levels(factor: Expression, metadata: pd.DataFrame) -> list[str]:
    is_column = factor[0] == "column"
    return labels(filled_column(metadata, factor[1]) if is_column else pd.Series(computed(factor, metadata)))
