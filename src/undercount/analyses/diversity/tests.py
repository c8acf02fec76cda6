"""Linear models of the indices, on the design's units."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from undercount.analyses.coarser import beside_coarser
from undercount.analyses.diversity.indices import INDICES, Values
from undercount.analyses.phrases import p_is
from undercount.caveats import Caveat
from undercount.design.design import Design
from undercount.design.hypotheses import Hypothesis
from undercount.design.joint import joint_p_value
from undercount.estimation.estimate import Estimate

COLUMNS = [
    "index", "term", "effect", "std_error", "p_value", "low", "high", "baseline", "note", "fitted", "fitted_baseline",
]  # fmt: skip
UNSAFE_PRESENCE = Caveat(
    "Small counts were also erased, so an index of presence cannot be made wholly safe against depth.",
    "Trust only a large difference in it.",
)


def tests_of(result: Estimate, design: Design, indices: dict[str, Values], pairwise: bool) -> pd.DataFrame:
    def spelled(rows: pd.DataFrame) -> list[str]:
        return [f"{INDICES[name].title} has {p_is(p)}" for name, p in zip(rows["index"], rows.p_value, strict=True)]

    of_design = partial(_table, result, indices=indices, pairwise=pairwise)
    return beside_coarser(of_design(design), design, of_design, "p_value", spelled)


def _table(result: Estimate, design: Design, indices: dict[str, Values], pairwise: bool) -> pd.DataFrame:
    rows, erased = [], bool(result.restoration and result.restoration.detection.erases)
    for term in design.terms:
        unsafe = (UNSAFE_PRESENCE,) if erased and design.needs_check(term) else ()
        for hypothesis in (h for family in design.hypotheses.families(term, True, pairwise) for h in family):
            caveats = design.caveats(hypothesis) + design.depth_caveats(term)
            for index, values in indices.items():
                note = caveats + unsafe * INDICES[index].reads_presence
                row = {"index": index, "term": hypothesis.name, "baseline": hypothesis.baseline, "note": note}
                order = bool(hypothesis.at), list(INDICES).index(index)
                rows.append((order, row | _answer(design, hypothesis, values)))
    return pd.DataFrame([row for _, row in sorted(rows, key=lambda pair: pair[0])]).reindex(columns=COLUMNS)


def _answer(design: Design, hypothesis: Hypothesis, values: Values) -> dict[str, Any]:
    contrasts, scores = design.contrasts(hypothesis), []
    for contrast in contrasts:
        unseen = contrast.influence**2 @ values.posterior + np.sum((contrast.influence @ values.loss_errors) ** 2)
        scores.append(contrast.score(values.mean[:, None], values.thinning[:, None]).with_variance(unseen))
    if hypothesis.is_joint:
        return {"p_value": joint_p_value(contrasts, values.mean, scores)}
    test = {name: own[0] for name, own in scores[0].t_test(contrasts[0].degrees_of_freedom)._asdict().items()}
    fitted = design.fitted(hypothesis) @ values.mean
    return test | {"fitted": fitted, "fitted_baseline": fitted - test["effect"]}
