"""community_tests(): whether whole communities differ, in their centres or their spread."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from undercount.analyses.community import words
from undercount.analyses.community.axes import LogRatioAxes, Maps, file_of
from undercount.analyses.community.figures import figures
from undercount.analyses.community.tests import CommunityTests
from undercount.analyses.context import Context, Plan
from undercount.analyses.inputs import design_on, space_of
from undercount.analyses.result import Result, with_notes
from undercount.caveats import gathered
from undercount.design.terms import Reference
from undercount.errors import as_whole, require_choice
from undercount.estimation.estimate import Estimate, fitted_of
from undercount.estimation.memory import cell_bytes, of_space, of_tiles, require_room
from undercount.estimation.metrics import METRICS
from undercount.estimation.space import Triangle, most_axes, require_tree
from undercount.figures import Figure
from undercount.methods import Metric
from undercount.preprocess.inputs import as_names
from undercount.stats.permanova import MOST_DECOMPOSED
from undercount.study.table import Study

MOST_WRITTEN = 2000  # samples, whose square table of one distance takes 35 MB
NOT_WRITTEN = f"Above {MOST_WRITTEN:,} samples, the tables of distances are written only with `write_distances`."
SHUFFLE_BYTES = 24  # for each permutation and sample
DECOMPOSED_BYTES = 40  # for each pair of samples, where the test of dispersion decomposes their distances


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
        How many each test takes, at most. The smallest p-value is 1 / (permutations + 1).

    Returns
    -------
    DataFrame
        One row for each `test`, `metric` and `term`: the pseudo-F `statistic`, `r_squared`, `p_value`, Holm's
        `adjusted_p_value` for pairs, and a `note` on what limits the result. Last come the rows whose `test` is
        `overall`: one p-value a term, with no metric.

    Notes
    -----
    With G the Gower-centred matrix of the distances, H the projection on the term given the others, and R that on the
    residuals, the pseudo-F is (tr(HG) / df_term) / (tr(RG) / df_residual), and R² is tr(HG) / tr(G). Dispersion is the
    same F of the samples' distances to their group's spatial median.

    References
    ----------
    McArdle and Anderson (2001), Ecology 82, 290-297. Anderson (2006), Biometrics 62, 245-253.

    Examples
    --------
    >>> undercount.community_tests(result, metadata, "group", metrics="aitchison").test.tolist()
    ['permanova', 'dispersion', 'overall']
    """
    design = design_on(result, metadata, formula, covariates, subject, reference, **selection)
    tests, chosen = CommunityTests(result, design, permutations), metrics_of(result.table, metrics)
    require_room("The test", result.table, _peak_bytes(result.table, chosen, tests.permutations))
    for metric in chosen:
        tests.add(metric, Triangle.of(space_of(result, metric).distances))
    return with_notes(tests.table())


def plan(context: Context, permutations: int, metrics: Sequence[str] | None, write_distances: bool) -> Plan:
    study, chosen = context.study, metrics_of(context.study, metrics)
    contents = ["ordination"] + ["distances"] * _writes_distances(study, write_distances)
    tables = [file_of(content, metric) for metric in chosen for content in contents]
    return Plan(
        tables + ["ordination_taxa.tsv"] * ("aitchison" in chosen),
        len(chosen) * cell_bytes(study) * study.shape[0] ** 2 // 2,
        _peak_bytes(study, chosen, as_whole("permutations", permutations, 1)),
    )


def run(context: Context, permutations: int, metrics: Sequence[str] | None, write_distances: bool) -> Result:
    design, labels, chosen = context.design, context.labels, metrics_of(context.study, metrics)
    tests, ordinations, log_ratios = CommunityTests(context.estimate, design, permutations), {}, None
    for done, metric in enumerate(chosen):
        context.progress("Comparing communities", done / len(chosen))
        space = context.space(metric) if metric == "aitchison" else None
        distances = context.distances(metric)
        ordinations[metric] = distances.ordination(most_axes(metric, context.study.shape[1]))
        if space:
            floor = fitted_of(context.estimate).floor
            log_ratios = LogRatioAxes.of(space, distances, ordinations[metric], design, floor)
        del space  # its points are as large as the whole estimate
        tests.add(metric, distances)
    rows, maps = tests.table(), Maps({metric: context.distances(metric) for metric in chosen}, ordinations, log_ratios)
    table, drawn = with_notes(rows), list(figures(rows, maps, context))
    findings, first = (
        labels.findings(partial(words.finding, rows, labels, of_maps=words.about_odd_samples(maps, context.study))),
        drawn[0].panels[0],
    )
    if not (is_written := _writes_distances(context.study, write_distances)):
        logging.getLogger("undercount").info(NOT_WRITTEN)
    return Result(
        "Communities",
        table,
        findings=findings,
        caveats=gathered([*rows.note, context.study.tree.warnings if context.study.tree else ()]),
        methods=list(words.methods(rows, maps, design, tests.permutations)),
        figures=drawn,
        files=maps.files(is_written) | {words.FILE: table},
        facts={"metrics": chosen, "permutations": tests.permutations},
        data=maps,
        glance=Figure("", f"{first.title} distance", "", [first]),
        listing=words.listing(rows),
    )


def metrics_of(study: Study, metrics: Sequence[str] | str | None) -> list[Any]:
    """Those that were asked for, checked, or else the default ones that the study allows."""
    chosen = list(dict.fromkeys(as_names("metrics", metrics)))
    for metric in chosen:
        require_choice("metrics", metric, METRICS)
        if METRICS[metric].needs_tree:
            require_tree(study)
    defaults = (name for name, metric in METRICS.items() if metric.is_default and (study.tree or not metric.needs_tree))
    return chosen or list(defaults)


def _writes_distances(study: Study, is_asked: bool) -> bool:
    return is_asked or study.shape[0] <= MOST_WRITTEN


def _peak_bytes(study: Study, metrics: Sequence[Metric], permutations: int) -> int:
    n = study.shape[0]
    tests = (2 * cell_bytes(study) + 4) * n * n + DECOMPOSED_BYTES * min(n, MOST_DECOMPOSED) ** 2
    return SHUFFLE_BYTES * permutations * n + max(tests, of_tiles(study), *(of_space(study, own) for own in metrics))
