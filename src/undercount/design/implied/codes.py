"""Integer codes of batches, plates or subjects are levels, not a slope."""

import numpy as np
import pandas as pd

from undercount.design.design import Design
from undercount.design.expression import numbers_of
from undercount.design.formula import Formula
from undercount.design.implied.anova import GroupAnova
from undercount.design.implied.record import with_decision
from undercount.design.implied.words import HOUSINGS, PLACES, RUNS, SUBJECTS, is_quantity, names_one_of
from undercount.design.variables import Variable
from undercount.errors import InputError, quoted
from undercount.runtime.arrays import Floats
from undercount.stats.linear import residuals
from undercount.study.dates import days_of
from undercount.study.table import Study

MOST_CODES = 12  # beyond which a column of another name is taken for a quantity


def with_codes_as_levels(study: Study, formula: Formula) -> tuple[Study, Formula]:
    """Make a factor of each integer column that is named like a subject, cage, run or site."""
    for name in formula.columns if study.metadata is not None else ():
        assert study.metadata is not None
        plain = Variable(name)
        is_named = names_one_of(name, SUBJECTS | HOUSINGS | RUNS | PLACES)
        if is_named and any(plain in term for term in formula.terms) and len(_codes(study.metadata.get(name))) > 2:
            terms = [tuple(Variable(name, "C") if own == plain else own for own in term) for term in formula.terms]
            formula, sentence = formula._replace(terms=terms), f"The values of {quoted(name)} were taken as levels."
            study = with_decision(
                study, "codes", sentence, f"For a slope, write I({name}) in the `formula`.", column=name
            )
    return study, formula


def require_unambiguous_slopes(design: Design) -> None:
    """Stop if a column may be group codes. A slope through them leaves residual confounding in the other terms."""
    for variable in (term[0] for term in design.parsed.terms if len(term) == 1 and len(design.terms) > 1):
        name = variable.name
        is_slope = any(c.name == name and not c.levels for c in design.model.covariates)
        if variable != Variable(name) or not is_slope or is_quantity(name):
            continue
        if not 2 < len(codes := _codes(design.metadata[name])) <= min(MOST_CODES, len(design.metadata) / 3):
            continue
        groups = np.searchsorted(codes, numbers_of(design.metadata[name]))
        levels = np.eye(len(codes))[groups]
        slope = np.c_[design.matrix[:, 0], (codes[groups] - codes.mean()) / codes.std()]
        # The other terms are confounded with the codes if they explain some of what the slope misses.
        missed, left = (np.sum(residuals(levels, columns) ** 2) for columns in (slope, design.matrix))
        if left < 0.99 * missed and GroupAnova.of(design, groups).any_taxon_is_significant:
            raise InputError(
                f"{quoted(name)} holds only {len(codes)} values, and the taxa do not follow "
                f"a slope through them, which changes the other terms' results. In the `formula`, write C({name}) if "
                f"they are codes for groups, or I({name}) if they are amounts."
            )


def _codes(values: pd.Series | None) -> Floats:
    """The distinct values, if all are whole numbers or dates."""
    if values is None or not (values.dtype.kind in "iuf" or days_of(values.dropna()) is not None):
        return np.zeros(0)
    numbers = np.unique(numbers_of(values.dropna()))
    return numbers if np.all(numbers % 1 == 0) else np.zeros(0)
