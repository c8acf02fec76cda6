"""analyze(): from a study to its results, on one design."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import pandas as pd

from undercount.analyses import peaks
from undercount.analyses.community import community_result, metrics_of
from undercount.analyses.community.result import CommunityResult
from undercount.analyses.composition import composition_result
from undercount.analyses.contamination import contamination_result
from undercount.analyses.differential import taxon_result
from undercount.analyses.differential.result import TaxonResult
from undercount.analyses.diversity import diversity_result
from undercount.analyses.diversity.result import DiversityResult
from undercount.analyses.inputs import design_of
from undercount.analyses.layout import Layout
from undercount.analyses.result import Finding, Result
from undercount.analyses.strata import StrataResult, strata_result
from undercount.analyses.time_course import time_result
from undercount.design.design import Design
from undercount.design.terms import Reference
from undercount.errors import InputError, UndercountWarning, as_whole, counted
from undercount.estimation.api import estimate
from undercount.estimation.estimate import Estimate, fitted_of
from undercount.estimation.memory import of_fit, require_room
from undercount.estimation.space import Ordination
from undercount.methods import Factor, Metric
from undercount.preprocess.inputs import as_names
from undercount.preprocess.ranks import at_rank
from undercount.preprocess.selection import reference_taxa
from undercount.runtime.arrays import is_large
from undercount.runtime.forks import side_by_side
from undercount.runtime.machine import thread_count
from undercount.runtime.progress import Progress, as_progress, silent
from undercount.runtime.seeds import as_seed
from undercount.runtime.threads import blas_threads
from undercount.study.display import Line, Summarised
from undercount.study.metadata import require_column
from undercount.study.table import Study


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
    time: str | None = None,
    show: Sequence[str] | str = (),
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
        As in `estimate`. With `taxonomy` genera are tested too, and with `tree` UniFrac and Faith's PD.
    formula, covariates, subject, reference, relative_to, overall, pairwise
        As in `differential_abundance`. The first term is the one that the figures lead with.
    permutations : int
        Of each test of the communities.
    metrics : list of str, optional
        As in `community_tests`.
    time : str, optional
        The column of numbers or dates that orders each subject's samples, for their curves.
    show : str or list of str
        Further columns of the metadata that the page may hold, or "all". It has only those that the analysis uses.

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
    permutations, progress, seed = as_whole("permutations", permutations, 1), as_progress(progress), as_seed(seed)
    with blas_threads(thread_count(threads)), _recorded_warnings() as warned:
        selection["relative_to"] = relative_to  # spike-ins are no contamination
        design = design_of(counts, metadata, formula, covariates, subject, reference, settings.detection, **selection)
        study, chosen = design.study, metrics_of(design.study, metrics)
        later = peaks.of_analysis(design, chosen, permutations, peaks.of_taxon_tests(design, overall, pairwise))
        require_room("The analysis", study, of_fit(study, settings) + later, thread_count(threads))
        over_time = None if time is None else Layout.over_time(design, time)
        further = _shown(design, as_names("show", show))
        genera, named = _genera(study), as_names("relative_to", relative_to)
        reference_taxa(study, named)  # to refuse unknown names before the fit
        fitted = estimate(study, settings, seed=seed, threads=threads, progress=progress)
        is_small = not is_large(*study.shape)

        def of_samples() -> tuple[CommunityResult, DiversityResult]:
            if is_small:
                fitted_of(fitted).keep()
            community = community_result(fitted, design, chosen, permutations, progress)
            progress("Diversity", 0)
            return community, diversity_result(fitted, design, pairwise)

        def of_taxa() -> tuple[list[TaxonResult], StrataResult | None]:
            shown = silent if is_small else progress  # which a copy of this process cannot show
            taxa = [taxon_result(own, design, named, overall, pairwise, shown) for own in filter(None, (study, genera))]
            return taxa, strata_result(taxa, named, pairwise)

        # A large study's steps each fill the cores, and together would take too much memory.
        (community, diversity), (taxa, strata) = side_by_side(
            [of_samples, of_taxa], thread_count(threads) if is_small else 1, later, shared=[design, study, genera]
        )
        results = [
            composition_result(genera or study, design, "genera" if genera else "taxa"),
            community,
            diversity,
            time_result(over_time, community, diversity) if over_time else None,
            *taxa,
            strata,
            contamination_result(study.contamination, design) if study.contamination else None,
        ]
        return Analysis(fitted, design, {result.name: result for result in results if result}, tuple(warned), further)


def _shown(design: Design, names: list[str]) -> tuple[str, ...]:
    columns = list(design.metadata)
    if "all" in names and "all" not in columns:
        return tuple(columns)
    for name in names:
        require_column(name, columns)
    return tuple(names)


def _genera(study: Study) -> Study | None:
    """None if the genera cannot be told, or are the study's own taxa."""
    with suppress(InputError):
        genera = at_rank(study, "genus")
        is_same = genera.shape == study.shape and (genera.depth == study.depth).all()
        return None if is_same or genera.shape[1] == 1 else genera
    return None


@contextmanager
def _recorded_warnings() -> Iterator[list[str]]:
    """Our warnings so far, each once. They are given again at the end, to the caller's own filters."""
    ours: list[str] = []
    caught: list[Warning] = []

    def record(message: Any, *details: Any, **more: Any) -> None:
        if str(message) not in map(str, caught):
            caught.append(message)
            if isinstance(message, UndercountWarning):
                ours.append(str(message))

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UndercountWarning)
            warnings.showwarning = record
            yield ours
    finally:
        for warning in caught:
            warnings.warn(warning, stacklevel=4)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Analysis(Summarised):
    """The results of `analyze`. `write_analysis` writes them, with their page, and `undercount.plots` draws them.

    Attributes
    ----------
    estimate : Estimate
        Fitted without the design.
    design : Design
    results : dict
        A `Result` for composition, community, diversity, taxon, and where they apply time, genus, strata and
        contamination.
    findings : dict
        For each term's name, a list with a `Finding` from each result.
    warnings : tuple of str
    show : tuple of str
        The columns of the metadata that the page may hold, beside those that the analysis uses.
    methods : list of str
        A paragraph for a manuscript.
    formula : str
        As it was given. `design.formula` also has any subjects that were found.
    sample_quality : DataFrame
        The study's.
    diversity : DataFrame
        As `Estimate.diversity` gives it, with `richness`, and `faith_pd` if there is a tree, at `common_depth` reads.
        Those are `extrapolated` in a sample with fewer. If depth is confounded with a term, or the runs differ in their
        loss, it also has `rarefied_shannon` and `rarefied_simpson`, which are then the ones that are tested and drawn.
    distances, ordinations : dict
        A DataFrame and an `Ordination` for each metric.
    drivers : DataFrame or None
        Each taxon's loading on Aitchison's axes, if that is among the metrics.
    adjusted : Ordination or None
        Aitchison's, without the terms in `adjusted_for`.
    diversity_tests, community_tests, taxon_tests : DataFrame
        As `diversity_tests`, `community_tests` and `differential_abundance` give them.
    genera, genus_tests : Study and DataFrame, or None
        The same for genera.

    Examples
    --------
    >>> undercount.analyze(counts, metadata, "group", permutations=9)
    <Analysis of 30 samples by group>
      group: Communities differ with group ...
    """

    estimate: Estimate
    design: Design
    results: dict[str, Result]
    warnings: tuple[str, ...]
    show: tuple[str, ...]

    def __init__(
        self,
        estimate: Estimate,
        design: Design,
        results: dict[str, Result],
        warnings: tuple[str, ...],
        show: tuple[str, ...] = (),
        **tests: Any,
    ) -> None:
        """`tests`, such as `taxon_tests`, take the place of the results' tables, as in `dataclasses.replace`."""
        tables = {name.removesuffix("_tests"): table for name, table in tests.items()}
        results = results | {name: replace(results[name], table=table) for name, table in tables.items()}
        vars(self).update(estimate=estimate, design=design, results=results, warnings=warnings, show=show)

    @property
    def methods(self) -> list[str]:
        parts: list[Any] = [self.estimate, self.design, *self.results.values()]
        return [sentence for part in parts for sentence in part.methods]

    @property
    def findings(self) -> dict[str, list[Finding]]:
        """A caveat stands once for each term, beside the first finding that it limits."""
        by_term: dict[str, list[Finding]] = {}
        for result in self.results.values():
            for name, finding in result.findings.items():
                said = {caveat for earlier in by_term.setdefault(name, []) for caveat in earlier.caveats}
                by_term[name].append(finding._replace(caveats=tuple(c for c in finding.caveats if c not in said)))
        return by_term

    def summary(self) -> dict[str, Any]:
        """What was done, as `Estimate.summary` has it, and under `analysis` the design and the methods."""
        untested = list(self.design.study.sample_index[~self.design.tested])
        facts = {name: value for result in self.results.values() for name, value in result.facts().items()}
        done = {
            "formula": self.design.formula,
            **facts,
            "untested_samples": untested,
            "methods": " ".join(self.methods),
        }
        return self.estimate.summary() | {"warnings": list(self.warnings), "analysis": done}

    def _title(self) -> str:
        return f"Analysis of {counted(self.estimate.table.shape[0], 'sample')} by {self.design.formula}"

    def _lines(self) -> Iterator[Line]:
        for name, findings in self.findings.items():
            yield from ((name, str(finding)) for finding in findings)
        yield from (("Warning", warning) for warning in self.warnings)
        yield "See", f".results ({', '.join(self.results)}), .methods, undercount.plots and write_analysis()"

    # Short ways into the results

    @property
    def formula(self) -> str:
        return self.design.parsed.given

    @property
    def plan(self) -> Design:
        return self.design

    @property
    def sample_quality(self) -> pd.DataFrame:
        return self.design.study.sample_quality

    @property
    def diversity(self) -> pd.DataFrame:
        return cast(DiversityResult, self.results["diversity"]).by_sample

    @property
    def common_depth(self) -> int:
        return cast(DiversityResult, self.results["diversity"]).common_depth

    @property
    def diversity_tests(self) -> pd.DataFrame:
        return self.results["diversity"].table

    @property
    def community_tests(self) -> pd.DataFrame:
        return self._community.table

    @property
    def permutations(self) -> int:
        return self._community.permutations

    @cached_property
    def distances(self) -> dict[Metric, pd.DataFrame]:
        return {metric: distances.frame() for metric, distances in self._community.distances.items()}

    @property
    def ordinations(self) -> dict[Metric, Ordination]:
        return self._community.ordinations

    @property
    def drivers(self) -> pd.DataFrame | None:
        return self._community.log_ratios.loadings if self._community.log_ratios else None

    @property
    def adjusted(self) -> Ordination | None:
        return self._community.log_ratios.adjusted if self._community.log_ratios else None

    @property
    def adjusted_for(self) -> list[str]:
        return self._community.log_ratios.adjusted_for if self._community.log_ratios else []

    @property
    def taxon_tests(self) -> pd.DataFrame:
        return self.results["taxon"].table

    @property
    def genera(self) -> Study | None:
        return cast(TaxonResult, self.results["genus"]).study if "genus" in self.results else None

    @property
    def genus_tests(self) -> pd.DataFrame | None:
        return self.results["genus"].table if "genus" in self.results else None

    @property
    def _community(self) -> CommunityResult:
        return cast(CommunityResult, self.results["community"])
