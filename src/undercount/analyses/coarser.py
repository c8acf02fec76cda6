"""The result with cages or the like as the units, beside that with the subjects that the formula groups."""

from collections.abc import Callable

import pandas as pd

from undercount.caveats import Caveat
from undercount.design.design import Design
from undercount.errors import quoted


def beside_coarser(
    tests: pd.DataFrame,
    design: Design,
    tests_of: Callable[[Design], pd.DataFrame],
    column: str,
    spelled: Callable[[pd.DataFrame], list[str]],
) -> pd.DataFrame:
    """`tests_of` gives a design's rows in the order of `tests`. Their `column` is added, and `spelled` in a caveat."""
    if (coarser := design.coarser) is None:
        return tests
    asked = [*coarser.hypotheses.in_order(overall=True, pairwise=True), *map(coarser.hypotheses.joint, coarser.terms)]
    names = set(tests.term)
    constant = [h.name for h in asked if h.name in names and coarser.contrasts(h)[0].units.level == len(coarser.groups)]
    others = tests_of(coarser).set_axis(tests.index)
    others = others[tests.term.isin(constant)].dropna(subset=column)
    groups = f"{coarser.groups[-1].max() + 1:,} groups of {quoted(coarser.model.groupings[-1][0])}"
    notes = tests.note.to_dict()
    for row, own in zip(others.index, spelled(others), strict=True):
        text = f"This term is constant within the {groups}; with those as the units, {own}."
        notes[row] += (Caveat(text, "If they can differ by themselves, report that result."),)
    return tests.assign(note=list(notes.values()), **{f"coarser_{column}": others[column]})
