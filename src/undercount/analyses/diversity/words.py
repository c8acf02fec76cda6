"""What is said of diversity. Each index is turned so that it rises with diversity."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from undercount.analyses.diversity.indices import INDICES
from undercount.analyses.labels import Labels
from undercount.analyses.phrases import amount, capitalised, joined, p_is, p_text
from undercount.analyses.result import Finding, Listing, each_row
from undercount.caveats import gathered
from undercount.design.design import Design
from undercount.design.terms import Term
from undercount.errors import counted
from undercount.stats.multiplicity import ALPHA

FILE = "diversity_tests.tsv"
RAREFIED = "rarefied_"  # begins the column of an index that is tested from the counts, if the estimate has it too


def finding(tests: pd.DataFrame, labels: Labels, term: Term) -> Finding:
    """It gives the size of the first index that is significant, or else of the first, and the others' verdicts."""
    rows = deciding(tests, labels, term)
    (lead, *others), sentences = rows, [_described(row, tests, labels, term) for row in rows]
    text = sentences[0]
    for is_significant in True, False:
        if own := [INDICES[row.index].title for row in others if (row.p_value < ALPHA) == is_significant]:
            verbs = ("differ too", "differs too") if is_significant else ("do not", "does not")
            ending = "" if is_significant else " differ significantly" if lead.p_value < ALPHA else " either"
            text += f" {capitalised(joined(own))} {verbs[len(own) == 1]}{ending}."
    caveats = gathered(row.note for row in rows if row is lead or row.p_value < ALPHA)
    return Finding(text, caveats, " ".join(sentences[1:]))


def deciding(tests: pd.DataFrame, labels: Labels, term: Term) -> list[Any]:
    """Each index's joint test, or else its one effect. The significant ones come first."""
    rows = _turned(labels.rows(tests, term))
    rows = rows[rows.effect.isna()] if rows.effect.isna().any() else rows
    return sorted(each_row(rows), key=lambda row: not row.p_value < ALPHA)


def _described(row: Any, tests: pd.DataFrame, labels: Labels, term: Term) -> str:
    title, p = capitalised(INDICES[row.index].title), p_is(row.p_value)
    verdict = (
        f"{title} {'differs' if row.p_value < ALPHA else 'does not differ significantly'} with {labels.heading(term)}"
    )
    if np.isnan(row.effect):
        return f"{verdict} ({p}){_range(tests[tests['index'] == row.index], labels, term)}."
    values = _told_apart(row.fitted, row.fitted_baseline)
    fitted, interval, hypothesis = labels.versus(row.term, *values), _interval(row), labels.hypotheses[row.term]
    if not row.p_value < ALPHA:
        if hypothesis.level:
            fitted = f"{values[0]} for {hypothesis.level} and {values[1]} for {hypothesis.baseline}"
        return f"{verdict}: fitted {fitted}, a difference of {amount(row.effect, '+')} (95% CI {interval}; {p})."
    size = f"{amount(abs(row.effect))} {'higher' if row.effect > 0 else 'lower'}"
    return f"{title} is {size} {labels[row.term].words} (fitted {fitted}; 95% CI {interval}; {p})."


def _range(tests: pd.DataFrame, labels: Labels, term: Term) -> str:
    """The levels with the least and the greatest fitted value, if the term is a factor."""
    fitted: dict[str, float] = {}
    for row in each_row(_turned(labels.rows(tests, term))):
        if (hypothesis := labels.hypotheses[row.term]).level:
            fitted = {hypothesis.level: row.fitted, hypothesis.baseline: row.fitted_baseline} | fitted
    if not fitted:
        return ""
    least, *_, greatest = sorted(fitted, key=fitted.__getitem__)
    low, high = _told_apart(fitted[least], fitted[greatest])
    return f", from a fitted {low} for {least} to {high} for {greatest}"


def listing(tests: pd.DataFrame, labels: Labels) -> Listing:
    rows = []
    for row in each_row(_turned(tests)):
        size, label = ["", ""] if np.isnan(row.effect) else [amount(row.effect, "+"), _interval(row)], labels[row.term]
        rows.append(([INDICES[row.index].title, label.title + label.held, *size, p_text(row.p_value)], row.note))
    return Listing("All tests of diversity", ["Index", "Comparison", "Difference", "95% CI", "p"], rows, FILE)


def methods(by_sample: pd.DataFrame) -> str:
    named = joined([f"{index.title} ({index.meaning})" for name, index in INDICES.items() if name in by_sample])
    if not _are_all_rarefied(by_sample):
        return f"{named} were tested in linear models, with any posterior variance added to the residual one."
    return (
        f"{named} were tested in linear models, allowing for the noise that averaging over rarefactions removes, "
        "and for the error of any loss of small counts that was learned."
    )


def sources(by_sample: pd.DataFrame, common_depth: int, design: Design) -> Iterator[str]:
    """Where the values come from."""
    expected = f"expected values of the counts rarefied to {counted(common_depth, 'read')} (Hurlbert 1971)"
    if _are_all_rarefied(by_sample):
        cause = "the runs differ in their loss" if design.runs_differ else "depth is confounded with a term"
        yield f"Since {cause}, all indices are {expected}."
    else:
        names = joined([index.title for name, index in INDICES.items() if name in by_sample and index.reads_presence])
        yield f"Shannon's and Simpson's indices are posterior means; for {names} we give {expected}."
    if design.pipeline.loss:
        yield "Rarefying was followed by the table's own loss of small counts, which lowers those values."
    if short := int(by_sample.extrapolated.sum()):
        yield f"Those values are extrapolated in the {counted(short, 'sample')} with fewer reads."


def _are_all_rarefied(by_sample: pd.DataFrame) -> bool:
    return any(column.startswith(RAREFIED) for column in by_sample)


def _turned(tests: pd.DataFrame) -> pd.DataFrame:
    is_reversed = tests["index"].map(lambda index: INDICES[index].is_reversed)
    turned = {"effect": -tests.effect, "low": -tests.high, "high": -tests.low}
    turned |= {name: 1 - tests[name] for name in ("fitted", "fitted_baseline")}
    return tests.assign(**{name: tests[name].mask(is_reversed, values) for name, values in turned.items()})


def _interval(row: Any) -> str:
    return f"{amount(row.low, '+')} to {amount(row.high, '+')}"


def _told_apart(first: float, second: float) -> tuple[str, str]:
    """With three digits, or up to five decimals if it takes more to show their difference."""
    size, gap = np.floor(np.log10(np.maximum([max(abs(first), abs(second)), abs(first - second)], 1e-5)))
    decimals = int(np.clip(max(2 - size, -gap), 0, 5))
    return f"{first:,.{decimals}f}", f"{second:,.{decimals}f}"
