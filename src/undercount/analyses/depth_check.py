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
from undercount.stats.spectrum import common_factor, divided
from undercount.study.design import Term


class Matched(NamedTuple):
    counts: SparseCounts  # of the plan's samples
    size: Floats
    note: str


Matches = dict[Term, Matched]


def matched_counts(result: Estimate, plan: Plan) -> Matches:
    """For each term that depth follows."""
    table, unit, matches = result.table, common_factor(result.table.as_sequenced), {}
    depth, setting = (
        table.depth[plan.tested] / unit,
        result.method.detection if isinstance(result.method, Factor) else "auto",
    )
    for term in plan.design.terms:
        kept = plan.kept_shares(depth, plan.related(term))
        if kept.min() < 1:
            pipeline = Pipeline.of(divided(table.as_sequenced[plan.tested], unit), setting, unit)
            plain, rng = divided(table.counts[plan.tested], unit), np.random.default_rng(result.seed)
            note = (
                f"Depth follows this term, by up to {1 / kept.min():.1f} times. The test was repeated on counts "
                "thinned to match, and this is the more cautious result."
            )
            matches[term] = Matched(thinned(plain, kept, pipeline, rng), depth * kept, note)
    return matches
