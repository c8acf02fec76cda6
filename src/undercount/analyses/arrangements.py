"""How figures arrange a study's samples, by a term of its design or by a column of its metadata."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from undercount.design.design import Design
from undercount.design.implied.words import SUBJECTS, names_one_of
from undercount.design.terms import Term
from undercount.errors import InputError, listed, quoted
from undercount.figures import Arrangement
from undercount.runtime.arrays import Integers
from undercount.study.dates import days_of
from undercount.study.metadata import column, labels, require_measured
from undercount.study.names import short_names
from undercount.study.spelling import in_order
from undercount.study.table import Study

MOST_GROUPS = 20  # that a legend can tell apart
MOST_CODES = 7  # distinct numbers that are easier to tell apart as groups than on a colour scale
MOST_CROSSED = 12  # combinations of two factors that are still easier to read than one factor's levels


def of_term(design: Design, term: Term) -> Arrangement:
    model, subjects = design.model, subjects_of(design)
    crossed = model.cells(max(model.related(term), key=len), design.metadata)
    groups = (
        crossed if crossed is not None and crossed.nunique() <= MOST_CROSSED else model.cells(term, design.metadata)
    )
    related = [place for other in (term, *model.related(term)) for place in other]
    numbers = {i: of_column(design.metadata[c.name]) for i, c in enumerate(model.covariates) if not c.levels}
    # A number that changes within most subjects is their time, whichever term is shown.
    times = [i for i, along in numbers.items() if design.groups and along.changes_within(subjects)]
    along = next((numbers[place] for place in (*related, *times) if place in numbers), Arrangement())
    return replace(along, groups=None if groups is None else _largest(groups), subjects=subjects)


def over_time(design: Design, time: str) -> Arrangement:
    """In the groups of the first term."""
    values = column(design.metadata, time)
    along = of_column(values)
    if along.number is None or along.number.nunique() < 2:
        raise InputError(
            f"`time` must name a column of numbers or dates that vary, but {quoted(time)} holds "
            f"{listed(dict.fromkeys(labels(values)), 4)}. Give the visits' numbers, days or dates."
        )
    if along.scale != "date":
        require_measured(time, along.number.dropna().to_numpy())
    groups = design.model.cells(design.terms[0], design.metadata)
    is_other = groups is not None and groups.name != time
    return replace(along, groups=_largest(groups) if is_other else None, subjects=subjects_of(design))


def of_column(values: pd.Series) -> Arrangement:
    if values.dtype.kind in "iuf":
        return Arrangement(number=values.astype(float).replace([np.inf, -np.inf], np.nan))
    if (days := days_of(values)) is not None:
        return Arrangement(number=pd.Series(days, values.index, name=values.name), scale="date")
    names = pd.Series(labels(values), values.index, name=values.name).mask(values.isna(), "unknown")
    return Arrangement(_largest(names.astype(pd.CategoricalDtype(in_order(names)))))


def coloured_by(values: pd.Series, study: Study) -> Arrangement:
    """Of the samples that are drawn. A few distinct numbers are groups."""
    values = values.reindex(study.sample_index[~study.is_nearly_empty])
    is_coded = values.dtype.kind in "iuf" and values.nunique() <= MOST_CODES
    return of_column(
        pd.Series(labels(values), values.index, name=values.name).mask(values.isna()) if is_coded else values
    )


def by_depth(study: Study) -> Arrangement:
    depth = pd.Series(study.depth, study.sample_index, float, "reads in the sample")
    return Arrangement(number=depth[~study.is_nearly_empty], scale="log")


def together(study: Study) -> Arrangement:
    return of_column(pd.Series("all", study.sample_index[~study.is_nearly_empty], name="samples"))


def subjects_of(design: Design) -> pd.Series | None:
    """The finest grouping, or else a term that is named as subjects are. Any other column is not ours to show."""
    metadata = design.metadata
    likely = ((name,) for name in design.model.sources if names_one_of(name, SUBJECTS))
    names = next(iter(design.model.groupings), None) or next(likely, None)
    if names is None:
        return None
    found = list(map(":".join, zip(*(labels(metadata[name]) for name in names), strict=True)))
    return pd.Series(found, metadata.index, name=":".join(names)) if len(set(found)) < len(found) else None


def shares(table: Study, design: Design, columns: Integers) -> pd.DataFrame:
    """Tested samples x these taxa, by name: their share of the reads as counted, so that a zero shows as one."""
    counts, names = table.counts[:, columns][design.tested].toarray(), np.array(short_names(table), object)
    return pd.DataFrame(counts / table.depth[design.tested, None], design.metadata.index, names[columns])


def _largest(groups: pd.Series) -> pd.Series:
    groups = groups.cat.remove_unused_categories()
    if len(levels := groups.cat.categories) <= MOST_GROUPS:
        return groups
    kept = levels[levels.isin(groups.value_counts().index[: MOST_GROUPS - 1])]
    rest = f"{len(levels) - len(kept):,} other groups"
    return groups.cat.set_categories([*kept, rest]).fillna(rest)
