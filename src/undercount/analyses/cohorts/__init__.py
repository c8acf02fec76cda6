"""Meta-analysis: does the first term's effect hold across cohorts? It pools the fits that `strata` made."""

from __future__ import annotations

import pandas as pd

from undercount.analyses import strata
from undercount.analyses.cohorts import words
from undercount.analyses.cohorts.tests import pooled_tests
from undercount.analyses.context import Context, Plan
from undercount.analyses.result import Result
from undercount.caveats import Caveat
from undercount.design.design import Design
from undercount.design.implied.cohorts import require_cohorts
from undercount.errors import InputError, quoted


def plan(context: Context, cohort: str | None) -> Plan | None:
    if cohort is None:
        return None
    design = context.design
    first = quoted(design.model.name(design.terms[0]))
    if not strata.has_one_scale(design):
        raise InputError(
            f"`cohort` pools the effect of the first term, and that of {first} would not mean the same in each cohort. "
            "Start the `formula` with a plain column."
        )
    require_cohorts(sum(1 for _ in strata.designs_within(design, cohort)), f"{first} can be tested", cohort)
    return Plan([words.TESTS, words.EFFECTS])


def run(context: Context, cohort: str | None) -> Result | None:
    if cohort is None or (within := context.results.get("strata")) is None:
        return None
    design, labels = context.design, context.labels
    tests, effects = pooled_tests(within.data.fits, within.data.information)
    said = words.Pooling(tests, effects, within, labels, cohort)
    caveats = (*within.caveats, *_shared_subjects(design, cohort))
    return Result(
        "Across cohorts",
        tests,
        findings={design.model.name(labels.lead): said.finding(context.results["taxon"].table, caveats)},
        methods=[said.methods],
        figures=said.figures(),
        files={words.TESTS: tests, words.EFFECTS: effects},
        glance=said.glance(),
        listing=said.listing(),
        pooled=said.lines,
    )


def _shared_subjects(design: Design, cohort: str) -> list[Caveat]:
    cohorts = pd.Series(design.metadata[cohort].to_numpy())
    if not any(cohorts.groupby(codes).nunique().max() > 1 for codes in design.groups):
        return []
    text = f"Some subjects are in several cohorts of {quoted(cohort)}, which the pooling takes as independent."
    return [Caveat(text, "Its p-values may be too small. Keep each subject in one cohort, with `where`.")]
