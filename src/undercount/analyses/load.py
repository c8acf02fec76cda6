"""Whether the microbial load itself differs with each term: a linear model of its logarithm, on the design's units."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from undercount.analyses.coarser import beside_coarser
from undercount.analyses.context import Context, Plan
from undercount.analyses.effects import spelled_interval
from undercount.analyses.labels import Labels
from undercount.analyses.phrases import fold, p_is, p_text, quantity
from undercount.analyses.result import Finding, Listing, Result, each_row, with_notes
from undercount.caveats import gathered
from undercount.design.design import Design
from undercount.design.hypotheses import Hypothesis
from undercount.design.joint import joint_p_value
from undercount.design.terms import Term
from undercount.figures import Axis, Dots, Figure
from undercount.preprocess.load import loads_of
from undercount.runtime.arrays import Floats
from undercount.stats.multiplicity import ALPHA

FILE = "load_tests.tsv"
COLUMNS = ["term", "effect", "std_error", "p_value", "low", "high", "baseline", "note", "fitted", "fitted_baseline"]


def plan(context: Context, load: str | None, pairwise: bool) -> Plan:
    return Plan([FILE] if context.study.load else [])


def run(context: Context, load: str | None, pairwise: bool) -> Result | None:
    """The option `load` has reached the study, with which it goes to every test of taxa."""
    if (name := context.study.load) is None:
        return None
    design, labels = context.design, context.labels
    rows, loads = tests_of(design, pairwise), loads_of(design.study)[design.tested]
    panel, table = Dots("Microbial load", loads, context.arrangement, Axis(name, "amount")), with_notes(rows)
    caption = f"The load is the column {name}. The test compares geometric means, which lie below the plain ones."
    return Result(
        "Load",
        table,
        findings=labels.findings(partial(finding, rows, labels)),
        caveats=gathered(rows.note),
        methods=[f"The microbial load ({name}) was tested in a linear model of its logarithm."],
        figures=[Figure("load", "The load of each sample", caption, [panel], tables=[FILE])],
        files={FILE: table},
        listing=_listing(rows, labels),
    )


def tests_of(design: Design, pairwise: bool) -> pd.DataFrame:
    """`effect` is the log-ratio of `fitted` and `fitted_baseline`, which are geometric means."""
    logs = np.log(loads_of(design.study).to_numpy()[design.tested])

    def table(own: Design) -> pd.DataFrame:
        asked = [h for term in own.terms for family in own.hypotheses.families(term, True, pairwise) for h in family]
        rows = [{"term": h.name, "baseline": h.baseline, "note": own.caveats(h)} | _test(own, h, logs) for h in asked]
        return pd.DataFrame(rows).reindex(columns=COLUMNS)

    def spelled(rows: pd.DataFrame) -> list[str]:
        return [f"the load has {p_is(p)}" for p in rows.p_value]

    return beside_coarser(table(design), design, table, "p_value", spelled)


def _test(design: Design, hypothesis: Hypothesis, logs: Floats) -> dict[str, Any]:
    contrasts = design.contrasts(hypothesis)
    scores = [contrast.score(logs[:, None]) for contrast in contrasts]
    if hypothesis.is_joint:
        return {"p_value": joint_p_value(contrasts, logs, scores)}
    test = {name: own[0] for name, own in scores[0].t_test(contrasts[0].degrees_of_freedom)._asdict().items()}
    fitted = design.fitted(hypothesis) @ logs
    with np.errstate(over="ignore"):  # a unit of a number can be far more than its range
        return test | {"fitted": np.exp(fitted), "fitted_baseline": np.exp(fitted - test["effect"])}


def finding(tests: pd.DataFrame, labels: Labels, term: Term) -> Finding | None:
    """A term of several columns is judged by its joint test, and shown by its clearest comparison."""
    rows = labels.rows(tests, term).sort_values("p_value", kind="stable")
    joint, effects = each_row(rows[rows.effect.isna()]), each_row(rows[rows.effect.notna()])
    if not (joint or effects):
        return None
    deciding = (joint or effects)[0]
    verdict = "differs" if deciding.p_value < ALPHA else "does not differ significantly"
    text = f"The microbial load {verdict} with {labels.heading(term)} ({p_is(deciding.p_value)})."
    for row in effects[: 1 if deciding.p_value < ALPHA or not joint else 0]:
        means, label = labels.versus(row.term, quantity(row.fitted), quantity(row.fitted_baseline)), labels[row.term]
        text += (
            f" It is {fold(row.effect)} {label.words}{label.held} (geometric mean {means}; 95% CI "
            f"{spelled_interval('mean', row.low, row.high)})."
        )
    return Finding(text, deciding.note)


def _listing(tests: pd.DataFrame, labels: Labels) -> Listing:
    def cells(row: Any) -> list[str]:
        label, p = labels[row.term], p_text(row.p_value)
        if np.isnan(row.effect):
            return [label.title + label.held, "", "", "", p]
        means = f"{quantity(row.fitted)} vs {quantity(row.fitted_baseline)}"
        return [label.title + label.held, fold(row.effect), spelled_interval("mean", row.low, row.high), means, p]

    headings = ["Comparison", "Change", "95% CI", "Geometric means", "p"]
    return Listing("Tests of the load", headings, [(cells(row), row.note) for row in each_row(tests)], FILE)
