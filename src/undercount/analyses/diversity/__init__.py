"""diversity_tests(): whether diversity follows each term of a design."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from undercount.analyses.diversity.indices import INDICES, diversity_of
from undercount.analyses.diversity.result import RAREFIED, DiversityResult
from undercount.analyses.diversity.tests import tests_of
from undercount.analyses.inputs import design_on
from undercount.design.design import Design
from undercount.design.terms import Reference
from undercount.estimation.estimate import Estimate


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
        `baseline`, a `note` on what limits the result, and `fitted` and `fitted_baseline`, whose difference is
        `effect`. A term of several columns also has a joint test.

    Notes
    -----
    Richness and Faith's PD are expectations from the counts at a common depth, as by rarefaction. Shannon's and
    Simpson's indices are the estimate's posterior means, unless depth is confounded with a term or the runs differ in
    their loss: then they are such expectations too.

    Examples
    --------
    >>> undercount.diversity_tests(result, metadata, "group")["index"].tolist()
    ['shannon', 'simpson', 'richness']
    """
    design = design_on(result, metadata, formula, covariates, subject, reference, **selection)
    return tests_of(result, design, diversity_of(result, design).values, pairwise)


def diversity_result(result: Estimate, design: Design, pairwise: bool) -> DiversityResult:
    found = diversity_of(result, design)
    of_counts = {name: values.mean for name, values in found.values.items() if INDICES[name].reads_presence}
    of_counts |= {RAREFIED + name: found.values[name].mean for name in found.rarefied if name not in of_counts}
    rarefied = pd.DataFrame(of_counts, design.metadata.index).assign(extrapolated=pd.array(found.is_extrapolated))
    by_sample = result.diversity().drop(columns=rarefied.columns, errors="ignore").join(rarefied)
    tests = tests_of(result, design, found.values, pairwise)
    return DiversityResult("diversity", "Diversity", design, tests, by_sample, found.depth)
