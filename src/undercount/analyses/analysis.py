"""analyze(): from a study to its results, on one design."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from undercount.analyses import axes, community, diversity
from undercount.analyses.differential import Asked, taxon_tests
from undercount.analyses.methods_text import methods_of
from undercount.api import estimate
from undercount.errors import InputError, UndercountWarning, as_whole, counted
from undercount.formats.inputs import as_names, as_study
from undercount.methods import Factor, Metric
from undercount.results.estimate import Estimate, fitted_of
from undercount.results.space import Ordination, require_room_for_distances, require_room_for_points
from undercount.runtime.machine import thread_count
from undercount.runtime.progress import Progress, as_progress, silent
from undercount.runtime.seeds import as_seed
from undercount.runtime.threads import blas_threads
from undercount.stats.ordination import common_floor
from undercount.study.design import Design
from undercount.study.ranks import at_rank
from undercount.study.table import Study
from undercount.study.terms import Reference, Request


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The results of `analyze`. `write_analysis` writes them, with their page and figures.

    Attributes
    ----------
    estimate : Estimate
        Fitted without the design.
    formula : str
    diversity : DataFrame
        As `Estimate.diversity` gives it, with `richness`, and `faith_pd` if there is a tree, at `common_depth` reads.
    distances, ordinations : dict
        A DataFrame and an `Ordination` for each metric.
    drivers : DataFrame or None
        Each taxon's loading on Aitchison's axes, if that is among the metrics.
    adjusted : Ordination or None
        Aitchison's, without the terms in `adjusted_for`.
    diversity_tests, community_tests, taxon_tests : DataFrame
        As `diversity_tests`, `community_tests` and `differential_abundance` give them.
    genera, genus_tests : Study and DataFrame, or None
        The same for genera, if there is taxonomy.
    warnings : tuple of str
    methods : list of str
        A paragraph for a manuscript.

    Examples
    --------
    >>> list(undercount.analyze(counts, metadata, "group", permutations=9).distances)
    ['aitchison', 'braycurtis', 'jaccard']
    """

    estimate: Estimate
    formula: str
    design: Design
    permutations: int
    common_depth: int
    diversity: pd.DataFrame
    diversity_tests: pd.DataFrame
    distances: dict[str, pd.DataFrame]
    ordinations: dict[str, Ordination]
    drivers: pd.DataFrame | None
    adjusted: Ordination | None
    adjusted_for: list[str]
    community_tests: pd.DataFrame
    taxon_tests: pd.DataFrame
    genera: Study | None
    genus_tests: pd.DataFrame | None
    warnings: tuple[str, ...]

    @property
    def plan(self) -> Design:
        """The released name of `design`."""
        return self.design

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
    metrics: Sequence[Metric] | None = None,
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
    metrics : list of str, optional
        As in `community_tests`.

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
    asked = Asked(as_names("relative_to", relative_to), overall, pairwise)
    permutations, progress, seed = as_whole("permutations", permutations, 1), as_progress(progress), as_seed(seed)
    with blas_threads(thread_count(threads)), _heard() as heard:
        table = as_study(counts, metadata, selection, request.columns)
        design, chosen = Design.of(table, request, settings.detection), community.metrics_of(table, metrics)
        require_room_for_distances(table.shape[0])
        require_room_for_points(*table.shape)
        taxa = taxon_tests(table, design, asked, progress)  # first, since it can still refuse what was asked
        genera = _genera(table)
        by_genus = None if genera is None else taxon_tests(genera, design, asked, summed_from=table)

        result = estimate(table, settings, seed=seed, threads=threads, progress=progress)
        progress("Diversity", 0)
        depth = diversity.richness_depth(design)
        indices = diversity.indices_of(result, depth)
        return Analysis(
            estimate=result,
            formula=formula or " + ".join([*request.covariates, *[f"(1|{subject})"] * bool(subject)]),
            design=design,
            permutations=permutations,
            common_depth=depth,
            diversity=result.diversity()
            .drop(columns="faith_pd", errors="ignore")
            .assign(**{name: indices[name].mean for name in diversity.OF_PRESENCE if name in indices}),
            diversity_tests=diversity.tests_of(result, design, indices, pairwise),
            **_between_samples(result, design, chosen, permutations, progress),
            taxon_tests=taxa,
            genera=genera,
            genus_tests=by_genus,
            warnings=tuple(heard),
        )


def _genera(table: Study) -> Study | None:
    """None if the genera cannot be told, or are the table's own taxa."""
    with suppress(InputError):
        genera = at_rank(table, "genus")
        return genera if 1 < genera.shape[1] < table.shape[1] else None
    return None


def _between_samples(
    result: Estimate, design: Design, metrics: list[Metric], permutations: int, progress: Progress
) -> Any:
    found: dict[str, Any] = {"distances": {}, "ordinations": {}, "drivers": None, "adjusted": None, "adjusted_for": []}
    tests = community.CommunityTests(result, design, permutations)
    floor = common_floor(result.table.depth, result.restoration)  # the design has named the samples that cannot set it
    for done, metric in enumerate(metrics):
        progress("Comparing communities", done / len(metrics))
        space = fitted_of(result).space(metric, floor if metric == "aitchison" else None)
        found["distances"][metric], found["ordinations"][metric] = space.distances, space.ordination()
        if metric == "aitchison":
            found["drivers"] = axes.drivers(space, found["ordinations"][metric], result.table.taxon_ids)
            found["adjusted"], found["adjusted_for"] = axes.adjusted(space, design)
        del space  # its points are as large as the whole estimate
        tests.add(metric, found["distances"][metric].to_numpy())
    return found | {"community_tests": tests.table()}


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
