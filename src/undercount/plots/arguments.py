"""The arguments that the plots share."""

from typing import Any

import pandas as pd

from undercount.analyses import arrangements
from undercount.analyses.analysis import Analysis
from undercount.analyses.result import Result
from undercount.design.design import Design
from undercount.design.terms import Term
from undercount.errors import InputError, described, require_choice
from undercount.figures import Arrangement
from undercount.study.metadata import column
from undercount.study.table import Study

NEEDS = {
    "genus": "`taxonomy`",
    "contamination": "`blanks` or `concentration`",
    "time": "`time`",
    "strata": "`batch`, or a second factor within whose levels the first term varies",
}


def part_of(result: Any, name: str) -> Result:
    """An analysis's result of this name, or that result itself."""
    if isinstance(result, Analysis) and name not in result.results:
        raise InputError(f"The analysis has no {name} result. That needs {NEEDS[name]}.")
    found = result.results[name] if isinstance(result, Analysis) else result
    if not (isinstance(found, Result) and name in (found.name, found.catalogue and "taxon")):
        raise InputError(
            f"The result must be an Analysis, from analyze(), or its {name} result, not {described(result)}."
        )
    return found


def term_of(design: Design, name: str | None) -> Term:
    """By default the first."""
    terms = {design.model.name(term): term for term in design.terms}
    if name is None:
        return design.terms[0]
    require_choice("term", name, terms)
    return terms[name]


def arrangement_of(result: Result, term: str | None) -> Arrangement:
    assert result.design
    return arrangements.of_term(result.design, term_of(result.design, term))


def colours_of(study: Study, color_by: str | pd.Series) -> Arrangement:
    if isinstance(color_by, pd.Series):
        return arrangements.coloured_by(color_by, study)
    if study.metadata is None:
        raise InputError("`color_by` names a column of the metadata: give `metadata` with the counts.")
    return arrangements.coloured_by(column(study.metadata, color_by), study)
