"""The methods paragraph of an analysis. Each sentence follows from what was done."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from undercount import __version__
from undercount.errors import counted
from undercount.results.metrics import METRICS
from undercount.stats.ordination import common_floor

if TYPE_CHECKING:
    from undercount.analyses.analysis import Analysis


def methods_of(analysis: Analysis) -> Iterator[str]:
    yield from _study(analysis)
    yield from _diversity_and_communities(analysis)
    yield from _taxa(analysis)


def _study(analysis: Analysis) -> Iterator[str]:
    result, table, design = analysis.estimate, analysis.estimate.table, analysis.design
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
    if left_out := int((~design.tested).sum()):
        yield f"All tests left out {counted(left_out, 'nearly empty sample')}."


def _diversity_and_communities(analysis: Analysis) -> Iterator[str]:
    design, result, tests = analysis.design, analysis.estimate, analysis.community_tests
    subjects = " within ".join(":".join(names) for names in design.model.groupings)
    faith = ", and Faith's phylogenetic diversity at that depth," if "faith_pd" in analysis.diversity else ""
    yield (
        "Shannon's index (natural log), Simpson's index (the sum of squared proportions) and the expected number of "
        f"taxa in {analysis.common_depth:,} reads{faith} were tested in linear models, with any posterior variance "
        "added to the residual variance."
    )
    if subjects:
        yield (
            f"Repeated samples were grouped by {subjects}. In every test whole groups were the independent units: "
            "by their own responses where a term varied within them, and otherwise by their means."
        )
    yield (
        "Whether the community differed at all was tested on the taxa's empirical Bayes log abundances, by a "
        "permutation test that joins sums of squares with statistics led by the strongest taxa."
    )
    floor = common_floor(result.table.depth, result.restoration)
    for metric in analysis.distances:
        if METRICS[metric].reads_presence:
            yield f"The {METRICS[metric].title} distance was an expectation at {analysis.common_depth:,} reads."
    if "aitchison" in analysis.distances:
        yield f"Aitchison distances were taken after adding {floor:.2g} to every estimated proportion."
    flipped = ", or sign flips of the groups' responses" if subjects else ""
    yield (
        f"The distances ({', '.join(METRICS[metric].title for metric in analysis.distances)}) were ordinated by "
        "principal coordinates, and tested by PERMANOVA, each term given all others that do not contain it, with up to "
        f"{analysis.permutations:,} permutations{flipped}."
    )
    if tests.adjusted_p_value.notna().any():
        yield "Pairs of levels were adjusted by Holm's method."
    if (tests.test == "dispersion").any():
        yield "Dispersion was tested by permutation, on the bias-adjusted distances to each group's spatial median."
    if analysis.adjusted_for:
        yield f"A second ordination used the log-ratios' residuals on {' and '.join(analysis.adjusted_for)}."
    if any(design.depth_ratio(term) > 1 for term in design.terms):
        yield (
            "Where sequencing depth followed a term, these tests were repeated on counts thinned to remove that trend, "
            "and the larger p-value is reported."
        )


def _taxa(analysis: Analysis) -> Iterator[str]:
    tests = analysis.taxon_tests
    yield (
        f"Each taxon{'' if analysis.genus_tests is None else ' and genus'} was tested on its counts, for abundance "
        "(a moderated t-test of empirical Bayes log abundances, given the taxa that seemed unchanged) and for "
        "prevalence (a linear model of the chance of being seen at even depth), with saddlepoint-corrected tails. "
        "The two p-values were joined by a weighted Cauchy combination."
    )
    tables = {"taxa": tests} | ({} if analysis.genus_tests is None else {"genera": analysis.genus_tests})
    for kind, table in tables.items():
        for name, rows in table.groupby("relative_to", sort=False):
            relative = f"the {name}" if name in ("typical taxon", "whole sample") else name
            terms = f" for {', '.join(rows.term.unique())}" * (len(rows) < len(table))
            yield f"Effects on {kind}{terms} are relative to {relative}."
    yield "Ratios of mean abundance come from Poisson regression on winsorised counts, with jackknife intervals."
    yield from (f"The {note}" if note.startswith("q-") else note for note in tests.attrs["notes"])
