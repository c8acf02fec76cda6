"""What a formula's terms are made of: a column, or a call such as factor(dose), log(dose + 1) or I(age^2).

A call is read from its syntax. Nothing in it is run.
"""

import ast
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from undercount.design.curves import CURVES
from undercount.design.expression import COMPARISONS, FUNCTIONS, SUMMARIES, Expression, columns_of
from undercount.errors import InputError, listed, quoted

AS_LEVELS = ("C", "factor", "as_factor", "as_character", "relevel")
AS_IT_IS = ("I", "as_Date")
SIGNS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
SIGNS |= {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
FLAGS = {"TRUE": True, "T": True, "FALSE": False, "F": False}
QUOTED = r"""'[^']*'|"[^"]*\""""

Namer = Callable[[str], str]  # gives the column that a plain name stands for


class Variable(NamedTuple):
    name: str  # a column's, or else the text of the expression that makes it
    function: str = ""  # the last that is applied. "C" makes levels
    number: float = 0.0  # a curve's degrees of freedom, or what is added before any other function
    expression: Expression = ()  # what that is applied to, if not the column itself
    written: str = ""  # that expression
    knots: tuple[float, ...] = ()  # the inner ones, if they are given
    levels: tuple[str, ...] = ()  # in their order, if they are given
    baseline: str | None = None
    position: float | None = None  # of the baseline among the levels, from 1

    @property
    def columns(self) -> tuple[str, ...]:
        return columns_of(self.expression) if self.expression else (self.name,)

    @property
    def is_number(self) -> bool:
        """Whether the formula itself says so."""
        return self.function != "C" and bool(self.function or self.written not in ("", self.name))


class _UnknownSyntaxError(Exception):
    pass


def variable_of(call: str, named: Namer) -> Variable:
    """`call` has plain names in place of those of the columns."""
    python = re.sub(rf"({QUOTED})|\bas\.", lambda found: found[1] or "as_", call)
    with suppress(_UnknownSyntaxError, SyntaxError, RecursionError, OverflowError, MemoryError):
        return _variable(ast.parse(python, mode="eval").body, named)
    functions = listed(["C", "factor", "relevel", "as.numeric", "I", "scale", *FUNCTIONS, *CURVES], 20)
    raise InputError(
        f"A formula cannot hold {quoted(_spelled(call, named))}. Its functions are {functions}, as in "
        "C(diet, 'chow'), log(dose + 1), I(age^2) and ns(day, 3). Make any other column in the metadata."
    )


def _variable(node: ast.expr, named: Namer) -> Variable:
    match _call(node):
        case function, first, options if function in AS_LEVELS:
            return _factor(function, _variable(first, named), options)
        case function, first, options if function in CURVES:
            return _curve(function, _operand(first, named), options)
        case function, first, options if function in FUNCTIONS and not options:
            match first:
                case ast.BinOp(ast.Name() as column, ast.Add(), ast.Constant(int(offset) | float(offset))):
                    return _operand(column, named)._replace(function=function, number=float(offset))
            return _operand(first, named)._replace(function=function)
    return _operand(node, named)


def _operand(node: ast.expr, named: Namer) -> Variable:
    """A number that is made from one column goes by that column's name. Anything else is a column of its own."""
    expression = _expression(node, named)
    if not (columns := columns_of(expression)):
        raise _UnknownSyntaxError
    if expression[0] == "column":  # I(batch) is marked, since it asks for the column as it is
        return Variable(columns[0], expression=() if isinstance(node, ast.Name) else expression)
    written = _spelled(ast.unparse(node), named)
    is_own = len(columns) > 1 or expression[0] in COMPARISONS
    return Variable(written if is_own else columns[0], expression=expression, written=written)


def _factor(function: str, inner: Variable, options: dict[str, Any]) -> Variable:
    if inner.function not in ("", "C"):
        raise _UnknownSyntaxError
    factor = inner._replace(name=inner.written or inner.name, function="C")
    for option, value in options.items():
        if isinstance(value, tuple) and value and option in ("levels", "") and function != "relevel":
            factor = factor._replace(levels=tuple(map(_level, value)))
        elif isinstance(value, tuple) or option in ("labels", "exclude", "ordered"):
            raise _UnknownSyntaxError
        elif function == "relevel" and isinstance(value, float):
            factor = factor._replace(position=value)
        else:
            factor = factor._replace(baseline=_level(value), position=None)
    return factor


def _curve(function: str, inner: Variable, options: dict[str, Any]) -> Variable:
    curve = inner._replace(function=function)
    for option, value in options.items():
        numbers = value if isinstance(value, tuple) else (value,)
        if (function, option) == ("poly", "raw"):  # the same curve, and so the same joint test
            continue
        if option == "knots" and function != "poly" and all(isinstance(number, float) for number in numbers):
            curve = curve._replace(knots=tuple(sorted(numbers)))
        elif option in ("", "degree" if function == "poly" else "df") and isinstance(value, float):
            curve = curve._replace(number=value)
        else:
            raise _UnknownSyntaxError
    return curve


def _expression(node: ast.expr, named: Namer) -> Expression:
    match node:
        case ast.Name(code):
            return "column", named(code)
        case ast.Constant(int(number) | float(number)):
            return "value", float(number)
        case ast.UnaryOp(ast.USub(), operand):
            return "-", ("value", 0.0), _expression(operand, named)
        case ast.Compare(ast.Name(code), [ast.Eq() | ast.NotEq() as sign], [ast.Constant(str(text))]):
            return SIGNS[type(sign)], ("column", named(code)), ("value", text)
        case ast.BinOp(left, step, right) | ast.Compare(left, [step], [right]) if type(step) in SIGNS:
            return SIGNS[type(step)], _expression(left, named), _expression(right, named)
    function, first, options = _call(node)
    if function == "scale" and options.items() <= {("center", True), ("scale", True), ("scale", False)}:
        centred = "-", (inner := _expression(first, named)), ("mean", inner)
        return ("/", centred, ("sd", inner)) if options.get("scale", True) else centred
    if function == "as_numeric" and not options:
        return _as_numeric(first, named)
    if function in AS_IT_IS and not options:
        return _expression(first, named)
    if function in FUNCTIONS | SUMMARIES and not options:
        return function, _expression(first, named)
    raise _UnknownSyntaxError


def _as_numeric(node: ast.expr, named: Namer) -> Expression:
    """What it does to a plain column is known only once that is seen."""
    if (function := _call(node)[0]) not in AS_LEVELS:
        inner = _expression(node, named)
        return ("as_numeric", inner) if inner[0] == "column" else inner
    factor = _variable(node, named)
    if factor.expression or factor.baseline is not None or factor.position is not None:
        raise _UnknownSyntaxError
    column = "column", factor.name
    return ("number", column) if function == "as_character" else ("position", column, ("value", factor.levels))


def _call(node: ast.expr) -> tuple[str, ast.expr, dict[str, Any]]:
    """A function, its first argument, and its others by name. The second may have none."""
    match node:
        case ast.Call(ast.Name(function) | ast.Attribute(ast.Name("np"), function), [first, *others], keywords):
            if len(others) > 1:
                raise _UnknownSyntaxError
            options = [*(("", other) for other in others), *((str(option.arg), option.value) for option in keywords)]
            return function, first, {name: _constant(value) for name, value in options}
    return "", node, {}


def _constant(node: ast.expr) -> Any:
    """Also inside patsy's Treatment("a") and formulaic's contr.treatment(base="a")."""
    match node:
        case ast.Constant(str(value) | bool(value)):
            return value
        case ast.Constant(int(number) | float(number)):
            return float(number)
        case ast.UnaryOp(ast.USub(), ast.Constant(int(number) | float(number))):
            return -float(number)
        case ast.Name(flag) if flag in FLAGS:
            return FLAGS[flag]
        case ast.Call(ast.Name("c"), values, []) | ast.List(values) | ast.Tuple(values):
            return tuple(map(_constant, values))
        case ast.Call(ast.Name("Treatment") | ast.Attribute(_, "treatment"), arguments, keywords):
            if len(inner := [*arguments, *(keyword.value for keyword in keywords)]) == 1:
                return _constant(inner[0])
    raise _UnknownSyntaxError


def _level(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _spelled(python: str, named: Namer) -> str:
    """An expression's text as R would print it."""
    text = re.sub(r" ?\*\* ?", "^", python).replace(" / ", "/").replace("as_", "as.")
    return re.sub(r"column_\d+_", lambda found: named(found[0]), text)
