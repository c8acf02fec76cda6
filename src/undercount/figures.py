"""The kinds of figure, as plain data. matplotlib and the page each draw any of them.

A Series has a value for each sample, by its id, and the page links its dots to those samples. An array is only numbers.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from undercount.runtime.arrays import Flags, Floats
from undercount.study.dates import spelled_date

MOST_TIMES = 16  # distinct values of a number that each get a mean of their own
BINS = 6  # of equal numbers of samples, into which a number with more values is cut
LEAST_FOR_MEAN = 3  # samples. The mean of fewer would pass for a group's trend
FEW_COURSES, MOST_COURSES = 8, 150  # subjects' lines: that each get a row; beyond which they hide the dots

Scale = Literal[
    "linear",
    "whole",  # linear, with ticks at whole numbers
    "percent",  # linear, of proportions
    "log",
    "share",  # logarithmic, of proportions, with a place for zero
    "amount",  # the same, of cells or copies
    "date",  # days from 1970
    "ratio",  # natural logs, labelled as fold changes
    "points",  # differences of proportions, labelled as percentage points
]


class Axis(NamedTuple):
    label: str = ""
    scale: Scale = "linear"
    mark: float | None = None  # where a dashed line crosses it


UNLABELLED, SHARE = Axis(), Axis("Share of the reads", "share")


@dataclass(frozen=True, eq=False)
class Arrangement:
    """How a figure sets out or colours the samples: by groups, along a number or a time, or both."""

    groups: pd.Series | None = None  # categorical
    number: pd.Series | None = None
    subjects: pd.Series | None = None
    scale: Scale = "linear"  # of the number
    weights: pd.Series | None = None  # that give every group's mean the same mix of the factors that name them

    @property
    def title(self) -> str:
        return " and ".join(str(values.name) for values in (self.groups, self.number) if values is not None)

    @property
    def key(self) -> str:
        """How to read dots that are arranged in this way."""
        if self.has_few_courses:
            shaded = f" Shading marks {self.groups.name}." if self.spans and self.groups is not None else ""
            return f"Each dot is a sample, and each row a subject, on the same scale.{shaded}"
        lines = "thin lines are subjects, " if self.has_courses else ""
        means = "black bars are" if self.number is None else "thick lines join"
        return f"Each dot is a sample, {lines}and {means} the means of {LEAST_FOR_MEAN} or more.{self.about_weights}"

    @property
    def about_weights(self) -> str:
        return "" if self.weights is None else f" Each group's mean has the same mix of {self.weights.name}."

    def means(self, values: pd.DataFrame, keys: Any, least: int = LEAST_FOR_MEAN) -> pd.DataFrame:
        """Of each column, weighted, for each of the keys that has enough samples."""
        weights = values.notna().all(axis=1) * (1.0 if self.weights is None else self.weights.reindex(values.index))
        sums, totals, sizes = (
            own.groupby(keys, observed=True).sum() for own in (values.mul(weights, axis=0), weights, weights > 0)
        )
        return sums.div(totals, axis=0)[sizes >= least]

    @cached_property
    def levels(self) -> list[str]:
        """The groups' names, with their sizes."""
        return [f"{level} (n = {size:,})" for level, size in self.categories.value_counts(sort=False).items()]

    @cached_property
    def bins(self) -> pd.Series:
        """The samples in one bin of the number share a mean."""
        assert self.number is not None
        if self.number.nunique() <= MOST_TIMES:
            return self.number
        return self.number.rank(method="min").sub(1) * BINS // self.number.count()

    @cached_property
    def categories(self) -> pd.Series:
        """The groups, or else the bins of the number."""
        if self.groups is not None:
            return self.groups
        assert self.number is not None
        bins = self.number.groupby(self.bins)
        ends = zip(map(self.spelled, bins.min()), map(self.spelled, bins.max()), strict=True)
        names = [low if low == high else f"{low} to {high}" for low, high in ends]
        categories = pd.Categorical(np.array(names)[bins.ngroup()], list(dict.fromkeys(names)))
        return pd.Series(categories, self.number.index, name=self.number.name)

    @cached_property
    def courses(self) -> pd.Series | None:
        """Each sample's line: its subject's, or one for each group in which a subject is sampled at the same times."""
        if self.subjects is None or self.number is None or self.groups is None:
            return self.subjects
        split = self.subjects + ", " + self.groups.astype(str)
        visits, split_visits = (self.number.groupby(lines).nunique().sum() for lines in (self.subjects, split))
        return split if split_visits >= 1.5 * visits else self.subjects

    @cached_property
    def has_courses(self) -> bool:
        """Whether each subject gets a line."""
        if self.number is None or self.courses is None or self.courses.nunique() > MOST_COURSES:
            return False
        return bool(self.number.groupby(self.courses).nunique().max() > 1)

    @cached_property
    def has_few_courses(self) -> bool:
        """So few that the lines, and not their means, are the result."""
        return self.has_courses and self.courses is not None and self.courses.nunique() <= FEW_COURSES

    @cached_property
    def spans(self) -> list[tuple[int, int, float, float]]:
        """When each subject is out of the group in which most start: its row, the group, and from when to when."""
        visits = pd.DataFrame({"time": self.number, "group": self.categories.cat.codes}).dropna()
        by_course, spans = visits.sort_values("time", kind="stable").groupby(self.courses), []
        usual = by_course.group.first().mode()[0]
        for row, (_, own) in enumerate(by_course):
            times, groups = own.time.to_numpy(), own.group.to_numpy()
            if self.groups is not None and len(changes := np.flatnonzero(np.diff(groups)) + 1):
                edges = np.r_[times[0], (times[1:] + times[:-1]) / 2, times[-1]].tolist()
                stays = pairwise([0, *changes, len(times)])
                spans += [(row, int(groups[a]), edges[a], edges[b]) for a, b in stays if groups[a] != usual]
        return spans

    def changes_within(self, subjects: pd.Series | None) -> bool:
        if self.number is None or subjects is None:
            return False
        return bool(self.number.groupby(subjects).nunique().median() > 1)

    def spelled(self, value: float) -> str:
        return spelled_date(value) if self.scale == "date" else f"{value:.10g}"


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    _: KW_ONLY
    why_empty: str = "There is nothing to draw."


@dataclass(frozen=True, eq=False)
class Dots(Panel):
    """A value in each sample: in a row for each group, or along a number, with means and subjects' lines."""

    values: pd.Series | None  # in the page, None stands for the share of the taxon that the reader has chosen
    by: Arrangement
    axis: Axis = UNLABELLED


@dataclass(frozen=True, eq=False)
class Scatter(Panel):
    """Points on the first two axes. The page offers any others. Samples are coloured `by` their groups or number."""

    points: Sequence[pd.Series] | Sequence[Floats]
    axes: Sequence[Axis]
    by: Arrangement | None = None
    has_diagonal: bool = False
    arrows: Sequence[tuple[str, float, float]] = ()  # named, from the origin. A length of 1 is the points' reach


@dataclass(frozen=True, eq=False)
class Curves(Panel):
    lines: Sequence[tuple[str, Floats, Floats]]  # each with its name, which may be empty
    axes: Sequence[Axis]
    has_diagonal: bool = False


@dataclass(frozen=True, eq=False)
class Bars(Panel):
    """Stacked bars in named rows; or, given an axis to stand `along`, upright ones at those numbers."""

    rows: Sequence[str] | Floats
    parts: Sequence[tuple[str, Floats]]  # each with its name, which may be empty
    axis: Axis
    along: Axis | None = None

    REST = "All others"  # the name of a part that is drawn in grey


@dataclass(frozen=True, eq=False)
class Intervals(Panel):
    """Estimates from `low` to `high`, where an end may be infinite. Those of one name share a row."""

    names: Sequence[str]
    middle: Floats
    low: Floats
    high: Floats
    is_filled: Flags
    axis: Axis
    groups: Sequence[str] = ()  # which colour them. Without groups their signs do


@dataclass(frozen=True, eq=False)
class Graph(Panel):
    """Links among variables. The page shows any two of those in every sample."""

    variables: Sequence[tuple[pd.Series, Axis]]  # each axis's label is the variable's name
    x: Floats
    y: Floats
    links: Sequence[tuple[int, int, float, bool]]  # two variables, a strength with a sign, and whether it is bold
    colourings: Sequence[tuple[str, Sequence[str]]]  # each a title, and the variables' groups. The page offers all

    REST = Bars.REST


@dataclass(frozen=True, eq=False)
class HeatMap(Panel):
    """Correlations of variables, the rows' and then the columns'. The page shows any two in every sample."""

    variables: Sequence[tuple[pd.Series, Axis]]
    values: Floats
    is_marked: Flags


class Figure(NamedTuple):
    name: str  # of its SVG file. Without one, only the page draws it
    title: str
    caption: str
    panels: Sequence[Panel]
    menu: str = ""  # the page shows the panels of all figures with this menu one at a time, by their titles
    tables: Sequence[str] = ()  # the files that hold its numbers
    is_in_page: bool = True  # or else the page only links to it
    shares_scales: bool = False

    @property
    def file(self) -> str:
        return self.name and f"figures/{self.name}.svg"
