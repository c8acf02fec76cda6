"""The words that open a page: what was read, and what was fitted."""

from collections.abc import Sequence

import numpy as np

from undercount.errors import counted
from undercount.estimation.estimate import Estimate, fitted_of
from undercount.methods import Factor, Nuclear, Proportions, Pseudocount, Svt
from undercount.study.table import Study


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


def held(columns: Sequence[object]) -> str:
    """For whoever is about to share the page."""
    names = ", ".join(map(str, columns))
    return f"Of the metadata, this page holds {f'only {names}' if names else 'no column'}."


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
