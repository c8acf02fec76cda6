"""The first term's effect on each taxon within each cohort or batch, each from that stratum's samples alone."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from undercount.analyses.context import Context
from undercount.analyses.differential import denominator
from undercount.analyses.differential.table import taxon_table
from undercount.analyses.differential.words import leading_rows
from undercount.analyses.effects import as_intervals, sizes
from undercount.analyses.result import Result
from undercount.caveats import Caveat
from undercount.design.design import Design
from undercount.design.formula import Formula
from undercount.errors import InputError, UndercountWarning, listed, quoted
from undercount.figures import Figure, Intervals
from undercount.preprocess.inputs import as_names
from undercount.preprocess.selection import SAMPLE, TYPICAL, without_samples
from undercount.runtime.arrays import Flags
from undercount.study.metadata import labels

COHORT = re.compile(r"(?i)(.*[\W_])?(cohort|batch|study|dataset|site|cent(er|re)|country|run|plate|kit)([\W_].*)?")
MOST_STRATA = 24
EFFECTS = [f"{reading}{part}" for reading in ("", "abundance_", "prevalence_") for part in ("effect", "low", "high")]


def run(context: Context, relative_to: Sequence[str] | str | None, pairwise: bool) -> Result | None:
    """None unless the first term can be tested within two strata. A row is of a `rank`, `stratum`, `term` and taxon."""
    design, parts = context.design, []
    if (name := _column(design)) is None:
        return None
    strata = np.array(labels(design.metadata[name]), object)
    members = {stratum: strata == stratum for stratum in sorted(set(strata))}
    ranks = [context.results[rank] for rank in ("taxon", "genus") if rank in context.results]
    for stratum, own in members.items():
        # What a stratum's own samples cannot support is left out, and the whole study has had its warnings.
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=UndercountWarning):
            within, named = _design_within(design, own, name), as_names("relative_to", relative_to)
            parts += [_tests(whole, context, within, named, pairwise).assign(stratum=stratum) for whole in ranks]
    if not parts or (table := pd.concat(parts, ignore_index=True)).stratum.nunique() < 2:
        return None

    table, subsets = (
        table[["taxon_id", "rank", "stratum", "term", *EFFECTS, "p_value"]],
        {s: int(own.sum()) for s, own in members.items()},
    )
    lacking = [stratum for stratum in members if stratum not in set(table.stratum)]
    caveat = Caveat(
        f"The first term cannot be tested within {listed(lacking)} of {quoted(name)}.", "Judge it by the others."
    )
    tested = leading_rows(ranks[0].table, context.labels, design.terms[0])
    caption = "Each line is a 95% confidence interval, from that stratum's samples alone."
    panels = [forest(table, subsets, tested.head(1))]
    return Result(
        f"Within each {name}",
        table,
        caveats=(caveat,) if lacking else (),
        methods=[f"The first term's effects on the taxa were also estimated within each {name}."],
        figures=[Figure("strata", f"The top taxon within each {name}", caption, panels, is_in_page=False)],
        files={"strata_tests.tsv": table},
        data=tested,
        subsets=subsets,
    )


def forest(table: pd.DataFrame, subsets: Mapping[str, int], test: pd.DataFrame) -> Intervals:
    """The strata's effects of the kind that this one test of the whole study quotes, and then that test's."""
    own = table[table["rank"] == "taxon"].merge(test[["taxon_id", "term", "reading"]]).set_index("stratum")
    lines = pd.concat([own.reindex(list(subsets)), test[[*EFFECTS, "reading"]]])
    names = [*(f"{stratum} (n = {size:,})" for stratum, size in subsets.items()), "All"]
    is_filled = sizes(lines, "low").to_numpy() * sizes(lines, "high").to_numpy() > 0
    return as_intervals(f"{test.name.iloc[0]}: {test.term.iloc[0]}", names, lines, is_filled)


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


def _tests(whole: Result, context: Context, design: Design, relative_to: Sequence[str], pairwise: bool) -> pd.DataFrame:
    """Relative to what the whole study's are."""
    first, table = context.labels.rows(whole.table, context.design.terms[0]), design.study
    if first.relative_to.iloc[0] in denominator.OF_ALL_TAXA:
        relative_to = [TYPICAL if first.relative_to.iloc[0] == "typical taxon" else SAMPLE]
    if whole.name == "genus" and (genera := context.genera):
        table = without_samples(genera, "where", "of other strata", ~genera.sample_index.isin(table.sample_ids))
    tests, _ = taxon_table(table, design, relative_to, False, pairwise, design.terms[:1])
    return tests[tests.term.isin(first.term) & (tests.reading != "")].assign(rank=whole.name)
