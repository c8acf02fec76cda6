"""Linear models of the indices, on the design's units."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from undercount.analyses.diversity.indices import INDICES, FromThinnedCounts, Values
from undercount.analyses.inputs import tested_rows
from undercount.results.estimate import Estimate

joint = None
from undercount.study.design import Design
from undercount.study.hypotheses import Hypothesis

COLUMNS = ["index", "term", "effect", "std_error", "p_value", "low", "high", "baseline", "note"]
UNSAFE_PRESENCE = (
    "Small counts were also erased, so an index of presence cannot be made wholly safe against depth: trust only a "
    "large difference in it."
)
OPPOSED = "The estimate and the thinned counts point opposite ways, so the interval spans both: draw no conclusion."


def tests_of(result: Estimate, design: Design, indices: dict[str, Values], pairwise: bool) -> pd.DataFrame:
    rows, erased = [], bool(result.restoration and result.restoration.detection.erases)
    tested = tested_rows(result, design)
    for term in design.terms:
        thinned = {}
        if design.needs_check(term):  # which a model can only mostly undo
            counts = FromThinnedCounts(design, design.evened(term))
            thinned = {name: INDICES[name].of_counts(counts) for name in indices}
        for hypothesis in (h for family in design.hypotheses.families(term, True, pairwise) for h in family):
            caveat = design.caveat(hypothesis)
            for index, values in indices.items():
                notes = [caveat, design.depth_note(term)]
                answer = _answer(design, hypothesis, Values(*(part[tested] for part in values)))
                if thinned:
                    notes.append(UNSAFE_PRESENCE if erased and INDICES[index].reads_presence else "")
                    check = _answer(design, hypothesis, thinned[index])
                    answer = _more_cautious(answer, check)
                row = {"index": index, "term": hypothesis.name, "baseline": hypothesis.baseline}
                order = bool(hypothesis.at), list(INDICES).index(index)
                rows.append((order, row | answer | {"note": " ".join(filter(None, [*notes, answer.get("note")]))}))
    return pd.DataFrame([row for _, row in sorted(rows, key=lambda pair: pair[0])]).reindex(columns=COLUMNS)


def _more_cautious(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    """Two clear answers that point opposite ways bear each other out in nothing, so one interval then spans both."""
    chosen = max(first, second, key=lambda answer: answer["p_value"])
    if first.get("effect", 0) * second.get("effect", 0) >= 0 or chosen["p_value"] >= 0.05:
        return chosen
    low, high = min(first["low"], second["low"]), max(first["high"], second["high"])
    effect, error = (low + high) / 2, (high - low) / (2 * special.ndtri(0.975))
    p = 2 * special.ndtr(-abs(effect) / error)
    return {"effect": effect, "std_error": error, "p_value": p, "low": low, "high": high, "note": OPPOSED}


def _answer(design: Design, hypothesis: Hypothesis, values: Values) -> dict[str, Any]:
    contrasts = design.contrasts(hypothesis, response := values.mean[:, None])
    test = joint(contrasts, [c.reduce(response) for c in contrasts], design.units(hypothesis).is_within)
    added = [c.direction**2 @ values.posterior + c.unseen_noise(values.thinning) for c in contrasts]
    test = test._replace(variance=test.variance + np.mean(added))
    if hypothesis.is_joint:
        return {"p_value": float(test.p_value[0])}
    (contrast,) = contrasts
    effect, error = float(contrast.reduce(response).z[0]) * contrast.scale, np.sqrt(test.variance[0]) * contrast.scale
    margin = error * special.stdtrit(contrast.freedom, 0.975)
    return {
        "effect": effect,
        "std_error": error,
        "p_value": test.p_value[0],
        "low": effect - margin,
        "high": effect + margin,
    }
