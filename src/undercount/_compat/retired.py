"""Helpers that the first release offered and the package no longer uses. `old_paths` keeps them importable."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from undercount.formats.metadata import read_metadata
from undercount.results.metrics import METRICS
from undercount.runtime.arrays import Floats, Integers
from undercount.stats.logratio import clr
from undercount.study.covariates import Covariate
from undercount.study.formula import Formula
from undercount.study.table import CountTable
from undercount.study.terms import Reference, Terms, designed

FEW_SUBJECTS, CLEARLY_CHANGED = 10, 0.01


class Study(NamedTuple):
    covariates: tuple[Covariate, ...]
    design: Floats
    doubts: tuple[str, ...]


def as_metadata(metadata: Any) -> pd.DataFrame | None:
    if isinstance(metadata, str | os.PathLike):
        return read_metadata(metadata)
    return None if metadata is None else pd.DataFrame(metadata)


def study_of(table: CountTable, metadata: pd.DataFrame | None, names: Sequence[str], reference: Reference) -> Study:
    found, matrix, doubts = designed(replace(table, metadata=metadata), Formula.of(metadata, None, names), reference)
    return Study(found.covariates, matrix, tuple(doubts))


def design(covariates: Sequence[Covariate], metadata: pd.DataFrame) -> Floats:
    return Terms.of_terms(covariates).matrix(metadata)


class Estimates(NamedTuple):
    effect: Floats  # terms x responses
    variance: Floats
    freedom: Floats | float

    @property
    def p_value(self) -> Floats:
        t = np.divide(self.effect, np.sqrt(self.variance), out=np.zeros_like(self.effect), where=self.variance > 0)
        return np.asarray(2 * special.stdtr(self.freedom, -np.abs(t)))


def least_squares(design: Floats, responses: Floats, clusters: Integers | None = None) -> Estimates:
    """Ordinary least squares for each column of `responses`. `clusters`, numbered from 0, gives robust errors."""
    n, terms = design.shape
    weights = np.linalg.pinv(design)
    effect = weights @ responses
    residuals = responses - design @ effect
    if clusters is None:
        noise = np.einsum("ij,ij->j", residuals, residuals) / (n - terms)
        return Estimates(effect, np.outer(np.square(weights).sum(axis=1), noise), n - terms)
    groups = int(clusters.max()) + 1
    by_cluster = (sparse.csr_array((row, (clusters, np.arange(n)))) @ residuals for row in weights)
    variance = np.array([np.square(scores).sum(axis=0) for scores in by_cluster])
    return Estimates(effect, variance * groups / (groups - 1) * (n - 1) / (n - terms), groups - 1)


def pooled(fits: list[Estimates]) -> Estimates:
    """Rubin's rules, with Barnard and Rubin's degrees of freedom."""
    draws, freedom = len(fits), fits[0].freedom
    effects = np.array([fit.effect for fit in fits])
    between = (1 + 1 / draws) * effects.var(axis=0, ddof=1)
    total = np.mean([fit.variance for fit in fits], axis=0) + between
    missing = np.clip(between / np.maximum(total, 1e-300), 0, 1 - 1e-9)
    observed = (freedom + 1) / (freedom + 3) * freedom * (1 - missing)
    return Estimates(effects.mean(axis=0), total, 1 / (missing**2 / (draws - 1) + 1 / observed))


def compositional_shift(composition: Floats, design: Floats, floor: float) -> Floats:
    """The compositional bias of each term, estimated as the weighted median of the taxa's effects.

    The floor attenuates a rare taxon's effect, so each taxon is weighted by how far it lies above the floor.
    The last three iterations leave out taxa with significant effects, which would bias the median.
    """
    shift = np.zeros(design.shape[1])
    for clearly in (0, 0, 0, CLEARLY_CHANGED, CLEARLY_CHANGED, CLEARLY_CHANGED):
        logs = _log_ratios(composition, design, shift, floor)
        response = np.maximum(1 - floor * np.exp(-logs).mean(axis=0), 1e-9)
        fit = least_squares(design, logs)
        for term in range(1, len(shift)):
            weights = response * np.where(fit.p_value[term] < clearly, 1e-6, 1)
            shift[term] += np.quantile(fit.effect[term] / response, 0.5, weights=weights, method="inverted_cdf")
    return shift


def _log_ratios(composition: Floats, design: Floats, shift: Floats, floor: float) -> Floats:
    """Remove the shift before adding the floor, so that rare and common taxa are shifted equally."""
    return np.asarray(np.log(composition * np.exp(-(design - design.mean(axis=0)) @ shift)[:, None] + floor))


def coordinates(composition: Floats, metric: str, floor: float) -> Floats:
    """Rows whose Euclidean distances are the metric's. For the others, the rows as they are."""
    if metric == "aitchison":
        return clr(composition, floor)
    return np.sqrt(composition) if metric == "hellinger" else composition


def distances(points: Floats, metric: str) -> Floats:
    """Between the rows that `coordinates` gives."""
    return METRICS[metric].distances(points / 2 if metric == "braycurtis" else points)
