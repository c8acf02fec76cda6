"""A model formula, such as arm * time + log(age) + (1|mouse).

formulaic expands the operators. It sees only plain names, and so evaluates nothing.
"""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from undercount.design.variables import QUOTED, Namer, Variable, variable_of
from undercount.errors import InputError, quoted, require_type
from undercount.study.metadata import require_column

RANDOM = re.compile(r"\(\s*([^()|]*?)\s*\|\s*([^()|]*?)\s*\)")
OPERATOR = re.compile(r"[+*:/(~]")
HIGH_POWER = re.compile(r"\*\*\s*0*([5-9]|\d\d)")
MOST_TERMS = 1000


class Formula(NamedTuple):
    terms: list[tuple[Variable, ...]]
    groupings: list[tuple[str, ...]]  # each names a group by one column or several
    text: str = ""
    given: str = ""  # the text before any subjects were found
    is_independent: bool = False  # whether the user declared the samples independent
    only_adjusts: bool = False  # whether it only says what to adjust for, and so may have no terms

    @classmethod
    def of(
        cls,
        metadata: Any,
        formula: str | None,
        covariates: Sequence[str] = (),
        subject: str | None = None,
        only_adjusts: bool = False,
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
            found = cls.parse(formula, columns, least_terms=0 if only_adjusts else 1)
        found = found._replace(only_adjusts=only_adjusts)
        if str(subject).casefold() == "none" and subject is not None and subject not in columns:
            if found.groupings:
                raise InputError("`subject='none'` says that the samples are independent, but the formula groups them.")
            return found._replace(is_independent=True)
        return found.grouped_by(subject) if subject else found

    def grouped_by(self, name: str) -> "Formula":
        if (name,) in self.groupings:
            return self
        return self._replace(groupings=[*self.groupings, (name,)], text=f"{self.text} + (1|{name})".removeprefix(" + "))

    @classmethod
    def parse(cls, text: str, columns: Sequence[str], least_terms: int = 1) -> "Formula":
        require_type("formula", text, str, "text such as 'diet + age'")
        coded, names = _with_plain_names(text, list(map(str, columns)))
        named = partial(_name, names=names, columns=columns)
        groupings = [grouping for found in RANDOM.finditer(coded) for grouping in _groupings(found, named)]
        fixed, calls = RANDOM.sub("1", coded).strip().removeprefix("~"), dict[Variable, str]()
        for start, end in reversed(list(_calls(fixed))):
            code = calls.setdefault(variable_of(fixed[start:end], named), f"call_{len(calls)}_")
            fixed = fixed[:start] + code + fixed[end:]
        terms = _expanded(fixed)
        if len(terms) <= least_terms or terms[0] != ["1"]:
            raise InputError(
                f"Cannot understand the formula {quoted(text, 200)}. Write columns of the metadata, joined by + : * or "
                "/, as in arm * time + age + (1|mouse). It has no left side, and keeps its intercept."
            )
        variables = {code: variable for variable, code in calls.items()}
        found = [tuple(variables.get(code) or Variable(named(code)) for code in term) for term in terms[1:]]
        return cls(found, groupings, text)

    @property
    def columns(self) -> list[str]:
        fixed = [name for term in self.terms for variable in term for name in variable.columns]
        return list(dict.fromkeys([*fixed, *(name for grouping in self.groupings for name in grouping)]))

    def columns_with(self, cohort: str | None, metadata: Any) -> list[str]:
        """And the column of cohorts, which is to be added."""
        if cohort is None or metadata is None:
            return self.columns
        require_type("cohort", cohort, str, "the name of a column")
        require_column(cohort, list(metadata.columns))
        return list(dict.fromkeys([*self.columns, cohort]))


def _with_plain_names(text: str, columns: list[str]) -> tuple[str, dict[str, str]]:
    """Put a plain name in place of each column's, so that body-site and pH (H2O) need no backticks."""
    odd = sorted((name for name in columns if re.search(r"[^\W\d]", name)), key=len, reverse=True)
    bare = "|".join(map(re.escape, odd)) or "(?!)"
    names: dict[str, str] = {}

    def coded(found: re.Match[str]) -> str:
        if (name := found["ticked"] or found["bare"]) is None:
            return {"^": "**", "splines::": "", "stats::": ""}.get(found[0], found[0])
        code = next((code for code, known in names.items() if known == name), f"column_{len(names)}_")
        names[code] = name
        return code

    column = rf"`(?P<ticked>[^`]+)`|(?<![\w.])(?P<bare>{bare})(?![\w.(]|\s*=(?!=))"
    return re.sub(rf"splines::|stats::|{column}|{QUOTED}|\^", coded, text), names


def _calls(text: str) -> Iterator[tuple[int, int]]:
    """Where the outermost calls of functions start and end."""
    start, depth = 0, 0
    for found in re.finditer(rf"{QUOTED}|(?P<call>(?<![\w.])[\w.]+\s*\()|[()]", text):
        if found["call"] and not depth:
            start, depth = found.start(), 1
        elif depth and not (depth := depth + {"(": 1, ")": -1}.get(found[0][-1], 0)):
            yield start, found.end()


def _expanded(fixed: str) -> list[list[str]]:
    """The names in each term, the intercept first. None at all if it cannot be understood."""
    import formulaic.errors
    import formulaic.parser

    if re.search("[~|{}`'\"]", fixed) or HIGH_POWER.search(fixed):
        return []
    size = 0
    with suppress(formulaic.errors.FormulaicError, SyntaxError, RecursionError, ValueError):
        if (size := _most_terms(formulaic.parser.DefaultFormulaParser().get_ast(fixed))) <= MOST_TERMS:
            return [[factor.expr for factor in term.factors] for term in formulaic.Formula(fixed)]
    if size > MOST_TERMS:
        raise InputError(
            f"The formula has too many terms: the limit is {MOST_TERMS:,}, and each * doubles them. Join the columns "
            "with +, and cross only those whose interaction is the question."
        )
    return []


def _most_terms(node: Any) -> int:
    """A bound on the terms that a node of formulaic's tree expands to. Each * doubles them, so count them first."""
    if not hasattr(node, "args"):
        return 1
    *left, right = map(_most_terms, node.args)
    match node.operator.symbol, left:
        case "*", [first]:
            return first + right + first * right
        case ":", [first]:
            return first * right
        case "**", [first]:
            return sum(math.comb(first, size + 1) for size in range(int(str(node.args[1]))))
    return sum(left) + right


def _groupings(found: re.Match[str], named: Namer) -> list[tuple[str, ...]]:
    """(1|cage/mouse) is the cages, and the mice within them."""
    if found[1] != "1":
        raise InputError("Write a grouping as (1|subject). The tests allow for subjects' own slopes by themselves.")
    steps = [[named(part.strip()) for part in step.split(":")] for step in found[2].split("/")]
    return [tuple(name for step in steps[:depth] for name in step) for depth in range(1, len(steps) + 1)]


def _name(code: str, names: dict[str, str], columns: Sequence[str]) -> str:
    require_column(name := names.get(code, code), list(columns))
    return name
