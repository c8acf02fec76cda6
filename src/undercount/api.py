"""estimate() and apply(): from counts to an Estimate."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from undercount import estimators
from undercount.errors import ConvergenceWarning, UndercountWarning, counted, listed
from undercount.estimators.fit import Fit
from undercount.formats.inputs import as_metadata, as_table
from undercount.formats.model_file import load_model
from undercount.formats.staging import PathLike
from undercount.methods import Method, as_method, require_cluster_method, require_posterior
from undercount.results.estimate import Estimate
from undercount.results.model import Model
from undercount.runtime.machine import require_memory, thread_count
from undercount.runtime.progress import Progress, silent
from undercount.runtime.threads import blas_threads
from undercount.stats.spectrum import signs_of_rescaling
from undercount.study.covariates import Reference, design, study_of
from undercount.study.metadata import rows_for_covariates
from undercount.study.table import CountTable


def estimate(
    counts: Any,
    method: Method | str = "factor",
    *,
    metadata: Any = None,
    covariates: Sequence[str] | str = (),
    reference: Reference = None,
    detection: int | str | None = None,
    seed: int = 0,
    threads: int | None = None,
    client: Any = None,
    progress: Progress = silent,
) -> Estimate:
    """Estimate each sample's composition.

    `counts` is a path, a CountTable, a biom.Table, an AnnData, or a DataFrame, array or sparse matrix
    with samples in rows.
    `method` is a name, or settings such as `Nuclear(lambda_=0.01)`. `covariates` names columns of
    `metadata`, a path or a DataFrame, whose effects are fitted for each taxon.
    `detection` is "auto" (the default) to learn which small counts a denoiser or filter erased, "none" if the
    counts are complete, or N if those under N are known to be erased.
    With a Dask `client`, the factor fit runs on its workers.
    """
    method, threads = as_method(method, detection), thread_count(threads)
    names = [covariates] if isinstance(covariates, str) else list(covariates)
    if names:
        require_posterior(method, "--covariates")
    if client is not None:
        require_cluster_method(method)
    table = as_table(counts)
    if client is None:
        what = "The result for {:,} samples x {:,} taxa".format(*table.shape)
        require_memory(8 * math.prod(table.shape), what, "Sum taxa with --rank, or use a cluster with --scheduler.")
    study = study_of(table, as_metadata(metadata), names, reference)

    with blas_threads(threads):
        fit = estimators.fit(table.counts[table.has_reads], study.design, method, seed, threads, progress, client)

    doubts = (*_about_counts(table, fit), *study.doubts)
    concerns = _warned(table, fit, doubts, "Raise --max-iterations to go further.")
    return Estimate(table, method, seed, fit, study.covariates, concerns, doubts)


def apply(
    model: Model | PathLike, counts: Any, *, metadata: Any = None, seed: int = 0, threads: int | None = None
) -> Estimate:
    """Place new samples, one by one, in a model that was fitted earlier: `result.model`, or a saved one.

    Taxa are matched by id. The result has the taxa of `counts`, in their order.
    """
    from undercount.estimators.factor import place_in

    model, table = model if isinstance(model, Model) else load_model(model), as_table(counts)
    rows = rows_for_covariates(as_metadata(metadata), table, [covariate.name for covariate in model.covariates])
    model, doubts = model.matched_to(table)
    with_reads = table.counts[table.has_reads]
    fit = place_in(model.parameters, with_reads, design(model.covariates, rows), seed, thread_count(threads))
    doubts += _about_counts(table, fit)
    concerns = _warned(table, fit, doubts, "Some sample is very unlike those that the model was fitted to.")
    return Estimate(table, model.settings, seed, fit, model.covariates, concerns, tuple(doubts), placed_in=model)


def _about_counts(table: CountTable, fit: Fit) -> Iterator[str]:
    """Where the counts are not what the fit took them for."""
    yield from signs_of_rescaling(table.counts)
    if found := fit.restoration:
        least = (found.detection.minimum - 1) * found.unit + 1
        if under := int((table.counts.data < least).sum()):
            yield (
                f"Counts under {least:,} were taken to be erased, but the table has {under:,} of them. If it went "
                "through no such filter, its zeros get too much: fit it with --detection auto."
            )


def _warned(table: CountTable, fit: Fit, doubts: Iterable[str], if_not_converged: str) -> tuple[str, ...]:
    """Warn of all that deserves a look, and return the same sentences for the summary."""
    concerns = list(map(UndercountWarning, doubts))
    if empty := table.empty_samples:
        concerns.append(
            UndercountWarning(
                f"No reads in {counted(len(empty), 'sample')}: {listed(empty, 50)}. An empty sample takes no "
                "part in the fit, and gets the table's typical composition and no diversity."
            )
        )
    if fit.convergence and not fit.convergence.converged:
        concerns.append(ConvergenceWarning(f"The fit {fit.convergence}. {if_not_converged}"))
    for concern in concerns:
        warnings.warn(concern, stacklevel=3)
    return tuple(map(str, concerns))
