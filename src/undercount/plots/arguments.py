"""The arguments that the plots share."""

from typing import Any, TypeVar

import pandas as pd

from undercount.analyses.analysis import Analysis
from undercount.analyses.result import Result
from undercount.design.design import Design
from undercount.design.terms import Term
from undercount.errors import InputError, described, require_choice, require_type
from undercount.estimation.diagnostics import Diagnostics
from undercount.estimation.estimate import Estimate
from undercount.study.metadata import column
from undercount.study.table import Study

Kind = TypeVar("Kind", bound=Result)
NEEDS = {
    "genus": "`taxonomy`",
    "contamination": "`blanks` or `concentration`",
    "time": "`time`",
    "strata": "`batch`, or a second factor within whose levels the first term varies",
}


def part_of(result: Any, kind: type[Kind], name: str) -> Kind:
    """An analysis's result of this name, or that result itself."""
    if isinstance(result, Analysis) and name not in result.results:
        raise InputError(f"The analysis has no {name} result. That needs {NEEDS[name]}.")
    found = result.results[name] if isinstance(result, Analysis) else result
    if not isinstance(found, kind):
        raise InputError(
            f"The result must be an Analysis, from analyze(), or its {name} result, not {described(result)}."
        )
    return found


def diagnostics_of(result: Any) -> Diagnostics:
    if isinstance(result, Diagnostics):
        return result
    require_type("result", result, Analysis | Estimate, "an Estimate or an Analysis")
    return Diagnostics(result.estimate if isinstance(result, Analysis) else result)


def term_of(design: Design, name: str | None) -> Term:
    """By default the first."""
    terms = {design.model.name(term): term for term in design.terms}
    if name is None:
        return design.terms[0]
    require_choice("term", name, terms)
    return terms[name]


def colours_of(study: Study, color_by: str | pd.Series) -> pd.Series:
    if isinstance(color_by, pd.Series):
        return color_by
    if study.metadata is None:
        raise InputError("`color_by` names a column of the metadata: give `metadata` with the counts.")
    return column(study.metadata, color_by)
