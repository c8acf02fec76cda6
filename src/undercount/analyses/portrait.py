"""What the figures of a study show: its samples laid out by the design, and its taxa by group."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from undercount.runtime.arrays import Floats, Integers, mean_share, seen_in
from undercount.study.design import Design
from undercount.study.names import short_names
from undercount.study.table import Study
from undercount.study.terms import Term

MOST_GROUPS = 20  # that a legend can tell apart
MOST_CROSSED = 12  # combinations of two factors that are still easier to read than one factor's levels
MOST_TIMES = 16  # distinct values that each get a mean of their own
SPANS = 6  # of equal numbers of samples, into which a number with more values is cut


class Layout(NamedTuple):
    """How a term's figures arrange the tested samples. It has groups, a number, or both."""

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

    def categories(self) -> pd.Series:
        """The groups, or else spans of the number."""
        if self.groups is not None:
            return self.groups
        assert self.number is not None
        spans = self.number.groupby(_spans(self.number))
        ends = zip(spans.min(), spans.max(), strict=True)
        names = [f"{low:.10g}" if low == high else f"{low:.10g} to {high:.10g}" for low, high in ends]
        categories = pd.Categorical(np.array(names)[spans.ngroup()], list(dict.fromkeys(names)))
        return pd.Series(categories, self.number.index, name=self.number.name)


def trend(number: pd.Series, values: pd.Series) -> tuple[Floats, Floats]:
    """The mean of the values at each of the number's values, or in each span of it."""
    spans = _spans(number)
    return number.groupby(spans).mean().to_numpy(), values.groupby(spans).mean().to_numpy()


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


def taxon_facts(table: Study, design: Design) -> tuple[Floats, Floats]:
    """Each taxon's prevalence and mean share, among the tested samples."""
    counts = table.counts[design.tested]
    return seen_in(counts) / counts.shape[0], mean_share(counts)


def commonest_by_group(table: Study, design: Design, groups: pd.Series, most: int) -> pd.DataFrame:
    """Groups x taxa: mean shares. Each group has an equal say in which taxa are shown."""
    weights = 1 / (groups.groupby(groups, observed=True).transform("size").to_numpy(float) * table.depth[design.tested])
    commonest = np.argsort(-(weights @ table.counts[design.tested]), kind="stable")[:most]
    return shares(table, design, commonest).groupby(groups, observed=True).mean()


def strongest_drivers(loadings: pd.DataFrame, table: Study, most: int) -> list[pd.Series]:
    """For each of the first two axes, the largest loadings either way, by name and in order."""
    named = loadings.iloc[:, :2].set_axis(short_names(table))
    return [axis[axis.abs().nlargest(most).index].sort_values(ascending=False) for _, axis in named.items()]


def _spans(number: pd.Series) -> Floats:
    if number.nunique() <= MOST_TIMES:
        return np.asarray(number)
    return np.asarray(number.rank(method="min").sub(1) * SPANS // len(number))


def _largest(groups: pd.Series) -> pd.Series:
    groups = groups.cat.remove_unused_categories()
    if len(levels := groups.cat.categories) <= MOST_GROUPS:
        return groups
    kept = levels[levels.isin(groups.value_counts().index[: MOST_GROUPS - 1])]
    rest = f"{len(levels) - len(kept):,} other groups"
    return groups.cat.set_categories([*kept, rest]).fillna(rest)
