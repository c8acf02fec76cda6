"""Analysis: a study's estimate, its design and its results, with short ways to their tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from undercount.analyses.diagnostics import Diagnostics
from undercount.analyses.study_report import StudyReport
from undercount.caveats import Caveat
from undercount.errors import require_type
from undercount.estimation.estimate import Estimate
from undercount.estimation.space import Ordination
from undercount.formats.output import Matrix
from undercount.methods import Metric
from undercount.study.table import Study


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(StudyReport):
    """The results of `analyze`. `write_analysis` writes them, with their page, and `undercount.plots` draws them.

    Attributes
    ----------
    estimate : Estimate
        Fitted without the design.
    design : Design
        The formula on the study.
    results : dict
        A `Result` for composition, community, diversity, taxon, and where they apply time, load, genus, strata and
        contamination.
    findings : dict
        For each term's name, a list with a `Finding` from each result.
    warnings : tuple of str
        Those that were given while it ran.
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
    screen_tests : DataFrame or None
        A row for each column of `screen`.
    cohort_tests : DataFrame or None
        With `cohort`, the first term's effects on taxa, genera and diversity, pooled over the cohorts. Each cohort's
        own, and what leaving it out does, are in `results["cohort"].files["cohort_effects.tsv"]`.

    Examples
    --------
    >>> analysis
    <Analysis of 30 samples by group>
      group: Communities differ with group ...
    """

    kind = "analysis"

    estimate: Estimate

    @property
    def methods(self) -> list[str]:
        parts: list[Any] = [self.estimate, self.design, *self.results.values()]
        return [sentence for part in parts if part for sentence in part.methods]

    def _warnings(self) -> Sequence[str]:
        if not (sentences := self.estimate.restoration.sentences() if self.estimate.restoration else []):
            return self.warnings
        remedy = "Compare richness and prevalence only with tables from the same pipeline."
        return (*self.warnings, Caveat(" ".join(sentences), remedy, ("diversity", "taxon", "genus")))

    def files(self) -> dict[str, Any]:
        return {"composition.tsv": Matrix(self.estimate.table, self.estimate.blocks)} | super().files()

    def summary(self) -> dict[str, Any]:
        """What was done, as `Estimate.summary` has it, and under `analysis` the design and the methods."""
        return self.estimate.summary() | super().summary()

    # Short ways into the results

    @property
    def formula(self) -> str:
        return self.design.parsed.given if self.design else ""

    @property
    def sample_quality(self) -> pd.DataFrame:
        return self.estimate.table.sample_quality

    @property
    def diversity(self) -> pd.DataFrame:
        return self.results["diversity"].files["diversity.tsv"]

    @property
    def common_depth(self) -> int:
        return int(self.results["diversity"].facts["common_depth"])

    @property
    def diversity_tests(self) -> pd.DataFrame:
        return self.results["diversity"].table

    @property
    def community_tests(self) -> pd.DataFrame:
        return self.results["community"].table

    @property
    def permutations(self) -> int:
        return int(self.results["community"].facts["permutations"])

    @cached_property
    def distances(self) -> dict[Metric, pd.DataFrame]:
        return {metric: distances.frame() for metric, distances in self.results["community"].data.distances.items()}

    @property
    def ordinations(self) -> dict[Metric, Ordination]:
        return dict(self.results["community"].data.ordinations)

    @property
    def drivers(self) -> pd.DataFrame | None:
        return self.results["community"].files.get("ordination_taxa.tsv")

    @property
    def adjusted(self) -> Ordination | None:
        return self.results["community"].files.get("ordination_adjusted.tsv")

    @property
    def adjusted_for(self) -> list[str]:
        axes = self.results["community"].data.log_ratios
        return axes.adjusted_for if axes else []

    @property
    def screen_tests(self) -> pd.DataFrame | None:
        return self.results["screen"].table if "screen" in self.results else None

    @property
    def taxon_tests(self) -> pd.DataFrame:
        return self.results["taxon"].table

    @property
    def cohort_tests(self) -> pd.DataFrame | None:
        return self.results["cohort"].table if "cohort" in self.results else None

    @property
    def genera(self) -> Study | None:
        catalogue = self.results["genus"].catalogue if "genus" in self.results else None
        return catalogue.study if catalogue else None

    @property
    def genus_tests(self) -> pd.DataFrame | None:
        return self.results["genus"].table if "genus" in self.results else None


def diagnostics_of(result: Analysis | Estimate) -> Diagnostics:
    """Those of an analysis show its own Aitchison map."""
    require_type("result", result, Analysis | Estimate, "an Estimate or an Analysis")
    if isinstance(result, Estimate):
        return Diagnostics(result)
    known = result.ordinations if "community" in result.results else {}
    return Diagnostics(result.estimate, ordination=known.get("aitchison"))
