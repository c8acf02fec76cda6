"""analyze(): from a study to its results."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from undercount.analyses import registry
from undercount.analyses.analysis import Analysis
from undercount.analyses.context import Context
from undercount.analyses.inputs import design_of
from undercount.analyses.scheduling import in_all, plan_all, run_all
from undercount.analyses.study_report import columns_to_show, recorded_warnings
from undercount.design.terms import Reference
from undercount.estimation.memory import of_fit, require_room
from undercount.methods import Factor
from undercount.preprocess.inputs import as_study
from undercount.runtime.machine import thread_count
from undercount.runtime.progress import Progress, as_progress, silent
from undercount.runtime.seeds import as_seed
from undercount.runtime.threads import blas_threads


def analyze(
    counts: Any,
    metadata: Any = None,
    formula: str | None = None,
    *,
    covariates: Sequence[str] | str = (),
    subject: str | None = None,
    reference: Reference = None,
    time: str | None = None,
    show: Sequence[str] | str = (),
    detection: int | str | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = silent,
    check_tables: Callable[[Sequence[str]], None] | None = None,
    **selection: Any,
) -> Analysis:
    """Estimate a study, and test its diversity, its communities and each of its taxa.

    Parameters
    ----------
    counts, metadata, detection, seed, threads, progress, **selection
        As in `estimate`. With `taxonomy` genera are tested too, and with `tree` UniFrac and Faith's PD.
    formula, covariates, subject, reference, relative_to, overall, pairwise
        As in `differential_abundance`. The page leads with the first term, or with its interaction.
    load : str, optional
        As in `differential_abundance`. The load itself is then tested too.
    permutations, metrics
        As in `community_tests`.
    write_distances : bool
        Whether the folder gets the square tables of distances above 2,000 samples too. `Analysis.distances` has them.
    screen : str or list of str, optional
        Columns of the metadata, or "all", to rank by how much of the variation between communities each explains.
    cohort : str, optional
        The column of cohorts or studies. The first term's effects are estimated in each, and pooled with random
        effects in `Analysis.cohort_tests`. A formula that lacks the column is adjusted for it.
    time : str, optional
        The column of numbers or dates that orders each subject's samples, for their curves.
    show : str or list of str
        Further columns of the metadata that the page may hold, or "all". It has only those that the analysis uses.
    check_tables : callable, optional
        Is given the names of the tables that the options add to a folder, before the long work, and may raise.

    Returns
    -------
    Analysis

    Notes
    -----
    The study is read and selected, the formula is checked against it, and a run that memory would not hold is refused.
    The composition is then estimated without the formula, and each analysis runs on that estimate and that design.

    References
    ----------
    Cao, Zhang and Li (2020), Biometrika 107, 75-92. `Analysis.methods` cites each test that was used.

    Examples
    --------
    >>> tests = undercount.analyze(counts, metadata, "group", permutations=99).community_tests
    >>> tests.term.unique().tolist()
    ['group']
    """
    options = {option.name: selection.pop(option.name, option.default) for option in registry.options()}
    settings = Factor() if detection is None else Factor(detection=detection)  # type: ignore[arg-type]
    selection["relative_to"] = options["relative_to"]  # spike-ins are no contamination
    selection["load"] = options["load"]
    with blas_threads(thread_count(threads)), recorded_warnings() as warned:
        if formula or covariates or all("design" in entry.needs for entry in registry.ANALYSES):
            selection["cohort"] = options["cohort"]
            design = design_of(
                counts, metadata, formula, covariates, subject, reference, settings.detection, **selection
            )
            study = design.study
        else:
            design, study = None, as_study(counts, metadata, selection)
        context = Context(study, design, time, settings, as_seed(seed), threads, as_progress(progress))
        shown, plans = columns_to_show(study, show), plan_all(context, options)
        plan = in_all(context, plans.values())
        require_room(
            "The analysis", study, of_fit(study, settings) + plan.kept_bytes + plan.peak_bytes, thread_count(threads)
        )
        if check_tables:
            check_tables(plan.tables)
        results = run_all(context, options, plans)
        return Analysis(
            study, design, results, tuple(warned), shown, context.over_time or context.arrangement, context.estimate
        )


def _with_options(signature: inspect.Signature) -> inspect.Signature:
    *named, rest = signature.parameters.values()
    added = [inspect.Parameter(own.name, rest.KEYWORD_ONLY, default=own.default) for own in registry.options()]
    return signature.replace(parameters=[*named, *added, rest])


vars(analyze)["__signature__"] = _with_options(inspect.signature(analyze))
