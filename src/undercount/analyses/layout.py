"""How a term's figures arrange the samples: by groups, along a number, or both."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from undercount.analyses.phrases import joined
from undercount.runtime.arrays import Floats, Integers
from undercount.study.design import Design
from undercount.study.names import short_names
from undercount.study.table import Study
from undercount.study.terms import Term

MOST_GROUPS = 20  # that a legend can tell apart
MOST_CROSSED = 12  # combinations of two factors that are still easier to read than one factor's levels
MOST_TIMES = 16  # distinct values that each get a mean of their own
MOST_COURSES = 150  # subjects' lines, beyond which they hide the dots
BINS = 6  # of equal numbers of samples, into which a number with more values is cut


class Layout(NamedTuple):
    groups: pd.Series | None  # categorical
    number: pd.Series | None
    subjects: Integers | None

    @classmethod
    def of(cls, design: Design, term: Term) -> Layout:
        model, subjects = design.model, design.groups[0] if design.groups else None
        crossed = model.cells(max(design.model.related(term), key=len), design.metadata)
        is_simple = crossed is not None and crossed.nunique() <= MOST_CROSSED
        groups = crossed if is_simple else model.cells(term, design.metadata)
        related = [place for other in (term, *design.model.related(term)) for place in other]
        numbers = {i: design.metadata[c.name].astype(float) for i, c in enumerate(model.covariates) if not c.levels}
        # A number that changes within most subjects is their time, whichever term is shown.
        times = [i for i in numbers if subjects is not None and numbers[i].groupby(subjects).nunique().median() > 1]
        number = next((numbers[place] for place in (*related, *times) if place in numbers), None)
        return cls(None if groups is None else _largest(groups), number, subjects)

    @property
    def title(self) -> str:
        return joined([str(values.name) for values in (self.groups, self.number) if values is not None])

    @property
    def key(self) -> str:
        return f"Each dot is a sample, and {'black bars are' if self.number is None else 'thick lines join'} the means."

    @property
    def has_courses(self) -> bool:
        """Whether each subject gets a line."""
        if self.number is None or self.subjects is None or self.subjects.max() >= MOST_COURSES:
            return False
        return bool(self.number.groupby(self.subjects).nunique().max() > 1)

    def categories(self) -> pd.Series:
        """The groups, or else bins of the number."""
        if self.groups is not None:
            return self.groups
        assert self.number is not None
        bins = self.number.groupby(_bins(self.number))
        ends = zip(bins.min(), bins.max(), strict=True)
        names = [f"{low:.10g}" if low == high else f"{low:.10g} to {high:.10g}" for low, high in ends]
        categories = pd.Categorical(np.array(names)[bins.ngroup()], list(dict.fromkeys(names)))
        return pd.Series(categories, self.number.index, name=self.number.name)


def trend(number: pd.Series, values: pd.Series) -> tuple[Floats, Floats]:
    """The mean of the values at each of the number's values, or in each bin of it."""
    bins = _bins(number)
    return number.groupby(bins).mean().to_numpy(), values.groupby(bins).mean().to_numpy()


def courses(number: pd.Series, values: pd.Series, subjects: Integers) -> list[Floats]:
    """Each subject's points (number, value), in the number's order."""
    means = (
        pd.DataFrame({"subject": subjects, "x": number, "y": values}).groupby(["subject", "x"], as_index=False).mean()
    )
    return [rows[["x", "y"]].to_numpy() for _, rows in means.groupby("subject")]


def shares(table: Study, design: Design, columns: Integers) -> pd.DataFrame:
    """Tested samples x these taxa, by name: their share of the reads as counted, so that a zero shows as one."""
    counts, names = table.counts[:, columns][design.tested].toarray(), np.array(short_names(table), object)
    return pd.DataFrame(counts / table.depth[design.tested, None], design.metadata.index, names[columns])


def _bins(number: pd.Series) -> Floats:
    if number.nunique() <= MOST_TIMES:
        return np.asarray(number)
    return np.asarray(number.rank(method="min").sub(1) * BINS // len(number))


def _largest(groups: pd.Series) -> pd.Series:
    groups = groups.cat.remove_unused_categories()
    if len(levels := groups.cat.categories) <= MOST_GROUPS:
        return groups
    kept = levels[levels.isin(groups.value_counts().index[: MOST_GROUPS - 1])]
    rest = f"{len(levels) - len(kept):,} other groups"
    return groups.cat.set_categories([*kept, rest]).fillna(rest)
