"""The two sets of samples whose plain values stand beside an effect."""

from __future__ import annotations

from typing import NamedTuple

from undercount.analyses.layout import Layout
from undercount.runtime.arrays import Flags
from undercount.study.design import Design
from undercount.study.hypotheses import Hypothesis


class Sides(NamedTuple):
    names: tuple[str, str]
    members: tuple[Flags, Flags]  # among the tested samples
    where: str = ""  # that tells the first from the second, if the comparison's own words do not

    def versus(self, first: str, second: str) -> str:
        return f"{first} {self.where}, against {second} elsewhere" if self.where else f"{first} against {second}"


def sides_of(design: Design, hypothesis: Hypothesis) -> Sides | None:
    """A level and its baseline, or the upper and the lower half of a number. Anything else has none."""
    among, term = design.samples_at(hypothesis), hypothesis.term
    if hypothesis.level:
        names = hypothesis.level, hypothesis.baseline
        return Sides(names, (among & design.members(term, names[0]), among & design.members(term, names[1])))
    covariate = design.model.covariates[term[0]]
    if len(term) > 1 or covariate.levels or not among.any():
        return None
    along = Layout.of_column(design.metadata[covariate.name])
    assert along.number is not None
    lower = along.number[among & (along.number < along.number[among].max())]
    if lower.empty:
        return None
    middle = min(along.number[among].quantile(0.5, interpolation="lower"), lower.max())
    is_above, above = (along.number > middle).to_numpy(), "after" if along.is_date else "over"
    names = f"{covariate.name} {above} {along.spelled(middle)}", "the other samples"
    return Sides(
        names, (among & is_above, among & ~is_above), f"where {covariate.name} is {above} {along.spelled(middle)}"
    )
