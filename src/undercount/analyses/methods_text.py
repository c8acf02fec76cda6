"""The methods paragraph of an analysis. Each sentence follows from what was done."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from undercount import __version__
from undercount.errors import counted
from undercount.stats.ordination import common_floor

if TYPE_CHECKING:
    from undercount.analyses.analysis import Analysis

METRICS = {"aitchison": "Aitchison", "braycurtis": "Bray-Curtis", "unifrac": "weighted UniFrac"}


def methods_of(analysis: Analysis) -> Iterator[str]:
    yield from _study(analysis)
    yield from _diversity_and_communities(analysis)
    yield from _taxa(analysis)


def _study(analysis: Analysis) -> Iterator[str]:
    result, table, plan = analysis.estimate, analysis.estimate.table, analysis.plan
    yield from (
        note.split(". ")[0].rstrip(".") + "." for note in table.source.notes if note.startswith(("Summed", "Rounded"))
    )
    for removal in (removal for removal in table.source.removed if removal.sample_ids or removal.n_taxa):
        what = (
            counted(removal.n_taxa, "taxon", "taxa") if removal.n_taxa else counted(len(removal.sample_ids), "sample")
        )
        yield f"We removed {what} {removal.reason} ({counted(removal.reads, 'read')})."
    yield (
        f"Counts of {counted(table.shape[1], 'taxon', 'taxa')} in {counted(table.shape[0], 'sample')} were analysed "
        f"with undercount {__version__} (seed {result.seed}), under the model {analysis.formula}."
    )
    yield (
        "Compositions were estimated, without reference to the model's terms, as posterior means under a negative "
        f"binomial factor model with {counted(result.summary()['fit']['rank'], 'factor')}, which extends the low-rank "
        "approach of Cao et al. (2020)."
    )
    if (found := result.restoration) and found.unit > 1:
        yield f"The counts were first divided by their common factor of {found.unit:,}."
    if found and found.detection.erases:
        yield (
            f"The likelihood allowed for the loss of small counts ({found.detection}), an estimated "
            f"{100 * found.restored_share:.2g}% of the reads."
        )
    if left_out := int((~plan.tested).sum()):
        yield f"Tests of diversity and of taxa left out {counted(left_out, 'nearly empty sample')}."


def _diversity_and_communities(analysis: Analysis) -> Iterator[str]:
    plan, result, tests = analysis.plan, analysis.estimate, analysis.community_tests
    subjects = " within ".join(":".join(names) for names in plan.design.groupings)
    yield (
        "Shannon's index (natural log), Simpson's index (the sum of squared proportions) and the expected number of "
        f"taxa in {analysis.common_depth:,} reads were tested in linear models, with their posterior variance added "
        "to the residual variance."
    )
    if subjects:
        yield f"Repeated samples were grouped by {subjects}, and each effect was tested in its own error stratum."
    *first, last = (METRICS[metric] for metric in analysis.distances)
    floor = common_floor(result.table.depth, result.restoration)
    yield (
        f"{', '.join(first)} and {last} distances between the estimates (Aitchison's after adding {floor:.2g} to every "
        "proportion) were ordinated by principal coordinates, and tested by PERMANOVA, each term given all others "
        f"that do not contain it, with {analysis.permutations:,} permutations of the reduced model's residuals"
        f"{f', among or within groups of {subjects} as the term required' * bool(subjects)}."
    )
    if tests.adjusted_p_value.notna().any():
        yield "Pairs of levels were adjusted by Holm's method."
    if (tests.test == "dispersion").any():
        yield "Dispersion was tested by permutation, on the distances to each group's spatial median."
    if analysis.adjusted_for:
        yield f"A second ordination used the log-ratios' residuals on {' and '.join(analysis.adjusted_for)}."
    if analysis.diversity_tests.note.any():
        yield (
            "Where sequencing depth followed a term, these tests were repeated on counts thinned to remove that trend, "
            "and the larger p-value is reported."
        )


def _taxa(analysis: Analysis) -> Iterator[str]:
    tests = analysis.taxon_tests
    yield (
        f"Each taxon{' and each genus' * (analysis.genus_tests is not None)} was tested on its counts, by a Cauchy "
        "combination of moderated and covariance-adjusted t-tests on empirical Bayes scores and log abundances, with "
        "saddlepoint-corrected tails."
    )
    tables = {"taxa": tests} | ({} if analysis.genus_tests is None else {"genera": analysis.genus_tests})
    for kind, table in tables.items():
        for name, rows in table.groupby("relative_to", sort=False):
            relative = f"the {name}" if name in ("typical taxon", "whole sample") else name
            terms = f" for {', '.join(rows.term.unique())}" * (len(rows) < len(table))
            yield f"Effects on {kind}{terms} are ratios of mean abundance relative to {relative}."
    yield "They come from Poisson regression on winsorised counts, with jackknife intervals."
    yield from (f"The {note}" if note.startswith("q-") else note for note in tests.attrs["notes"])
