"""A model formula, such as arm * time + log(age) + (1|mouse).

formulaic expands the operators. It evaluates nothing: the few functions are read here from their syntax.
"""

import ast
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from undercount.errors import InputError, listed, quoted, require_type
from undercount.study.covariates import CURVES, FUNCTIONS
from undercount.study.metadata import require_column

AS_LEVELS = ("C", "factor", "relevel")
RANDOM = re.compile(r"\(\s*([^()|]*?)\s*\|\s*([^()|]*?)\s*\)")
OPERATOR = re.compile(r"[+*:/(~]")
QUOTED = r"""'[^']*'|"[^"]*\""""
HIGH_POWER = re.compile(r"(\^|\*\*)\s*0*([5-9]|\d\d)")


class Variable(NamedTuple):
    name: str
    function: str = ""  # "C" makes levels of it
    argument: str | float | None = None  # a baseline, an offset or degrees of freedom


class Formula(NamedTuple):
    terms: list[tuple[Variable, ...]]
    groupings: list[tuple[str, ...]]  # each names a group by one column or several
    text: str = ""

    @classmethod
    def of(
        cls, metadata: Any, formula: str | None, covariates: Sequence[str] = (), subject: str | None = None
    ) -> "Formula":
        """A design as the user gave it. `covariates` and `subject` are short ways to write a formula."""
        columns = [] if metadata is None else list(metadata.columns)
        if formula is not None and covariates:
            raise InputError("Give either `formula` or `covariates`, which is a short way to write one.")
        if len(covariates) == 1 and covariates[0] not in columns and OPERATOR.search(str(covariates[0])):
            formula = covariates[0]
        if formula is None:
            found = cls([(Variable(name),) for name in covariates], [], " + ".join(map(str, covariates)))
        elif metadata is None:
            raise InputError("A `formula` names columns of the metadata: give `metadata` too.")
        else:
            found = cls.parse(formula, columns)
        if not subject or (subject,) in found.groupings:
            return found
        return cls(found.terms, [*found.groupings, (subject,)], f"{found.text} + (1|{subject})")

    @classmethod
    def parse(cls, text: str, columns: Sequence[str]) -> "Formula":
        import formulaic.errors

        require_type("formula", text, str, "text such as 'diet + age'")
        coded, names = _with_plain_names(text, list(map(str, columns)))
        groupings = [grouping for found in RANDOM.finditer(coded) for grouping in _groupings(found, names, columns)]
        fixed = RANDOM.sub("1", coded).strip().removeprefix("~")
        terms: list[list[str]] = []
        if not re.search("[~|{}`]", re.sub(QUOTED, "", fixed)) and not HIGH_POWER.search(fixed):
            with suppress(formulaic.errors.FormulaicError, SyntaxError, RecursionError, ValueError):
                terms = [[factor.expr for factor in term.factors] for term in formulaic.Formula(fixed)]
        if len(terms) < 2 or terms[0] != ["1"]:
            raise InputError(
                f"Cannot understand the formula {quoted(text, 200)}. Write columns of the metadata, joined by + : * or "
                "/, as in arm * time + age + (1|mouse). It has no left side, and keeps its intercept."
            )
        return cls([tuple(_variable(expr, names, columns) for expr in term) for term in terms[1:]], groupings, text)

    @property
    def columns(self) -> list[str]:
        fixed = [variable.name for term in self.terms for variable in term]
        return list(dict.fromkeys([*fixed, *(name for grouping in self.groupings for name in grouping)]))


def _with_plain_names(text: str, columns: list[str]) -> tuple[str, dict[str, str]]:
    """Put a plain name in place of each column's, so that body-site and pH (H2O) need no backticks."""
    odd = sorted((name for name in columns if re.search(r"[^\W\d]", name)), key=len, reverse=True)
    bare = "|".join(map(re.escape, odd)) or "(?!)"
    names: dict[str, str] = {}

    def coded(found: re.Match[str]) -> str:
        if (name := found["ticked"] or found["bare"]) is None:
            return found[0]
        code = next((code for code, known in names.items() if known == name), f"column_{len(names)}_")
        names[code] = name
        return code

    return re.sub(rf"`(?P<ticked>[^`]+)`|(?<![\w.])(?P<bare>{bare})(?![\w.(]|\s*=)|{QUOTED}", coded, text), names


def _groupings(found: re.Match[str], names: dict[str, str], columns: Sequence[str]) -> list[tuple[str, ...]]:
    """(1|cage/mouse) is the cages, and the mice within them."""
    if found[1] != "1":
        raise InputError("Write a grouping as (1|subject). The tests allow for subjects' own slopes by themselves.")
    steps = [[_name(part.strip(), names, columns) for part in step.split(":")] for step in found[2].split("/")]
    return [tuple(name for step in steps[:depth] for name in step) for depth in range(1, len(steps) + 1)]


def _name(code: str, names: dict[str, str], columns: Sequence[str]) -> str:
    require_column(name := names.get(code, code), list(columns))
    return name


def _variable(expr: str, names: dict[str, str], columns: Sequence[str]) -> Variable:
    if "(" not in expr:
        return Variable(_name(expr, names, columns))
    match ast.parse(expr, mode="eval").body:
        case ast.Call(ast.Name(function) | ast.Attribute(ast.Name("np"), function), [first, *others], keywords):
            given = [_constant(node) for node in (*others, *(keyword.value for keyword in keywords))]
            match first, given:
                case ast.Name(code), [] | [str() | float()] if function in AS_LEVELS:
                    baseline = given and str(given[0]).removesuffix(".0" if isinstance(given[0], float) else "")
                    return Variable(_name(code, names, columns), "C", baseline or None)
                case ast.Name(code), [] | [float()] if function in CURVES and _is_freedom(function, keywords):
                    return Variable(_name(code, names, columns), function, *given)
                case ast.Name(code), [] if function in FUNCTIONS:
                    return Variable(_name(code, names, columns), function)
                case ast.BinOp(ast.Name(code), ast.Add(), ast.Constant(int(add) | float(add))), [] if (
                    function in FUNCTIONS
                ):
                    return Variable(_name(code, names, columns), function, float(add))
    spelled = re.sub(r"column_\d+_", lambda found: names.get(found[0], found[0]), expr)
    raise InputError(
        f"A formula cannot hold {quoted(spelled)}. Its functions are {listed(['C', *FUNCTIONS, *CURVES], 20)}, as in "
        "C(diet, 'chow'), log(dose + 1) and ns(day, 3). Make any other column in the metadata."
    )


def _is_freedom(function: str, keywords: list[ast.keyword]) -> bool:
    return all(keyword.arg == ("degree" if function == "poly" else "df") for keyword in keywords)


def _constant(node: ast.expr) -> str | float | None:
    """Also inside patsy's Treatment("a") and formulaic's contr.treatment(base="a")."""
    match node:
        case ast.Constant(str(text)):
            return text
        case ast.Constant(bool(flag)):
            return str(flag)
        case ast.Constant(int(number) | float(number)):
            return float(number)
        case ast.Call(ast.Name("Treatment") | ast.Attribute(_, "treatment"), arguments, keywords):
            inner = [*arguments, *(keyword.value for keyword in keywords)]
            return _constant(inner[0]) if len(inner) == 1 else None
    return None
