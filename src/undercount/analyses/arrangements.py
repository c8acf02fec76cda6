"""How figures arrange a study's samples, by a term of its design or by a column of its metadata."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from undercount.analyses.phrases import joined
from undercount.design.design import Design
from undercount.design.implied.words import SUBJECTS, names_one_of
from undercount.design.terms import Term
from undercount.errors import InputError, listed, quoted
from undercount.figures import LEAST_FOR_MEAN, SHARE, Arrangement, Axis
from undercount.preprocess.load import loads_of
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
    return _grouped(along, groups, design)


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
    return _grouped(along, groups if groups is not None and groups.name != time else None, design)


def _grouped(along: Arrangement, groups: pd.Series | None, design: Design) -> Arrangement:
    if groups is None:
        return replace(along, subjects=subjects_of(design))
    groups = _largest(groups)
    return replace(along, groups=groups, subjects=subjects_of(design), weights=_balancing_weights(groups, design))


def _balancing_weights(groups: pd.Series, design: Design) -> pd.Series | None:
    """Direct standardisation to the strata of the other factors, by the overlap weights of Li and Li (2019).

    A plain mean would show the mix of cohorts that the tests adjust for. A stratum that lacks a group has no weight,
    so the last factors are given up until every group keeps enough samples. None if the groups are alike in their mix.
    """
    factors = [own.values(design.metadata).rename(own.name) for own in design.model.covariates if own.levels]
    others = [values for values in factors if values.groupby(groups, observed=True).nunique().max() > 1]
    for used in range(len(others), 0, -1):
        strata = groups.groupby(others[:used], observed=True).ngroup()
        sizes = pd.crosstab(strata, groups).to_numpy(float)
        with np.errstate(divide="ignore"):
            weights = (1 / np.sum(1 / sizes, axis=1))[strata] / sizes[strata, groups.cat.codes]
        weights = pd.Series(weights, groups.index, name=joined([str(values.name) for values in others[:used]]))
        by_group = weights.groupby(groups, observed=True)
        if (weights > 0).groupby(groups, observed=True).sum().min() >= LEAST_FOR_MEAN:
            return None if np.allclose(by_group.min(), by_group.max()) else weights
    return None


def of_column(values: pd.Series, is_id: bool = False) -> Arrangement:
    """Ids are groups, even if they are numbers."""
    if values.dtype.kind in "iuf" and not is_id:
        return Arrangement(number=values.astype(float).replace([np.inf, -np.inf], np.nan))
    if not is_id and (days := days_of(values)) is not None:
        return Arrangement(number=pd.Series(days, values.index, name=values.name), scale="date")
    names = pd.Series(labels(values), values.index, name=values.name).mask(values.isna(), "unknown")
    return Arrangement(_largest(names.astype(pd.CategoricalDtype(in_order(names)))))


def coloured_by(values: pd.Series, study: Study) -> Arrangement:
    """Of the samples that are drawn. A few distinct numbers are groups."""
    values = values.reindex(study.sample_index[~study.is_nearly_empty])
    return of_column(values, is_id=holds_ids(values) or (values.dtype.kind in "iuf" and values.nunique() <= MOST_CODES))


def holds_ids(values: pd.Series, design: Design | None = None) -> bool:
    """Whether a column names subjects or the like, or is levels in the design."""
    model = design.model if design else None
    levels = [*chain(*model.groupings), *(own.name for own in model.covariates if own.levels)] if model else []
    return values.name in levels or names_one_of(str(values.name), SUBJECTS)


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


def abundances(table: Study, design: Design, columns: Integers) -> pd.DataFrame:
    """Those shares, times the load if there is one."""
    found = shares(table, design, columns)
    return found.mul(loads_of(design.study)[design.tested], axis=0) if design.study.load else found


def abundance_axis(study: Study) -> Axis:
    return Axis(f"Absolute abundance, {study.load}", "amount") if study.load else SHARE


def _largest(groups: pd.Series) -> pd.Series:
    groups = groups.cat.remove_unused_categories()
    if len(levels := groups.cat.categories) <= MOST_GROUPS:
        return groups
    kept = levels[levels.isin(groups.value_counts().index[: MOST_GROUPS - 1])]
    rest = f"{len(levels) - len(kept):,} other groups"
    return groups.cat.set_categories([*kept, rest]).fillna(rest)
