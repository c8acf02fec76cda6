"""Each subject over time. Its table is samples x metrics: the distance from the subject's own baseline."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from undercount.analyses.context import Context, Plan
from undercount.analyses.result import Result
from undercount.caveats import Caveat
from undercount.errors import counted, quoted
from undercount.estimation.metrics import METRICS
from undercount.figures import MOST_COURSES, SHARE, Arrangement, Axis, Dots, Figure

FILE = "time_course.tsv"


def plan(context: Context) -> Plan:
    return Plan([FILE] if context.over_time else [])  # which checks the column before the fit


def run(context: Context) -> Result:
    by = context.over_time
    assert by and by.number is not None
    metadata, moved, caveats, start = context.design.metadata, {}, list(_caveats(by)), ""
    if by.courses is not None:
        quality = context.study.quality
        is_sound = ~(quality.shallow | quality.like_failed_pcr | quality.unlike_the_rest)[context.design.tested]
        baselines, start = _baselines(by, by.number[is_sound].dropna())
        own = by.courses[by.number.notna()].map(baselines).dropna()
        for metric in context.results["community"].facts["metrics"]:
            distances = context.distances(metric)
            moved[metric] = pd.Series(distances.between(*map(distances.ids.get_indexer, (own.index, own))), own.index)
        if lacking := by.courses.nunique() - len(baselines):
            text = f"The distances leave out {counted(lacking, 'subject')} with no sound sample {start}."
            caveats.append(Caveat(text, "Follow those by their diversity or their taxa."))
    table = pd.DataFrame(moved, metadata.index)

    drifts = [Dots(METRICS[metric].title, table[metric], by, Axis("Distance from the baseline")) for metric in table]
    indices = [replace(panel, by=by) for panel in context.results["diversity"].data.values()]
    caption = f"The baseline is the subject's own sample {start}. A sample that is shallow or odd is never one."
    figures = [
        Figure("time_course", "Distance from each subject's baseline", caption, drifts, "Distance", [FILE]),
        Figure("", "Diversity over time", "", indices, "Index", ["diversity.tsv"]),
        Figure("", "One taxon over time", "It is the one that is chosen under Taxa.", [Dots("", None, by, SHARE)]),
    ]
    known = {"subject": by.courses, "time": metadata[by.number.name]}
    file = pd.DataFrame({name: values for name, values in known.items() if values is not None}).join(table)
    figures = [figure for figure in figures if figure.panels]
    return Result("Over time", table, caveats=tuple(caveats), figures=figures, files={FILE: file})


def _baselines(by: Arrangement, times: pd.Series) -> tuple[pd.Series, str]:
    """Each course's baseline among the samples of these times, and when that is.

    It is the first visit that most subjects share, since distances from different visits would fall into false bands.
    Subjects who were sampled on days of their own each start from their first.
    """
    assert by.courses is not None
    courses = by.courses[times.index]
    present = courses.groupby(times).nunique()
    if shared := list(present.index[present > by.courses.nunique() / 2]):
        return times[times == shared[0]].groupby(courses).idxmin(), f"where {times.name} is {by.spelled(shared[0])}"
    return times.groupby(courses).idxmin(), "at its first visit"


def _caveats(by: Arrangement) -> Iterator[Caveat]:
    assert by.number is not None
    if lacking := int(by.number.isna().sum()):
        text = f"The curves leave out {counted(lacking, 'sample')} with no {quoted(by.number.name)}."
        yield Caveat(text, "Fill it in to see them.")
    if by.courses is None:
        yield Caveat("No subjects are known, so only the groups are followed.", "Name their column with `subject`.")
    elif by.courses.nunique() > MOST_COURSES:
        yield Caveat(f"Over {MOST_COURSES} subjects' lines would hide the dots.", "Point at a sample to see its own.")
