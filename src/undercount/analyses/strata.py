"""The first term's effect on each taxon within each cohort or batch, each from that stratum's samples alone."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from undercount.analyses.context import Context
from undercount.analyses.differential import denominator
from undercount.analyses.differential.table import taxon_table
from undercount.analyses.differential.words import leading_rows
from undercount.analyses.diversity.indices import Values, diversity_of
from undercount.analyses.diversity.tests import tests_of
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
COLUMNS = ["taxon_id", "rank", "stratum", "term", *EFFECTS, "p_value"]


class Within(NamedTuple):
    tested: pd.DataFrame  # the whole study's tests of the first term, the smallest q first
    fits: pd.DataFrame  # the table with all that pooling needs, and the indices of diversity. Empty without `cohort`
    information: dict[str, float]  # each stratum's, on the first term


def run(context: Context, relative_to: Sequence[str] | str | None, pairwise: bool, cohort: str | None) -> Result | None:
    """None unless the first term can be tested within two strata. A row is of a `rank`, `stratum`, `term` and taxon."""
    design, parts, information = context.design, [], {}
    if (name := cohort or _column(design)) is None:
        return None
    members, named = _members(design, name), as_names("relative_to", relative_to)
    ranks = [context.results[rank] for rank in ("taxon", "genus") if rank in context.results]
    for stratum, within in designs_within(design, name):
        with _if_possible():
            own = [_tests(whole, context, within, named, pairwise) for whole in ranks]
            own += [_diversity(context, within, pairwise)] if cohort else []
            parts += [part.assign(stratum=stratum) for part in own]
            information[stratum] = _information(within)
    if not parts or (fits := pd.concat(parts, ignore_index=True)).stratum.nunique() < 2:
        return None

    table = fits.loc[fits["rank"] != "diversity", COLUMNS].reset_index(drop=True)
    subsets = {stratum: int(own.sum()) for stratum, own in members.items()}
    fits = fits[[*COLUMNS, "name", "mean_p", "abundance_p", "prevalence_p"]].assign(
        is_everywhere=np.fmin(fits.prevalence, fits.baseline_prevalence) == 1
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
        data=Within(tested, fits if cohort else pd.DataFrame(), information),
        subsets=subsets,
    )


def forest(
    table: pd.DataFrame, subsets: Mapping[str, int], test: pd.DataFrame, pooled: pd.DataFrame | None = None
) -> Intervals:
    """The strata's effects of the kind that this one test of the whole study quotes, and then that test's.

    If it was pooled, that line comes last, and decides the kind.
    """
    last = [] if pooled is None else [pooled[pooled["rank"] == "taxon"].merge(test[["taxon_id", "term"]])]
    if last := [line for line in last if len(line)]:
        test = test.assign(reading=last[0].reading.iloc[0])
    own = table[table["rank"] == "taxon"].merge(test[["taxon_id", "term", "reading"]]).set_index("stratum")
    lines = pd.concat([own.reindex(list(subsets)), test[[*EFFECTS, "reading"]], *last])
    names = [*(f"{stratum} (n = {size:,})" for stratum, size in subsets.items()), "All"]
    names += [line.label.iloc[0] for line in last]
    is_filled = sizes(lines, "low").to_numpy() * sizes(lines, "high").to_numpy() > 0
    return as_intervals(f"{test.name.iloc[0]}: {test.term.iloc[0]}", names, lines, is_filled)


def has_one_scale(design: Design) -> bool:
    """Whether the first term's effect means the same in any of the samples. A curve's scale is its samples' own."""
    model, (first, *more) = design.model, design.terms[0]
    return not (more or model.is_curve((first,)) or model.covariates[first].expression)


def designs_within(design: Design, column: str) -> Iterator[tuple[str, Design]]:
    """Of the strata whose samples can carry the first term."""
    for stratum, members in _members(design, column).items():
        within = None
        with _if_possible():
            within = _design_within(design, members, column)
        if within:
            yield stratum, within


@contextmanager
def _if_possible() -> Iterator[None]:
    """What a stratum's own samples cannot support is left out, and the whole study has had its warnings."""
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=UndercountWarning):
        yield


def _members(design: Design, column: str) -> dict[str, Flags]:
    strata = np.array(labels(design.metadata[column]), object)
    return {stratum: strata == stratum for stratum in sorted(set(strata))}


def _column(design: Design) -> str | None:
    """The batch, or else a factor or grouping that is named like a cohort, or else the formula's next factor."""
    if not has_one_scale(design):
        return None
    model, first = design.model, design.terms[0][0]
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
    if genera := context.genera if whole.name == "genus" else None:
        table = without_samples(genera, "where", "of other strata", ~genera.sample_index.isin(table.sample_ids))
    tests, _ = taxon_table(table, design, relative_to, False, pairwise, design.terms[:1], whole=genera or context.study)
    return tests[tests.term.isin(first.term) & (tests.reading != "")].assign(rank=whole.name)


def _diversity(context: Context, design: Design, pairwise: bool) -> pd.DataFrame:
    """Of the whole study's values, which are at one depth."""
    rows = context.design.metadata.index.get_indexer(design.metadata.index)
    whole = context.once(diversity_of).values
    values = {name: Values(*(part[rows] for part in own)) for name, own in whole.items()}
    tests = context.labels.rows(tests_of(context.estimate, design, values, pairwise), context.design.terms[0])
    tests = tests.dropna(subset="effect")
    return tests.assign(taxon_id=tests["index"], name=tests["index"], rank="diversity", mean_p=tests.p_value)


def _information(design: Design) -> float:
    """The inverse variance of the first term's effects on unit noise: n1 n2 / (n1 + n2) for two plain groups."""
    effects = design.hypotheses.effects(design.terms[0])
    return float(np.mean([1 / np.sum(design.contrast(effect).influence ** 2) for effect in effects]))
