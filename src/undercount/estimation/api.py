"""estimate() and apply(): from counts to an Estimate."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from undercount.design.formula import Formula
from undercount.design.terms import Reference, designed
from undercount.detection.spectrum import signs_of_rescaling
from undercount.errors import ConvergenceWarning, InputError, UndercountWarning, counted, listed
from undercount.estimation import baselines, memory
from undercount.estimation.base import Fit, Observations
from undercount.estimation.estimate import Estimate
from undercount.estimation.fitted import Fitted
from undercount.estimation.model import Model
from undercount.estimation.model_file import as_model
from undercount.formats.staging import PathLike, lasting_names
from undercount.methods import (
    Factor,
    Method,
    Nuclear,
    Pseudocount,
    Svt,
    as_method,
    require_cluster_method,
    require_posterior,
)
from undercount.preprocess.failed_pcrs import signs_of_failure
from undercount.preprocess.inputs import Needed, as_names, as_study, with_metadata
from undercount.runtime.arrays import Floats
from undercount.runtime.machine import thread_count
from undercount.runtime.progress import Progress, as_progress, silent
from undercount.runtime.seeds import as_seed
from undercount.runtime.threads import blas_threads, scipy_blas
from undercount.study.metadata import rows_for_covariates
from undercount.study.table import Study


def estimate(
    counts: Any,
    method: Method | str = "factor",
    *,
    metadata: Any = None,
    covariates: Sequence[str] | str = (),
    formula: str | None = None,
    reference: Reference = None,
    detection: int | str | None = None,
    seed: int = 0,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = silent,
    **selection: Any,
) -> Estimate:
    """Estimate each sample's composition, its true relative abundances, by borrowing strength from the other samples.

    Parameters
    ----------
    counts : path, Study, DataFrame, array, sparse matrix, biom.Table or AnnData
        Raw read counts. A DataFrame, array or matrix has samples in rows. It is never changed.
    method : str or settings
        "factor", "nuclear", "pseudocount", "svt" or "proportions", or settings such as `Nuclear(lambda_=0.01)`.
    metadata : path or DataFrame, optional
        The samples' variables, with one row for each. By default, those that the table's own file holds.
    covariates : str or list of str
        Columns of `metadata` whose effects are fitted for each taxon.
    formula : str, optional
        An alternative to `covariates` that allows interactions and functions, such as "arm * time + log(age)".
    reference : str or dict, optional
        The baseline level of a covariate, or of each by its name.
    detection : "auto", "none" or int, optional
        Learn which small counts a denoiser or filter erased (the default); take the counts as complete; or
        take those under N as erased.
    seed : int
        The seed of the random numbers. The same seed and number of threads give the same result.
    threads : int, optional
        The number of threads. By default, as many as the job was given.
    client : distributed.Client, optional
        A Dask client, on whose workers the factor model is fitted.
    progress : callable, optional
        Called with the name of a stage and the fraction of it that is done.
    **selection
        The keywords of `select`, such as `taxonomy`, `rank` and `where`.

    Returns
    -------
    Estimate
        The composition, with methods for its log-ratios, diversity, distances and posterior draws.

    Notes
    -----
    The counts are modelled as `counts[i, j] ~ Poisson(depth[i] * X[i, j])`, where the composition X has an
    approximately low rank. `Nuclear` is the estimator of Cao, Zhang and Li, which penalises the nuclear norm of X.
    `Factor`, the default, puts the low rank on log X and gives posterior means. Each class states its formula.

    References
    ----------
    Cao, Zhang and Li (2020). Multisample estimation of bacterial composition matrices in metagenomics data.
    Biometrika 107, 75-92. doi:10.1093/biomet/asz062

    Examples
    --------
    >>> result = undercount.estimate(counts)
    >>> bool((result.composition > 0).all(axis=None))
    True
    """
    method = as_method(method, detection)
    covariates = as_names("covariates", covariates)
    has_design = bool(covariates) or formula is not None
    seed, threads, progress = as_seed(seed), thread_count(threads), as_progress(progress)
    if has_design:
        require_posterior(method, "`formula`" if formula else "`covariates`")
    if client is not None:
        require_cluster_method(method)
    table = _study(
        counts, metadata, selection, lambda found: Formula.of(found, formula, covariates).columns, has_design
    )
    design, matrix, about_design = designed(table, Formula.of(table.metadata, formula, covariates), reference)
    if isinstance(method, Factor):
        memory.require_room("The fit", table, memory.of_fit(table, method, matrix.shape[1]), threads)

    with blas_threads(threads):
        observed = _observations(table, matrix)
        if isinstance(method, Factor) and (runs := table.unlike_runs(method.detection)):
            observed = observed._replace(runs=runs.take(table.has_reads))
        fit = fit_method(observed, method, seed, threads, progress, client)

    about_study = (*_about_counts(table, fit), *about_design)
    warned = _warned(table, fit, about_study, "Raise `max_iterations` to go further.")
    return Estimate(Fitted(table, method, seed, fit, design.covariates, about_study, terms=design.terms), warned)


def apply(
    model: Model | Estimate | PathLike,
    counts: Any,
    *,
    metadata: Any = None,
    seed: int = 0,
    threads: int | None = None,
    **selection: Any,
) -> Estimate:
    """Estimate the composition of new samples with a factor model that was fitted earlier.

    Parameters
    ----------
    model : Model, Estimate or path
        `result.model`, the result itself, or a file from `save_model`.
    counts
        As in `estimate`. Taxa are matched by id.
    metadata : path or DataFrame, optional
        Needed if the model has covariates.
    seed, threads, **selection
        As in `estimate`.

    Returns
    -------
    Estimate
        With the taxa of `counts`, in their order.

    Notes
    -----
    The taxa's parameters in the model of `Factor` are held fixed. Each sample's scores and shape are fitted to its own
    counts by variational Bayes, so its estimate does not depend on the other new samples.

    References
    ----------
    Blei, Kucukelbir and McAuliffe (2017), JASA 112, 859-877.

    Examples
    --------
    >>> earlier = undercount.estimate(counts[:25])
    >>> undercount.apply(earlier.model, counts[25:]).composition.shape
    (5, 40)
    """
    from undercount.estimation.factor import place_in

    model_files, model, seed = lasting_names(model), as_model(model), as_seed(seed)
    names = model.design.sources
    table = _study(counts, metadata, selection, lambda _: names, bool(names))
    table = table.also_from([*model_files, *model.inputs])
    rows = rows_for_covariates(table.metadata, table, names)
    model, unmatched = model.matched_to(table)
    observed, threads = _observations(table, model.design.matrix(rows)), thread_count(threads)
    memory.require_room("The fit", table, memory.of_fit(table, model.settings, observed.design.shape[1]), threads)
    fit = place_in(model.parameters, observed, seed, threads)
    if table.unlike_runs(model.settings.detection):
        unmatched.append(
            "The runs differ in their loss of small counts, but a model has one detection curve for all new samples. "
            "To give each run its own, estimate these samples afresh."
        )
    about_study = (*unmatched, *_about_counts(table, fit))
    warned = _warned(table, fit, about_study, "Some sample is very unlike those that the model was fitted to.")
    fitted = Fitted(table, model.settings, seed, fit, model.covariates, about_study, model, model.design.terms)
    return Estimate(fitted, warned)


def fit_method(observed: Observations, method: Method, seed: int, threads: int, progress: Progress, client: Any) -> Fit:
    """The two iterative estimators are imported on first use, since they load the compiler."""
    match method:
        case Factor():
            from undercount.estimation.factor import fit_factor

            return fit_factor(observed, method, seed, threads, progress, client)
        case Nuclear():
            with scipy_blas():
                from undercount.estimation.nuclear import fit_nuclear

                return fit_nuclear(observed.counts, method, seed, progress)
        case Svt(rank):
            return baselines.TruncatedSvd(observed.counts, rank)
    return baselines.ZeroReplacement(observed.counts, method.value if isinstance(method, Pseudocount) else 0)


def _study(counts: Any, metadata: Any, selection: dict[str, Any], needed: Needed, is_used: bool) -> Study:
    """Metadata stays with the estimate. If nothing uses it yet, a fault in it does not stop the fit."""
    if is_used or selection or metadata is None:
        return as_study(counts, metadata, selection, needed)
    study = as_study(counts, None, {})
    try:
        return with_metadata(study, metadata)
    except InputError as error:
        warnings.warn(f"The estimate does not keep the metadata. {error}", UndercountWarning, stacklevel=3)
        return study


def _observations(table: Study, design: Floats) -> Observations:
    """The estimator's input, which leaves out the samples that have no reads."""
    sequenced = None if table.with_rare_taxa is None else table.with_rare_taxa[table.has_reads]
    return Observations(table.counts[table.has_reads], design, sequenced)


def _about_counts(table: Study, fit: Fit) -> Iterator[str]:
    """Warnings that the counts do not meet the model's assumptions."""
    yield from signs_of_rescaling(table.as_sequenced)
    yield from signs_of_failure(table)
    if (found := fit.restoration) and not found.by_run:
        least = (found.detection.minimum - 1) * found.unit + 1
        if under := int((table.counts.data < least).sum()):
            yield (
                f"Counts under {least:,} were taken to be erased, but the table has {under:,} of them. If it went "
                "through no such filter, its zeros get too much: fit it with `detection='auto'`."
            )


def _warned(table: Study, fit: Fit, about_study: Iterable[str], if_not_converged: str) -> tuple[str, ...]:
    """Issue the warnings, and return their text for the summary."""
    pending = list(map(UndercountWarning, about_study))
    if empty := table.empty_samples:
        pending.append(
            UndercountWarning(
                f"No reads in {counted(len(empty), 'sample')}: {listed(empty, 50)}. An empty sample takes no "
                "part in the fit, and gets the table's typical composition and no diversity."
            )
        )
    if fit.convergence and not fit.convergence.converged:
        pending.append(ConvergenceWarning(f"The fit {fit.convergence}. {if_not_converged}"))
    for warning in pending:
        warnings.warn(warning, stacklevel=3)
    return tuple(map(str, pending))
