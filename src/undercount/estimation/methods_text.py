"""The sentences of a manuscript's methods that say how an estimate was made."""

from collections.abc import Iterator

from undercount import __version__
from undercount.errors import counted
from undercount.estimation.fitted import Fitted
from undercount.methods import Factor, Nuclear, Proportions, Pseudocount, Svt

CITATION = (
    "Cao Y, Zhang A, Li H (2020). Multisample estimation of bacterial composition matrices in metagenomics data. "
    "Biometrika 107, 75-92. doi:10.1093/biomet/asz062"
)
TUNINGS = {"reads": "chosen on held-out reads", "cells": "chosen by cross-validation", "theory": "from Theorem 1"}


def methods_of(fitted: Fitted) -> Iterator[str]:
    (n, p), how = fitted.table.shape, _how(fitted)
    if fitted.covariates:
        how += f", with an effect of {' and '.join(covariate.name for covariate in fitted.covariates)} for each taxon"
    yield from fitted.table.methods
    yield (
        f"The compositions of {counted(n, 'sample')} over {counted(p, 'taxon', 'taxa')} were estimated "
        f"in undercount {__version__} (seed {fitted.seed}), {how}."
    )
    if fitted.fit.convergence:
        yield f"The fit {fitted.fit.convergence}."
    if (found := fitted.fit.restoration) and found.unit > 1:
        yield f"The counts were first divided by their common factor of {found.unit:,}."
    if found and found.by_run:
        yield f"The likelihood allowed for each run's own loss of small counts: {found.of_each_run}."
    elif found and found.detection.erases:
        yield (
            f"The likelihood allowed for the loss of small counts ({found.detection}), which accounted for an "
            f"estimated {100 * found.restored_share:.2g}% of the reads."
        )


def _how(fitted: Fitted) -> str:
    details = fitted.fit.details()
    match fitted.method:
        case Factor(max_rank=most):
            earlier = " to an earlier set of samples" if fitted.placed_in else ""
            return (
                "as posterior means under a negative binomial factor model on the log scale, which extends the "
                f"low-rank approach of Cao et al. (2020). It was fitted{earlier} by variational Bayes, "
                f"and kept {details['rank']} of at most {most} factors"
            )
        case Nuclear(lambda_, alpha, beta, solver, tune):
            return (
                "with the nuclear-norm regularised likelihood of Cao et al. (2020), with "
                f"lambda = {details['lambda']:.3g} ({TUNINGS[tune] if lambda_ is None else 'fixed'}), "
                f"alpha = {details['alpha']:.3g} ({TUNINGS[tune] if alpha is None else 'fixed'}) and "
                f"{'no upper bound' if beta is None else f'beta = {beta:g}'}, solved by {solver.upper()}"
            )
        case Pseudocount(value):
            return f"by replacing zeros with {value:g} and dividing by each sample's total"
        case Svt():
            return f"from the top {details['rank']} singular values of the counts, floored at 0.5 (Cao et al. 2020)"
        case Proportions():
            return "by dividing the counts by each sample's total"
