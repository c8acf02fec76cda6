"""analyze(): from a study to its results, on one design."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from undercount.analyses import axes, community, diversity
from undercount.analyses.depth_check import Matches, matched_counts
from undercount.analyses.differential import Asked, taxon_tests
from undercount.analyses.methods_text import methods_of
from undercount.analyses.plan import Plan
from undercount.api import estimate
from undercount.errors import InputError, UndercountWarning, as_whole, counted
from undercount.formats.inputs import as_names, as_study
from undercount.methods import Factor
from undercount.results.estimate import Estimate, fitted_of
from undercount.results.space import Ordination, require_room_for_distances, require_room_for_points
from undercount.runtime.machine import thread_count
from undercount.runtime.progress import Progress, as_progress, silent
from undercount.runtime.seeds import as_seed
from undercount.runtime.threads import blas_threads
from undercount.stats.ordination import common_floor
from undercount.study.design import Reference, Request
from undercount.study.ranks import at_rank
from undercount.study.table import CountTable


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The results of `analyze`. `write_analysis` writes them, with their page and figures.

    Attributes
    ----------
    estimate : Estimate
        Fitted without the design.
    formula : str
    diversity : DataFrame
        As `Estimate.diversity` gives it, with `richness` at `common_depth` reads.
    distances, ordinations : dict
        A DataFrame and an `Ordination` for each metric.
    drivers : DataFrame
        Each taxon's loading on Aitchison's axes.
    adjusted : Ordination or None
        Aitchison's, without the terms in `adjusted_for`.
    diversity_tests, community_tests, taxon_tests : DataFrame
        As `diversity_tests`, `community_tests` and `differential_abundance` give them.
    genera, genus_tests : CountTable and DataFrame, or None
        The same for genera, if there is taxonomy.
    warnings : tuple of str
    methods : list of str
        A paragraph for a manuscript.

    Examples
    --------
    >>> list(undercount.analyze(counts, metadata, "group", permutations=9).distances)
    ['aitchison', 'braycurtis']
    """

    estimate: Estimate
    formula: str
    plan: Plan
    permutations: int
    common_depth: int
    diversity: pd.DataFrame
    diversity_tests: pd.DataFrame
    distances: dict[str, pd.DataFrame]
    ordinations: dict[str, Ordination]
    drivers: pd.DataFrame
    adjusted: Ordination | None
    adjusted_for: list[str]
    community_tests: pd.DataFrame
    taxon_tests: pd.DataFrame
    genera: CountTable | None
    genus_tests: pd.DataFrame | None
    warnings: tuple[str, ...]

    @property
    def methods(self) -> list[str]:
        return list(methods_of(self))

    def __repr__(self) -> str:
        return f"<Analysis of {counted(self.estimate.table.shape[0], 'sample')} by {self.formula}>"


def analyze(
    counts: Any,
    metadata: Any = None,
    formula: str | None = None,
    *,
    covariates: Sequence[str] | str = (),
    subject: str | None = None,
    reference: Reference = None,
    relative_to: Sequence[str] | str | None = None,
    overall: bool = False,
    pairwise: bool = False,
    permutations: int = 999,
    detection: int | str | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = silent,
    **selection: Any,
) -> Analysis:
    """Estimate a study, and test its diversity, its communities and each of its taxa.

    Parameters
    ----------
    counts, metadata, detection, seed, threads, progress, **selection
        As in `estimate`. With `taxonomy` genera are tested too, and with `tree` UniFrac is used too.
    formula, covariates, subject, reference, relative_to, overall, pairwise
        As in `differential_abundance`. The first term is the one that the figures lead with.
    permutations : int
        Of each test of the communities.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> tests = undercount.analyze(counts, metadata, "group", permutations=99).community_tests
    >>> tests.term.unique().tolist()
    ['group']
    """
    settings = Factor() if detection is None else Factor(detection=detection)  # type: ignore[arg-type]
    request = Request(formula, as_names("covariates", covariates), subject, reference)
    asked = Asked(as_names("relative_to", relative_to), overall, pairwise, settings.detection, as_seed(seed))
    permutations, progress = as_whole("permutations", permutations, 1), as_progress(progress)
    with blas_threads(thread_count(threads)), _heard() as heard:
        table = as_study(counts, metadata, selection, request.columns)
        plan, everyone = Plan.of(table, request), Plan.of_all(table, request)
        require_room_for_distances(table.shape[0])
        require_room_for_points(*table.shape)
        taxa = taxon_tests(table, plan, asked, progress)  # first, since it can still refuse what was asked
        genera = _genera(table)
        by_genus = None if genera is None else taxon_tests(genera, plan, asked, summed_from=table)

        result = estimate(table, settings, seed=asked.seed, threads=threads, progress=progress)
        progress("Diversity", 0)
        depth = diversity.common_depth(result, plan)
        moments, matches = diversity.indices_of(result, depth), matched_counts(result, plan)
        return Analysis(
            estimate=result,
            formula=formula or " + ".join([*request.covariates, *[f"(1|{subject})"] * bool(subject)]),
            plan=plan,
            permutations=permutations,
            common_depth=depth,
            diversity=result.diversity().assign(richness=moments[:, -1, 0]),
            diversity_tests=diversity.tests_of(result, plan, matches, moments, pairwise),
            **_between_samples(result, plan, everyone, matches, permutations, progress),
            taxon_tests=taxa,
            genera=genera,
            genus_tests=by_genus,
            warnings=tuple(heard),
        )


def _genera(table: CountTable) -> CountTable | None:
    """None if the genera cannot be told, or are the table's own taxa."""
    with suppress(InputError):
        genera = at_rank(table, "genus")
        return genera if 1 < genera.shape[1] < table.shape[1] else None
    return None


def _between_samples(
    result: Estimate, plan: Plan, everyone: Plan, matches: Matches, permutations: int, progress: Progress
) -> Any:
    found: dict[str, Any] = {"distances": {}, "ordinations": {}}
    metrics, tests = community.default_metrics(result.table), []
    floor = common_floor(result.table.depth, result.restoration)  # the plan has named the samples that cannot set it
    for done, metric in enumerate(metrics):
        progress("Comparing communities", done / len(metrics))
        space = fitted_of(result).space(metric, floor if metric == "aitchison" else None)
        found["distances"][metric], found["ordinations"][metric] = space.distances, space.ordination()
        if metric == "aitchison":
            found["drivers"] = axes.drivers(space, found["ordinations"][metric], result.table.taxon_ids)
            found["adjusted"], found["adjusted_for"] = axes.adjusted(space, plan)
        del space  # its points are as large as the whole estimate
        between = found["distances"][metric].to_numpy()
        tests.append(community.tests_of(result, plan, everyone, matches, metric, between, permutations))
    return found | {"community_tests": pd.concat(tests, ignore_index=True)}


@contextmanager
def _heard() -> Iterator[list[str]]:
    """Our warnings so far, each once. They are given again at the end, to the caller's own filters."""
    sentences: list[str] = []
    caught: list[Warning] = []

    def hear(message: Any, *details: Any, **more: Any) -> None:
        if str(message) not in map(str, caught):
            caught.append(message)
            sentences.extend([str(message)] * isinstance(message, UndercountWarning))

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UndercountWarning)
            warnings.showwarning = hear
            yield sentences
    finally:
        for warning in caught:
            warnings.warn(warning, stacklevel=4)
