"""Cohorts that are to be pooled are also adjusted for, or they would confound every other test."""

from undercount.design.formula import Formula
from undercount.design.implied.record import with_decision
from undercount.design.variables import Variable
from undercount.errors import InputError, counted, quoted
from undercount.study.table import Study

LEAST_COHORTS = 2


def with_cohorts(study: Study, formula: Formula, name: str | None) -> tuple[Study, Formula]:
    """Make a factor of this column in the formula, unless it is a grouping there."""
    if name is None or not formula.terms or study.metadata is None:
        return study, formula
    first = [column for variable in formula.terms[0] for column in variable.columns]
    if name in first:
        raise InputError(
            f"{quoted(name)} is both the `cohort` and the first term, whose effect is the one that is pooled. "
            f"Put your question first in the `formula`, as in disease + {name}."
        )
    varies = study.metadata.groupby(name, observed=True)[first].nunique().max(axis=1) > 1
    require_cohorts(int(varies.sum()), f"{quoted(first[0])} varies", name)

    plain, factor = Variable(name), Variable(name, "C")
    terms = [tuple(factor if own == plain else own for own in term) for term in formula.terms]
    if (name,) in formula.groupings or (factor,) in terms:
        return study, formula._replace(terms=terms)
    sentence = f"The cohorts of {quoted(name)} were added to the model, so that every test is adjusted for them."
    study = with_decision(study, "cohorts", sentence, "Write it in the `formula` to say so yourself.", column=name)
    written = f"C({name})" if study.metadata is not None and study.metadata[name].dtype.kind in "iuf" else name
    return study, formula._replace(terms=[*terms, (factor,)], text=f"{formula.text} + {written}")


def require_cohorts(number: int, what: str, name: str) -> None:
    if number < LEAST_COHORTS:
        raise InputError(
            f"{what} within {counted(number, 'cohort') if number else 'no cohort'} of {quoted(name)}, and pooling "
            f"needs {LEAST_COHORTS}. Each must hold the whole comparison, with two samples or more on each side. "
            "Choose another column, or leave out `cohort`."
        )
