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


def matched_counts(result: Estimate, plan: Plan, term: Term, seed: int) -> Matched | None:
    """None if depth does not follow the term."""
    table, unit = result.table, common_factor(result.table.as_sequenced)
    depth = table.depth[plan.tested] / unit
    kept = plan.kept_shares(depth, plan.related(term))
    if kept.min() == 1:
        return None
    setting = result.method.detection if isinstance(result.method, Factor) else "auto"
    pipeline = Pipeline.of(divided(table.as_sequenced[plan.tested], unit), setting, unit)
    counts = thinned(divided(table.counts[plan.tested], unit), kept, pipeline, np.random.default_rng(seed))
    note = (
        f"Depth follows this term, by up to {1 / kept.min():.1f} times. The test was repeated on counts thinned to "
        "match, and this is the more cautious result."
    )
    return Matched(counts, depth * kept, note)
