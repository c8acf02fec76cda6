"""Linear models of the indices, on the design's units."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from undercount.analyses.diversity.indices import INDICES, Values
from undercount.results.estimate import Estimate

joint = None
from undercount.study.design import Design
from undercount.study.hypotheses import Hypothesis

COLUMNS = [
    "index",
    "term",
    "effect",
    "std_error",
    "p_value",
    "low",
    "high",
    "baseline",
    "note",
    "fitted",
    "fitted_baseline",
]
UNSAFE_PRESENCE = (
    "Small counts were also erased, so an index of presence cannot be made wholly safe against depth: trust only a "
    "large difference in it."
)


def tests_of(result: Estimate, design: Design, indices: dict[str, Values], pairwise: bool) -> pd.DataFrame:
    rows, erased = [], bool(result.restoration and result.restoration.detection.erases)
    for term in design.terms:
        unsafe = UNSAFE_PRESENCE if erased and design.needs_check(term) else ""
        for hypothesis in (h for family in design.hypotheses.families(term, True, pairwise) for h in family):
            caveat = design.caveat(hypothesis)
            for index, values in indices.items():
                notes = caveat, design.depth_note(term), unsafe if INDICES[index].reads_presence else ""
                row = {"index": index, "term": hypothesis.name, "baseline": hypothesis.baseline}
                order = bool(hypothesis.at), list(INDICES).index(index)
                rows.append(
                    (order, row | _answer(design, hypothesis, values) | {"note": " ".join(filter(None, notes))})
                )
    return pd.DataFrame([row for _, row in sorted(rows, key=lambda pair: pair[0])]).reindex(columns=COLUMNS)


def _answer(design: Design, hypothesis: Hypothesis, values: Values) -> dict[str, Any]:
    contrasts = design.contrasts(hypothesis, response := values.mean[:, None])
    test = joint(contrasts, [c.reduce(response) for c in contrasts], design.units(hypothesis).is_within)
    added = [c.direction**2 @ values.posterior + c.unseen_noise(values.thinning) for c in contrasts]
    of_loss = [np.sum(c.reduce(values.loss_errors).z ** 2) for c in contrasts]
    test = test._replace(variance=test.variance + np.mean(added) + np.mean(of_loss))
    if hypothesis.is_joint:
        return {"p_value": float(test.p_value[0])}
    (contrast,) = contrasts
    effect, error = float(contrast.reduce(response).z[0]) * contrast.scale, np.sqrt(test.variance[0]) * contrast.scale
    margin = error * special.stdtrit(contrast.freedom, 0.975)
    members = design.members(hypothesis.term, hypothesis.level) if hypothesis.level else True
    fitted = float(values.mean[design.samples_at(hypothesis) & members].mean())
    return {
        "effect": effect,
        "std_error": error,
        "p_value": test.p_value[0],
        "low": effect - margin,
        "high": effect + margin,
        "fitted": fitted,
        "fitted_baseline": fitted - effect,
    }
