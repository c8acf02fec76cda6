"""The columns of the metadata that are screened, each on the samples that have a value in it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from undercount.design.design import Design
from undercount.design.formula import Formula
from undercount.design.implied.words import HOUSINGS, PLACES, RUNS, SUBJECTS, names_one_of
from undercount.design.terms import Terms, standardised
from undercount.design.variables import Variable
from undercount.errors import InputError, quoted
from undercount.runtime.arrays import Flags, Floats
from undercount.study.dates import days_of
from undercount.study.metadata import in_one_spelling, labels, require_column, rows_of
from undercount.study.spelling import is_number

LEAST_SAMPLES = 5


class Column(NamedTuple):
    name: str
    samples: Flags  # of the design's
    matrix: Floats  # those samples x the number, or x each level but the first, standardised
    levels: tuple[str, ...]

    @property
    def filled(self) -> Floats:
        """For all the design's samples, with its mean where it is missing."""
        filled = np.zeros((len(self.samples), self.matrix.shape[1]))
        filled[self.samples] = self.matrix
        return filled


def columns_of(design: Design, names: Sequence[str]) -> tuple[list[Column], dict[str, str]]:
    """Those that can be screened; and, of "all", why the others cannot. One that was named and cannot be is refused."""
    known = list(pd.DataFrame(design.study.metadata))
    is_all = "all" in names and "all" not in known
    columns, reasons = [], {}
    for name in known if is_all else names:
        require_column(name, known)
        try:
            columns.append(_column(design.metadata, name))
        except InputError as error:
            if not is_all:
                raise InputError(f"`screen` cannot use {quoted(name)}. {error}") from None
            reasons[name] = str(error)
    if not columns:
        raise InputError("No column of the metadata can be screened. Each must vary, and be more than a list of ids.")
    return columns, reasons


def _column(metadata: pd.DataFrame, name: str) -> Column:
    values = in_one_spelling(metadata[name])[0]
    samples = (values.notna() & (values.astype(str).str.strip() != "") & ~values.isin([np.inf, -np.inf])).to_numpy()
    variable = Variable(name, "C" if names_one_of(name, SUBJECTS | HOUSINGS | RUNS | PLACES) else "")

    def terms_of(rows: pd.DataFrame) -> Terms:
        if len(rows) < LEAST_SAMPLES:
            raise InputError(f"Under {LEAST_SAMPLES} tested samples have a value that others share.")
        return Terms.of(Formula([(variable,)], []), rows)

    table = metadata[[]].assign(**{name: values})
    if variable.function or not _are_amounts(rows_of(table, samples)[name]):
        # A level of one sample would be fitted exactly, as every id would be.
        levels = pd.Series(labels(values)).where(samples)
        samples = (levels.map(levels.value_counts()) > 1).to_numpy()
    terms = terms_of(rows := rows_of(table, samples))
    return Column(name, samples, standardised(terms.matrix(rows)), terms.covariates[0].levels)


def _are_amounts(values: pd.Series) -> bool:
    """Or mostly so, in which case reading them as a term names the words among them."""
    return (
        values.dtype.kind in "iuf"
        or days_of(values) is not None
        or 2 * sum(map(is_number, labels(values))) > len(values)
    )
