"""The indices of alpha diversity, each one entry of `INDICES`, and their values in a design's samples."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from undercount.analyses.inputs import tested_rows
from undercount.design.design import Design
from undercount.detection.presence import common_depth
from undercount.detection.spectrum import divided
from undercount.estimation.estimate import Estimate, fitted_of
from undercount.estimation.rarefaction import Rarefaction
from undercount.estimation.space import branches_of
from undercount.methods import require_posterior
from undercount.preprocess.replicates import pcr_variance
from undercount.runtime.arrays import Flags, Floats
from undercount.runtime.threads import in_threads
from undercount.study.table import Study

PURPOSE = "A test of diversity"
JACKKNIFE_GROUPS = 8  # each costs one more rarefaction


class Values(NamedTuple):
    """An index in each tested sample."""

    mean: Floats
    posterior: Floats  # its variance, by which posterior means vary less than the true indices
    thinning: Floats  # the variance that averaging over a thinning took out
    loss_errors: Floats  # samples x independent errors of the loss. A contrast's squares of them sum to its variance


class Index(NamedTuple):
    title: str
    meaning: str
    mean: Callable[[Rarefaction, Study], Floats]  # over rarefactions
    variance: Callable[[Rarefaction, Floats], Floats]  # given that mean
    in_estimate: int | None = None  # its place among the estimate's indices. An incidence-based one has none
    needs_tree: bool = False
    is_reversed: bool = False  # text and figures show 1 minus the tables' value, so that all rise with diversity

    @property
    def reads_presence(self) -> bool:
        return self.in_estimate is None


def _faith_pd(counts: Rarefaction, study: Study) -> Floats:
    return counts.faith_pd(branches_of(study))


def _faith_pd_variance(counts: Rarefaction, mean: Floats) -> Floats:
    """Faith's PD is taken to have the same coefficient of variation as richness."""
    return (mean / np.maximum(counts.richness(), 1)) ** 2 * counts.richness_variance()


INDICES = {
    "shannon": Index(
        "Shannon's index",
        "the entropy in natural logs",
        lambda counts, _: counts.shannon(),
        lambda counts, _: counts.shannon_variance(),
        in_estimate=0,
    ),
    "simpson": Index(
        "Simpson's index",
        "1 less the sum of squared shares",
        lambda counts, _: counts.simpson(),
        lambda counts, _: counts.simpson_variance(),
        in_estimate=1,
        is_reversed=True,
    ),
    "richness": Index(
        "richness",
        "the number of taxa",
        lambda counts, _: counts.richness(),
        lambda counts, _: counts.richness_variance(),
    ),
    "faith_pd": Index(
        "Faith's PD", "the length of the tree that is seen", _faith_pd, _faith_pd_variance, needs_tree=True
    ),
}


class Diversity(NamedTuple):
    """What every test, figure and sentence of a design uses."""

    values: dict[str, Values]  # of all the indices that the study allows
    rarefied: list[str]  # those that are expectations from the counts. The others are the estimate's
    depth: int
    is_extrapolated: Flags


def diversity_of(result: Estimate, design: Design) -> Diversity:
    require_posterior(result.method, PURPOSE)
    # The depth is chosen after thinning, so that a small shallow group is not extrapolated as a whole.
    depth = round(min(common_depth(design.evened(term).depth) for term in design.terms))
    counts, study = Rarefaction(design.counts, design.pipeline, depth), design.study
    indices = {name: index for name, index in INDICES.items() if study.tree or not index.needs_tree}
    # The estimate keeps a little bias from depth or a loss, which would look like the effect of a confounded term.
    if any(map(design.needs_check, design.terms)):
        values, rarefied = _all_rarefied(indices, counts, design), list(indices)
    else:
        values = {name: _unconfounded(index, counts, result, design) for name, index in indices.items()}
        rarefied = [name for name, index in indices.items() if index.reads_presence]
    values = {name: _with_replicates(name, own, design) for name, own in values.items()}
    return Diversity(values, rarefied, depth, counts.is_extrapolated)


def _all_rarefied(indices: dict[str, Index], counts: Rarefaction, design: Design) -> dict[str, Values]:
    """An error in a learned loss moves whole groups together, so the residuals do not show it."""

    def means(own: Rarefaction) -> Floats:
        return np.array([index.mean(own, design.study) for index in indices.values()])

    mean = means(counts)
    if design.runs_differ:  # their floors and curves have no formula for their errors, hence a jackknife
        groups = np.argsort(np.argsort(design.depth, kind="stable")) % JACKKNIFE_GROUPS  # each spans the depths
        folds = [groups != group for group in np.unique(groups)]
        others = np.array(in_threads(lambda fold: means(_with_loss_from(fold, counts, design)), folds))
        errors = (others - others.mean(axis=0)) * np.sqrt(1 - 1 / len(others))
    else:
        errors = np.array(in_threads(means, counts.doubted()) or [mean]) - mean
    return {
        name: Values(mean[place], np.zeros(mean.shape[1]), index.variance(counts, mean[place]), errors[:, place].T)
        for place, (name, index) in enumerate(indices.items())
    }


def _with_loss_from(samples: Flags, counts: Rarefaction, design: Design) -> Rarefaction:
    """All the samples, under the runs' detection curves that some of them show."""
    alike = design.study.with_loss_matched_on(np.flatnonzero(design.tested)[samples])
    counts = replace(counts, counts=divided(alike.counts[design.tested], design.study.common_factor))
    return counts.with_loss_learned_from(samples)


def _unconfounded(index: Index, counts: Rarefaction, result: Estimate, design: Design) -> Values:
    """Rarefying treats all groups alike here, so it adds nothing to the error of a contrast."""
    none = np.zeros(len(design.depth))
    if index.reads_presence:
        return Values(index.mean(counts, design.study), none, none, none[:, None])
    moments = np.full((result.table.shape[0], 2), np.nan)
    fit = fitted_of(result).blind.inference(PURPOSE)
    moments[result.table.has_reads] = fit.index_moments[:, index.in_estimate, :2]
    mean, variance = moments[tested_rows(result, design)].T
    return Values(mean, variance, none, none[:, None])


def _with_replicates(name: str, values: Values, design: Design) -> Values:
    """Add the variance between PCR replicates. An incidence-based index varies in proportion to richness."""
    index, scale = ("log_richness", values.mean**2) if INDICES[name].reads_presence else (name, 1)
    return values._replace(posterior=values.posterior + scale * pcr_variance(design.study, index)[design.tested])
