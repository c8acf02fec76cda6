"""diversity_tests(): whether diversity follows each term of a design."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from undercount.analyses.diversity.indices import indices_of
from undercount.analyses.diversity.result import DiversityResult
from undercount.analyses.diversity.tests import tests_of
from undercount.analyses.inputs import design_on
from undercount.results.estimate import Estimate
from undercount.stats.presence import common_depth
from undercount.study.design import Design
from undercount.study.terms import Reference


def diversity_tests(
    result: Estimate,
    metadata: Any = None,
    formula: str | None = None,
    *,
    covariates: Sequence[str] | str = (),
    subject: str | None = None,
    reference: Reference = None,
    pairwise: bool = False,
    **selection: Any,
) -> pd.DataFrame:
    """Test Shannon's index, Simpson's index, richness and, with a tree, Faith's PD against each term of a design.

    Parameters
    ----------
    result : Estimate
        By `factor`. Its covariates, if it has any, play no part.
    metadata : path or DataFrame, optional
        By default the estimate's own.
    formula, covariates, subject, reference, pairwise
        As in `differential_abundance`.
    **selection
        The keywords of `select` that choose samples: `id_column`, `where`, `drop_missing` and `min_reads`.

    Returns
    -------
    DataFrame
        One row for each `index` and `term`: `effect`, `std_error`, `p_value`, the 95% interval `low` to `high`,
        `baseline`, and a `note` on what limits the result. A term of several columns also has a joint test.

    Examples
    --------
    >>> undercount.diversity_tests(result, metadata, "group")["index"].tolist()
    ['shannon', 'simpson', 'richness']
    """
    design = design_on(result, metadata, formula, covariates, subject, reference, **selection)
    return tests_of(result, design, indices_of(result, int(common_depth(design.depth))), pairwise)


def diversity_result(result: Estimate, design: Design, pairwise: bool) -> DiversityResult:
    depth = int(common_depth(design.depth))
    indices, by_sample = indices_of(result, depth), result.diversity()
    by_sample = by_sample.drop(columns="faith_pd", errors="ignore")  # which comes after the released richness
    by_sample = by_sample.assign(**{name: values.mean for name, values in indices.items() if name not in by_sample})
    tests = tests_of(result, design, indices, pairwise)
    return DiversityResult("diversity", "Diversity", design, tests, by_sample, depth)
