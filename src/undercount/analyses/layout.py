"""How figures arrange the samples: by groups, along a number or a time, or both."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from undercount.analyses.phrases import joined
from undercount.design.design import Design
from undercount.design.implied.words import SUBJECTS, names_one_of
from undercount.design.terms import Term
from undercount.errors import InputError, listed, quoted
from undercount.runtime.arrays import Floats, Integers
from undercount.study.dates import days_of, spelled_date
from undercount.study.metadata import column, labels, require_measured
from undercount.study.names import short_names
from undercount.study.spelling import in_order
from undercount.study.table import Study

MOST_GROUPS = 20  # that a legend can tell apart
MOST_CROSSED = 12  # combinations of two factors that are still easier to read than one factor's levels
MOST_TIMES = 16  # distinct values that each get a mean of their own
FEW_COURSES, MOST_COURSES = 8, 150  # subjects' lines: that can each be named; beyond which they hide the dots
BINS = 6  # of equal numbers of samples, into which a number with more values is cut


class Layout(NamedTuple):
    groups: pd.Series | None  # categorical
    number: pd.Series | None
    subjects: pd.Series | None = None
    is_date: bool = False  # the number then counts days from 1970

    @classmethod
    def of(cls, design: Design, term: Term) -> Layout:
        model, subjects = design.model, subjects_of(design)
        crossed = model.cells(max(design.model.related(term), key=len), design.metadata)
        is_simple = crossed is not None and crossed.nunique() <= MOST_CROSSED
        groups = crossed if is_simple else model.cells(term, design.metadata)
        related = [place for other in (term, *design.model.related(term)) for place in other]
        numbers = {i: cls.of_column(design.metadata[c.name]) for i, c in enumerate(model.covariates) if not c.levels}
        # A number that changes within most subjects is their time, whichever term is shown.
        times = [i for i, along in numbers.items() if design.groups and along.changes_within(subjects)]
        along = next((numbers[place] for place in (*related, *times) if place in numbers), cls(None, None))
        return along._replace(groups=None if groups is None else _largest(groups), subjects=subjects)

    @classmethod
    def over_time(cls, design: Design, time: str) -> Layout:
        """In the groups of the first term."""
        values = column(design.metadata, time)
        along = cls.of_column(values)
        if along.number is None or along.number.nunique() < 2:
            raise InputError(
                f"`time` must name a column of numbers or dates that vary, but {quoted(time)} holds "
                f"{listed(dict.fromkeys(labels(values)), 4)}. Give the visits' numbers, days or dates."
            )
        if not along.is_date:
            require_measured(time, along.number.dropna().to_numpy())
        groups = design.model.cells(design.terms[0], design.metadata)
        is_other = groups is not None and groups.name != time
        return along._replace(groups=_largest(groups) if is_other else None, subjects=subjects_of(design))

    @classmethod
    def of_column(cls, values: pd.Series) -> Layout:
        if values.dtype.kind in "iuf":
            return cls(None, values.astype(float).replace([np.inf, -np.inf], np.nan))
        if (days := days_of(values)) is not None:
            return cls(None, pd.Series(days, values.index, name=values.name), is_date=True)
        names = pd.Series(labels(values), values.index, name=values.name).mask(values.isna(), "unknown")
        return cls(_largest(names.astype(pd.CategoricalDtype(in_order(names)))), None)

    @property
    def title(self) -> str:
        return joined([str(values.name) for values in (self.groups, self.number) if values is not None])

    @property
    def key(self) -> str:
        if self.number is None:
            return "Each dot is a sample, and black bars are the means."
        if self.has_few_courses:
            return "Each dot is a sample, and each line a subject."
        lines = "thin lines are subjects, " if self.has_courses else ""
        return f"Each dot is a sample, {lines}and thick lines join the means."

    def changes_within(self, subjects: pd.Series | None) -> bool:
        if self.number is None or subjects is None:
            return False
        return bool(self.number.groupby(subjects).nunique().median() > 1)

    def courses(self) -> pd.Series | None:
        """Each sample's line: its subject's, or one for each group in which a subject is sampled at the same times."""
        if self.subjects is None or self.number is None or self.groups is None:
            return self.subjects
        split = self.subjects + ", " + self.groups.astype(str)
        visits, split_visits = (self.number.groupby(lines).nunique().sum() for lines in (self.subjects, split))
        return split if split_visits >= 1.5 * visits else self.subjects

    @property
    def has_courses(self) -> bool:
        """Whether each subject gets a line."""
        if self.number is None or (lines := self.courses()) is None or lines.nunique() > MOST_COURSES:
            return False
        return bool(self.number.groupby(lines).nunique().max() > 1)

    @property
    def has_few_courses(self) -> bool:
        """So few that the lines, and not their means, are the result."""
        return self.has_courses and (lines := self.courses()) is not None and lines.nunique() <= FEW_COURSES

    def categories(self) -> pd.Series:
        """The groups, or else bins of the number."""
        if self.groups is not None:
            return self.groups
        assert self.number is not None
        bins = self.number.groupby(bins_of(self.number))
        ends = zip(map(self.spelled, bins.min()), map(self.spelled, bins.max()), strict=True)
        names = [low if low == high else f"{low} to {high}" for low, high in ends]
        categories = pd.Categorical(np.array(names)[bins.ngroup()], list(dict.fromkeys(names)))
        return pd.Series(categories, self.number.index, name=self.number.name)

    def spelled(self, value: float) -> str:
        return spelled_date(value) if self.is_date else f"{value:.10g}"


def subjects_of(design: Design) -> pd.Series | None:
    """The finest grouping, or else a term that is named as subjects are. Any other column is not ours to show."""
    metadata = design.metadata
    likely = ((name,) for name in design.model.sources if names_one_of(name, SUBJECTS))
    names = next(iter(design.model.groupings), None) or next(likely, None)
    if names is None:
        return None
    found = list(map(":".join, zip(*(labels(metadata[name]) for name in names), strict=True)))
    return pd.Series(found, metadata.index, name=":".join(names)) if len(set(found)) < len(found) else None


def trend(number: pd.Series, values: pd.Series) -> tuple[Floats, Floats]:
    """The mean of the values at each of the number's values, or in each bin of it."""
    bins = bins_of(number)
    return number.groupby(bins).mean().to_numpy(), values.groupby(bins).mean().to_numpy()


def curves(number: pd.Series, values: pd.Series, courses: pd.Series) -> list[Floats]:
    """Each course's points (number, value), in the number's order."""
    means = pd.DataFrame({"course": courses, "x": number, "y": values}).groupby(["course", "x"], as_index=False).mean()
    return [rows[["x", "y"]].to_numpy() for _, rows in means.groupby("course")]


def shares(table: Study, design: Design, columns: Integers) -> pd.DataFrame:
    """Tested samples x these taxa, by name: their share of the reads as counted, so that a zero shows as one."""
    counts, names = table.counts[:, columns][design.tested].toarray(), np.array(short_names(table), object)
    return pd.DataFrame(counts / table.depth[design.tested, None], design.metadata.index, names[columns])


def bins_of(number: pd.Series) -> Floats:
    if number.nunique() <= MOST_TIMES:
        return np.asarray(number)
    return np.asarray(number.rank(method="min").sub(1) * BINS // number.count())


def _largest(groups: pd.Series) -> pd.Series:
    groups = groups.cat.remove_unused_categories()
    if len(levels := groups.cat.categories) <= MOST_GROUPS:
        return groups
    kept = levels[levels.isin(groups.value_counts().index[: MOST_GROUPS - 1])]
    rest = f"{len(levels) - len(kept):,} other groups"
    return groups.cat.set_categories([*kept, rest]).fillna(rest)
