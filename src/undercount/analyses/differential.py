"""differential_abundance(): per-taxon tests, pooled over posterior draws."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from undercount.api import estimate
from undercount.errors import InputError, UndercountWarning, as_whole, quoted
from undercount.formats.inputs import as_names, as_study
from undercount.methods import Method, as_method, require_posterior
from undercount.runtime.arrays import Flags, Floats, Integers
from undercount.runtime.progress import Progress, as_progress, silent
from undercount.stats.ordination import common_floor
from undercount.stats.regression import Estimates, least_squares, pooled
from undercount.study.covariates import Reference, design, filled_column
from undercount.study.metadata import rows_for_covariates

FEW_SUBJECTS = 10
CLEARLY_CHANGED = 0.01  # a p-value


def differential_abundance(
    counts: Any,
    metadata: Any,
    covariates: Sequence[str] | str,
    *,
    subject: str | None = None,
    reference: Reference = None,
    draws: int = 30,
    detection: int | str | None = None,
    method: Method | str = "factor",
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = silent,
    **selection: Any,
) -> pd.DataFrame:
    """Test each taxon against each covariate term.

    Parameters
    ----------
    counts, metadata, covariates, reference, detection, method, seed, threads, progress, **selection
        As in `estimate`.
    subject : str, optional
        The column that groups repeated samples.
    draws : int
        Posterior draws to pool.

    Returns
    -------
    DataFrame
        One row for each taxon and term. `effect` is a natural log-ratio, relative to the typical taxon.

    Examples
    --------
    >>> undercount.differential_abundance(counts, metadata, "group").term.iloc[0]
    'group[treated]'
    """
    require_posterior(as_method(method), "A test")
    draws, covariates, progress = as_whole("draws", draws, 2), as_names("covariates", covariates), as_progress(progress)
    if not covariates:
        raise InputError("A test needs `metadata`, and `covariates` to name its columns.")
    table = as_study(counts, metadata, selection, [*covariates, *as_names("subject", subject)])
    has_reads = table.has_reads
    rows = rows_for_covariates(table.metadata, table, list(covariates))
    clusters = None if subject is None else _clusters(rows, subject)
    result = estimate(
        table,
        method,
        covariates=covariates,
        reference=reference,
        detection=detection,
        seed=seed,
        threads=threads,
        progress=progress,
    )

    matrix = np.column_stack([np.ones(len(rows)), design(result.covariates, rows)])
    if clusters is not None and clusters.max() + 1 < FEW_SUBJECTS:
        message = f"With only {clusters.max() + 1} subjects, cluster-robust p-values tend to be too small."
        warnings.warn(message, UndercountWarning, stacklevel=2)
    floor = 2 * common_floor(table.depth, result.restoration)
    shift = compositional_shift(result.composition.to_numpy()[has_reads], matrix, floor)
    fits = []
    for index, draw in enumerate(result.draws(draws)):
        progress("Testing", index / draws)
        fits.append(least_squares(matrix, _log_ratios(draw.to_numpy()[has_reads], matrix, shift, floor), clusters))
    terms = [term for covariate in result.covariates for term in covariate.terms]
    tests = _tabulated(pooled(fits), table.taxon_ids, terms, tested=table.counts.sum(axis=0) > 0)
    tests.attrs["baselines"] = {term: c.levels[0] for c in result.covariates if c.levels for term in c.terms}
    tests.attrs["restoration"] = result.restoration.sentences() if result.restoration else []
    return tests


def compositional_shift(composition: Floats, design: Floats, floor: float) -> Floats:
    """The effect of each term that all taxa share only because proportions sum to 1: the median effect.

    The floor damps a rare taxon's effect, so each taxon counts by how far it stands above the floor. Once
    the median has settled, taxa that clearly change are left out, or they would drag it their way.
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
    """The shift comes out before the floor goes in, or rare and common taxa would be shifted differently."""
    return np.asarray(np.log(composition * np.exp(-(design - design.mean(axis=0)) @ shift)[:, None] + floor))


def _clusters(metadata: pd.DataFrame, subject: str) -> Integers:
    codes, names = pd.factorize(filled_column(metadata, subject))
    if len(names) < 3:
        raise InputError(f"`subject` needs at least 3 subjects, but {quoted(subject)} has {len(names)}.")
    return np.asarray(codes)


def _tabulated(fit: Estimates, taxa: Iterable[str], terms: list[str], tested: Flags) -> pd.DataFrame:
    """A taxon with no reads keeps its rows, with no result, and does not count as a test."""
    parts = []
    for row, term in enumerate(terms, 1):
        part = pd.DataFrame(
            {"effect": fit.effect[row], "std_error": np.sqrt(fit.variance[row]), "p_value": fit.p_value[row]}
        )[tested]
        part["q_value"] = false_discovery_control(part.p_value)
        parts.append(pd.DataFrame({"taxon_id": taxa, "term": term}).join(part))
    return pd.concat(parts, ignore_index=True)
