"""Each subject over time. Its table is samples x metrics: the distance from the subject's first sample."""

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
    return Plan([FILE] if context.over_time else [])


def run(context: Context) -> Result | None:
    if (by := context.over_time) is None:
        return None
    assert by.number is not None
    metadata, times, moved = context.design.metadata, by.number.dropna(), {}
    if by.courses is not None:
        firsts = times.groupby(by.courses).transform("idxmin")
        for metric in context.results["community"].facts["metrics"]:
            distances = context.distances(metric)
            rows, columns = (distances.ids.get_indexer(ids) for ids in (times.index, firsts))
            moved[metric] = pd.Series(distances.between(rows, columns), times.index)
    table = pd.DataFrame(moved, metadata.index)

    drifts = [Dots(METRICS[metric].title, table[metric], by, Axis("From the first sample")) for metric in table]
    indices = [replace(panel, by=by) for panel in context.results["diversity"].data.values()]
    figures = [
        Figure("time_course", "Distance from each subject's first sample", "", drifts, "Distance", [FILE]),
        Figure("", "Diversity over time", "", indices, "Index", ["diversity.tsv"]),
        Figure("", "One taxon over time", "It is the one that is chosen under Taxa.", [Dots("", None, by, SHARE)]),
    ]
    known = {"subject": by.courses, "time": metadata[by.number.name]}
    file = pd.DataFrame({name: values for name, values in known.items() if values is not None}).join(table)
    figures = [figure for figure in figures if figure.panels]
    return Result("Over time", table, caveats=tuple(_caveats(by)), figures=figures, files={FILE: file})


def _caveats(by: Arrangement) -> Iterator[Caveat]:
    assert by.number is not None
    if lacking := int(by.number.isna().sum()):
        text = f"The curves leave out {counted(lacking, 'sample')} with no {quoted(by.number.name)}."
        yield Caveat(text, "Fill it in to see them.")
    if by.courses is None:
        yield Caveat("No subjects are known, so only the groups are followed.", "Name their column with `subject`.")
    elif by.courses.nunique() > MOST_COURSES:
        yield Caveat(f"Over {MOST_COURSES} subjects' lines would hide the dots.", "Point at a sample to see its own.")
