"""Where depth follows a term, a test of the estimate must be borne out by counts whose depths were matched.

A model can only mostly undo depth. Thinning the deeper samples, and erasing what the pipeline would, undoes it by
another road, and each test reports the more cautious of the two answers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from undercount.analyses.plan import Plan
from undercount.methods import Factor
from undercount.results.estimate import Estimate
from undercount.runtime.arrays import Floats, SparseCounts
from undercount.stats.depth_matching import Pipeline, thinned
from undercount.stats.spectrum import divided
from undercount.study.design import Term


class Matched(NamedTuple):
    counts: SparseCounts  # of the plan's samples
    size: Floats
    note: str


Matches = dict[Term, Matched]


def matched_counts(result: Estimate, plan: Plan) -> Matches:
    """For each term that depth follows."""
    table, matches = result.table, {}
    setting = result.method.detection if isinstance(result.method, Factor) else "auto"
    pipeline = Pipeline.of(table.as_sequenced, plan.tested, setting)
    depth = table.depth[plan.tested] / pipeline.unit
    for term in plan.design.terms:
        kept = plan.kept_shares(depth, plan.related(term))
        if kept.min() < 1:
            plain, rng = divided(table.counts[plan.tested], pipeline.unit), np.random.default_rng(result.seed)
            note = (
                f"Depth follows this term, by up to {1 / kept.min():.1f} times. The test was repeated on counts "
                "thinned to match, and this is the more cautious result."
            )
            matches[term] = Matched(thinned(plain, kept, pipeline, rng), depth * kept, note)
    return matches
