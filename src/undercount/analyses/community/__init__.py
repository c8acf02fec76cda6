"""community_tests(): whether whole communities differ, in their centres or their spread."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from undercount.analyses import peaks
from undercount.analyses.community import axes
from undercount.analyses.community.result import CommunityResult
from undercount.analyses.community.tests import CommunityTests
from undercount.analyses.inputs import design_on
from undercount.design.design import Design
from undercount.design.terms import Reference
from undercount.errors import require_choice
from undercount.estimation.estimate import Estimate, fitted_of
from undercount.estimation.memory import require_room
from undercount.estimation.metrics import METRICS
from undercount.estimation.space import Space, Triangle, require_tree
from undercount.methods import Metric
from undercount.preprocess.inputs import as_names
from undercount.runtime.progress import Progress
from undercount.study.table import Study


def community_tests(
    result: Estimate,
    metadata: Any = None,
    formula: str | None = None,
    *,
    covariates: Sequence[str] | str = (),
    subject: str | None = None,
    reference: Reference = None,
    metrics: Sequence[Metric] | None = None,
    permutations: int = 999,
    **selection: Any,
) -> pd.DataFrame:
    """Test whether the community differs with each term: overall, and by PERMANOVA and dispersion for each distance.

    Parameters
    ----------
    result, metadata, formula, covariates, subject, reference, **selection
        As in `diversity_tests`, but the estimate may be by any method.
    metrics : list of str, optional
        By default Aitchison, Bray-Curtis and Jaccard, and both UniFracs if the study has a tree.
    permutations : int

    Returns
    -------
    DataFrame
        One row for each `test`, `metric` and `term`: the pseudo-F `statistic`, `r_squared`, `p_value`, Holm's
        `adjusted_p_value` for pairs, and a `note` on what limits the result. Last come the rows whose `test` is
        `overall`: one p-value a term, with no metric.

    Examples
    --------
    >>> undercount.community_tests(result, metadata, "group", metrics="aitchison").test.tolist()
    ['permanova', 'dispersion', 'overall']
    """
    design = design_on(result, metadata, formula, covariates, subject, reference, **selection)
    tests, chosen = CommunityTests(result, design, permutations), metrics_of(result.table, metrics)
    require_room("The test", result.table, peaks.of_community_tests(result.table, chosen, tests.permutations))
    for metric in chosen:
        tests.add(metric, Triangle.of(_space(result, metric).distances))
    return tests.table()


def community_result(
    result: Estimate, design: Design, metrics: list[Metric], permutations: int, progress: Progress
) -> CommunityResult:
    tests, distances, ordinations, log_ratios = CommunityTests(result, design, permutations), {}, {}, None
    for done, metric in enumerate(metrics):
        progress("Comparing communities", done / len(metrics))
        space = _space(result, metric)
        distances[metric] = Triangle.of(space.distances)
        of_points = space.ordination() if METRICS[metric].is_euclidean else None
        if of_points and metric == "aitchison":
            log_ratios = axes.LogRatioAxes.of(space, of_points, design, fitted_of(result).floor)
        del space  # its points are as large as the whole estimate
        ordinations[metric] = of_points or distances[metric].ordination()
        tests.add(metric, distances[metric])
    table = tests.table()
    return CommunityResult("community", "Communities", design, table, distances, ordinations, log_ratios, permutations)


def metrics_of(study: Study, metrics: Sequence[str] | str | None) -> list[Any]:
    """Those that were asked for, checked, or else the default ones that the study allows."""
    chosen = list(dict.fromkeys(as_names("metrics", metrics)))
    for metric in chosen:
        require_choice("metrics", metric, METRICS)
        if METRICS[metric].needs_tree:
            require_tree(study)
    defaults = (name for name, metric in METRICS.items() if metric.is_default and (study.tree or not metric.needs_tree))
    return chosen or list(defaults)


def _space(result: Estimate, metric: Metric) -> Space:
    """With the floor given, since the design has already named the samples that cannot set it."""
    fitted = fitted_of(result)
    return fitted.space(metric, fitted.floor if metric == "aitchison" else None)
