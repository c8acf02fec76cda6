"""The report's words."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from undercount import __version__
from undercount.analyses.survey import unlike_the_rest
from undercount.errors import counted
from undercount.methods import Factor, Nuclear, Proportions, Pseudocount, Svt
from undercount.results.estimate import Estimate, fitted_of
from undercount.runtime.arrays import Flags
from undercount.stats.ordination import nearly_empty
from undercount.study.table import Study

CITATION = (
    "Cao Y, Zhang A, Li H (2020). Multisample estimation of bacterial composition matrices in metagenomics data. "
    "Biometrika 107, 75-92. doi:10.1093/biomet/asz062"
)
CAPTIONS = {
    "zeros_by_depth": (
        "Zeros and depth",
        "Each dot is a sample: if deeper samples have fewer zeros, many zeros mean only that sequencing was shallow.",
    ),
    "singular_values": (
        "Shared patterns",
        "The faster this curve falls, the more the samples share a few patterns, and the more they can borrow.",
    ),
    "zero_and_other_cells": (
        "Zero cells beside cells with reads",
        "For taxa from common to rare, boxes hold half of the cells and lines 90%: a pseudocount treats the zeros "
        "of all taxa alike, and may put them as high as cells with reads.",
    ),
    "zero_cells_by_depth": (
        "What a zero became",
        "Each dot is a zero cell: a pseudocount follows depth alone, a flat line is a fixed floor, and a vertical "
        "spread comes from what is known of the taxon and of similar samples.",
    ),
    "shannon_by_method": (
        "Diversity",
        "Each dot is a sample: below the dashed line, a pseudocount makes it look more diverse than the estimate does.",
    ),
    "progress": ("The fit", "The fit has converged when the curve reaches the dashed line."),
    "tuning": ("Tuning", "Each dot is the lowest error found at that value, and the dashed line marks the value used."),
}


@dataclass(frozen=True)
class SampleWarning:
    text: str
    samples: list[str]


def opening(result: Estimate) -> list[str]:
    restored = result.restoration.sentences() if result.restoration else []
    read = " ".join([size(result.table), *reading(result.table)])
    return [read, fit(result), *restored, *fitted_of(result).study_warnings]


def size(table: Study) -> str:
    (n, p), depth, source = table.shape, table.depth, table.source
    origin = "" if source.format == "in memory" else f" ({source.format}, samples in {source.samples})"
    return (
        f"The table{origin} has {counted(n, 'sample')} and {counted(p, 'taxon', 'taxa')}. Samples have from "
        f"{depth.min():,} to {depth.max():,} reads (median {np.median(depth):,.0f}), and "
        f"{1 - table.counts.nnz / (n * p):.0%} of the cells are zero."
    )


def reading(table: Study) -> list[str]:
    """What was done to the table, and what was left out."""
    source, sentences = table.source, []
    if source.set_aside:
        names = ", ".join(source.set_aside[:8]) + (", and more" if len(source.set_aside) > 8 else "")
        sentences.append(f"Set aside and not counted: {names}.")
    return [*sentences, *source.sentences()]


def fit(result: Estimate) -> str:
    done = {
        Factor: "Each sample was estimated from its own reads and from similar samples, with the factor model.",
        Nuclear: "The compositions were estimated together, with the nuclear-norm method of Cao, Zhang and Li.",
        Pseudocount: "Zeros were replaced by a pseudocount; nothing was borrowed from other samples.",
        Svt: "The counts were smoothed by keeping their strongest singular values.",
        Proportions: "Counts were divided by each sample's total; zeros stay zero.",
    }[type(result.method)]
    if (ending := result.convergence) is not None:
        steps = counted(ending.iterations, "iteration")
        done += (
            f" The fit converged after {steps}."
            if ending.converged
            else f" The fit did not converge in {steps}: run it again with a higher `max_iterations`."
        )
    return done


def sample_warnings(result: Estimate, named: Flags | None = None) -> Iterator[SampleWarning]:
    """Samples that another warning has `named` as shallow are not called so again."""
    table = result.table
    empty = ~table.has_reads
    shallow = (nearly_empty(table.depth) | (table.depth < min(100, np.median(table.depth) / 2))) & ~empty
    kinds: list[tuple[Flags, str]] = [
        (empty, "with no reads, given the table's typical composition"),
        (shallow if named is None else shallow & ~named, "with very few reads, whose estimates are uncertain"),
        (unlike_the_rest(table, ~empty & ~shallow), "unlike any other, worth checking for a mix-up or contamination"),
    ]
    for chosen, text in kinds:
        if chosen.any():
            rows = sorted(np.flatnonzero(chosen), key=lambda row: table.depth[row])
            names = [f"{table.sample_ids[row]} ({counted(table.depth[row], 'read')})" for row in rows]
            yield SampleWarning(f"{counted(len(rows), 'sample')} {text}", names)


def methods(result: Estimate, floor: float) -> str:
    details, (n, p) = fitted_of(result).fit.details(), result.table.shape
    match result.method:
        case Factor(max_rank=most):
            earlier = " to an earlier set of samples" if fitted_of(result).placed_in else ""
            how = (
                "as posterior means under a negative binomial factor model on the log scale, which extends the "
                f"low-rank approach of Cao et al. (2020). It was fitted{earlier} by variational Bayes, "
                f"and kept {details['rank']} of at most {most} factors"
            )
        case Nuclear(lambda_, alpha, beta, solver, tune):
            way = {
                "reads": "chosen on held-out reads",
                "cells": "chosen by cross-validation",
                "theory": "from Theorem 1",
            }[tune]
            how = (
                "with the nuclear-norm regularised likelihood of Cao et al. (2020), with "
                f"lambda = {details['lambda']:.3g} ({way if lambda_ is None else 'fixed'}), "
                f"alpha = {details['alpha']:.3g} ({way if alpha is None else 'fixed'}) and "
                f"{'no upper bound' if beta is None else f'beta = {beta:g}'}, solved by {solver.upper()}"
            )
        case Pseudocount(value):
            how = f"by replacing zeros with {value:g} and dividing by each sample's total"
        case Svt():
            how = f"from the top {details['rank']} singular values of the counts, floored at 0.5 (Cao et al. 2020)"
        case Proportions():
            how = "by dividing the counts by each sample's total"
    if result.covariates:
        how += f", with an effect of {' and '.join(covariate.name for covariate in result.covariates)} for each taxon"
    ending = f" The fit {result.convergence}." if result.convergence else ""
    if (found := result.restoration) and found.unit > 1:
        ending += f" The counts were first divided by their common factor of {found.unit:,}."
    if found and found.detection.erases:
        ending += (
            f" The likelihood allowed for the loss of small counts ({found.detection}), which accounted for an "
            f"estimated {100 * found.restored_share:.2g}% of the reads."
        )
    return (
        f"The compositions of {counted(n, 'sample')} over {counted(p, 'taxon', 'taxa')} were estimated "
        f"in undercount {__version__} (seed {result.seed}), {how}.{ending} Samples were ordinated by the principal "
        f"components of their centred log-ratios, after adding {floor:.3g} to every proportion."
    )
