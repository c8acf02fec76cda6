"""The first term's effect on each taxon within each cohort or batch, each from that stratum's samples alone."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from undercount.analyses.differential import denominator
from undercount.analyses.differential.result import TaxonResult
from undercount.analyses.differential.table import taxon_table
from undercount.analyses.result import Chart, Result, View
from undercount.design.design import Design
from undercount.design.formula import Formula
from undercount.errors import InputError, UndercountWarning, listed, quoted
from undercount.preprocess.selection import SAMPLE, TYPICAL, without_samples
from undercount.runtime.arrays import Flags
from undercount.study.metadata import labels

COHORT = re.compile(r"(?i)(.*[\W_])?(cohort|batch|study|dataset|site|cent(er|re)|country|run|plate|kit)([\W_].*)?")
MOST_STRATA = 24
EFFECTS = [f"{reading}{part}" for reading in ("", "abundance_", "prevalence_") for part in ("effect", "low", "high")]


@dataclass(frozen=True, eq=False, repr=False)
class StrataResult(Result):
    """Its table has a row for each `rank`, `stratum`, `term` and taxon that could be tested."""

    column: str
    sizes: dict[str, int]  # each stratum's samples
    taxa: TaxonResult

    @property
    def methods(self) -> list[str]:
        return [f"The first term's effects on the taxa were also estimated within each {self.column}."]

    @property
    def warnings(self) -> tuple[str, ...]:
        if lacking := [name for name in self.sizes if name not in set(self.table.stratum)]:
            where = f"{listed(lacking)} of {quoted(self.column)}"
            return (f"The first term cannot be tested within {where}, so judge it by the others.",)
        return ()

    def within(self, tests: pd.DataFrame, rank: str = "taxon") -> pd.DataFrame:
        """The strata's rows for these tests of the whole study, with the reading that those have."""
        return self.table[self.table["rank"] == rank].merge(tests[["taxon_id", "term", "reading"]])

    def views(self) -> Iterator[View]:
        yield View("", "", "taxa", {}, [self.file, *(chart.file for chart in self.charts())])

    def charts(self) -> Iterator[Chart]:
        caption = "Each line is a 95% interval, from that stratum's samples alone."
        yield Chart("strata", f"The clearest taxon within each {self.column}", caption, "forest")


def strata_result(taxa: Sequence[TaxonResult], relative_to: Sequence[str], pairwise: bool) -> StrataResult | None:
    """None unless the first term can be tested within at least two strata."""
    design, parts = taxa[0].design, []
    if (name := _column(design)) is None:
        return None
    strata = np.array(labels(design.metadata[name]), object)
    sizes = {stratum: int(np.sum(strata == stratum)) for stratum in sorted(set(strata))}
    for stratum in sizes:
        # What a stratum's own samples cannot support is left out, and the whole study has had its warnings.
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=UndercountWarning):
            own = _design_within(design, strata == stratum, name)
            parts += [_tests(found, own, relative_to, pairwise).assign(stratum=stratum) for found in taxa]
    if not parts or (table := pd.concat(parts, ignore_index=True)).stratum.nunique() < 2:
        return None
    table = table[["taxon_id", "rank", "stratum", "term", *EFFECTS, "p_value"]]
    return StrataResult("strata", f"Within each {name}", design, table, name, sizes, taxa[0])


def _column(design: Design) -> str | None:
    """The batch, or else a factor or grouping that is named like a cohort, or else the formula's next factor."""
    model, (first, *more) = design.model, design.terms[0]
    if more or model.is_curve((first,)) or model.covariates[first].expression:  # whose scale is its samples' own
        return None
    factors = [covariate.name for covariate in model.covariates if covariate.levels]
    cohorts = [name for name in (*factors, *(names[0] for names in model.groupings)) if COHORT.fullmatch(str(name))]
    own = design.metadata[model.covariates[first].name]
    for name in (design.study.batch, *cohorts, *factors):
        strata = design.metadata.get(name)
        if strata is None or strata.nunique() > MOST_STRATA:
            continue
        if (own.groupby(strata, observed=True).nunique() > 1).sum() > 1:
            return name
    return None


def _design_within(design: Design, members: Flags, column: str) -> Design:
    """With the other terms if its samples can carry them, or else with the first alone."""
    first, kept = design.model.covariates[design.terms[0][0]], np.zeros(design.study.shape[0], bool)
    if first.levels:  # a level with one sample here would refuse all the others
        levels = pd.Series(labels(design.metadata[first.name])).where(members)
        members = members & (levels.map(levels.value_counts()) > 1).to_numpy()
    kept[design.tested] = members
    study, rows = without_samples(design.study, "where", "of other strata", ~kept), design.metadata[members]
    lead, *terms = design.parsed.terms
    varying = [term for term in terms if all(rows[name].nunique() > 1 for v in term for name in v.columns)]
    groupings = [names for names in design.parsed.groupings if names != (column,)]
    reference = {first.name: first.levels[0]} if first.levels else None
    with suppress(InputError):
        return Design.of(study, Formula([lead, *varying], groupings), reference, design.detection)
    return Design.of(study, Formula([lead], groupings), reference, design.detection)


def _tests(whole: TaxonResult, design: Design, relative_to: Sequence[str], pairwise: bool) -> pd.DataFrame:
    """Relative to what the whole study's are."""
    first = whole.rows(whole.design.terms[0])
    if first.relative_to.iloc[0] in denominator.OF_ALL_TAXA:
        relative_to = [TYPICAL if first.relative_to.iloc[0] == "typical taxon" else SAMPLE]
    others = ~whole.study.sample_index.isin(design.study.sample_ids)
    table = design.study if whole.name == "taxon" else without_samples(whole.study, "where", "of other strata", others)
    tests, _ = taxon_table(table, design, relative_to, False, pairwise, design.terms[:1])
    return tests[tests.term.isin(first.term) & (tests.reading != "")].assign(rank=whole.name)
