"""diversity_tests(): whether diversity follows each term of a design."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from undercount.analyses.depth_check import Matched, Matches, matched_counts
from undercount.analyses.plan import Plan, Question
from undercount.formats.inputs import as_study
from undercount.results.estimate import Estimate, fitted_of
from undercount.runtime.arrays import Floats
from undercount.stats.multiplicity import cauchy
from undercount.study.design import Reference, Request, Term

INDICES = ("shannon", "simpson", "richness")
COLUMNS = ["index", "term", "effect", "std_error", "p_value", "low", "high", "baseline", "note"]
UNSAFE_RICHNESS = (
    " Small counts were also erased, and richness hangs on them: it cannot be made wholly safe here, so trust only a "
    "large difference."
)


def diversity_tests(
    result: Estimate, metadata: Any, formula: str, *, reference: Reference = None, pairwise: bool = False
) -> pd.DataFrame:
    """Test Shannon's index, Simpson's index and richness against each term of a design.

    Parameters
    ----------
    result : Estimate
        By `factor`. Its covariates, if it has any, play no part.
    metadata : path, DataFrame or None
        None takes the table's own.
    formula, reference, pairwise
        As in `differential_abundance`.

    Returns
    -------
    DataFrame
        One row for each `index` and `term`: `effect`, `std_error`, `p_value`, the 95% interval `low` to `high`,
        `baseline`, and a `note` on what limits the result. A term of several columns also has an overall row.

    Examples
    --------
    >>> undercount.diversity_tests(result, metadata, "group")["index"].tolist()
    ['shannon', 'simpson', 'richness']
    """
    plan = Plan.of(as_study(fitted_of(result).table, metadata, {}), Request(formula, reference=reference))
    return tests_of(
        result, plan, matched_counts(result, plan), indices_of(result, common_depth(result, plan)), pairwise
    )


def common_depth(result: Estimate, plan: Plan) -> int:
    """The reads of the shallowest sample that is tested, so that richness is nowhere extrapolated."""
    return int(result.table.depth[plan.tested].min() // (result.restoration.unit if result.restoration else 1))


def indices_of(result: Estimate, depth: int) -> Floats:
    """All samples x INDICES x (posterior mean, variance). NaN for an empty sample."""
    inference = fitted_of(result).blind.inference("A test of diversity")
    moments = np.full((result.table.shape[0], len(INDICES), 2), np.nan)
    moments[result.table.has_reads] = inference.diversity_moments(depth)
    return moments


def tests_of(result: Estimate, plan: Plan, matches: Matches, moments: Floats, pairwise: bool) -> pd.DataFrame:
    rows, erased = [], bool(result.restoration and result.restoration.detection.erases)
    for term in plan.design.terms:
        matched = matches.get(term)
        versions = [moments[plan.tested], *([_plain_indices(matched)] if matched else [])]
        for place, index in enumerate(INDICES):
            note = matched.note + UNSAFE_RICHNESS * (erased and index == "richness") if matched else ""
            for answers in zip(*(_answers(plan, term, values[:, place], pairwise) for values in versions), strict=True):
                rows.append(_more_cautious(answers, note) | {"index": index})
    tests = pd.DataFrame(rows).reindex(columns=COLUMNS)
    return tests.sort_values("index", key=lambda names: names.map(INDICES.index), kind="stable", ignore_index=True)


def _more_cautious(answers: tuple[dict[str, Any], ...], note: str) -> dict[str, Any]:
    """Two answers that point opposite ways bear each other out in nothing."""
    chosen = max(answers, key=lambda answer: answer["p_value"])
    opposed = answers[0].get("effect", 0) * answers[-1].get("effect", 0) < 0
    return chosen | ({"p_value": 1.0, "note": f"{note} The two point opposite ways."} if opposed else {"note": note})


def _plain_indices(matched: Matched) -> Floats:
    """Of the counts as they are, whose noise is in them already."""
    counts, depth = matched.counts, np.maximum(matched.counts.sum(axis=1), 1)
    rows = np.repeat(np.arange(len(depth)), np.diff(counts.indptr))
    shares, kept = counts.data / depth[rows], (matched.size.min() / matched.size)[rows]
    terms = special.entr(shares), shares**2, 1 - (1 - kept) ** counts.data
    means = np.column_stack([np.bincount(rows, term, len(depth)) for term in terms])
    return np.dstack([means, np.zeros(means.shape)])


def _answers(plan: Plan, term: Term, moments: Floats, pairwise: bool) -> Iterator[dict[str, Any]]:
    questions = plan.questions(term)
    for question in [] if plan.is_curve(term) else questions + (plan.pairs(term) if pairwise else []):
        yield _answer(plan, question, moments)
    if len(questions) > 1 or plan.is_curve(term):
        p = np.array([[_answer(plan, facet, moments)["p_value"]] for facet in plan.facets(term)])
        yield {"term": plan.design.name(term), "p_value": float(cauchy(p)[0]), "baseline": ""}


def _answer(plan: Plan, question: Question, moments: Floats) -> dict[str, Any]:
    """Posterior means vary less than the true indices, by their posterior variance, which is added back."""
    contrast = plan.contrast(question, moments[:, :1])
    fit = contrast.reduce(moments[:, :1])
    effect = float(fit.z[0]) * contrast.scale
    error = float(np.sqrt(fit.variance[0] + contrast.direction**2 @ moments[:, 1])) * contrast.scale
    margin = error * special.stdtrit(contrast.freedom, 0.975)
    p = 2 * special.stdtr(contrast.freedom, -abs(effect) / error)
    numbers = {"effect": effect, "std_error": error, "p_value": p, "low": effect - margin, "high": effect + margin}
    return {"term": question.name, "baseline": question.baseline} | numbers
