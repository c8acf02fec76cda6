"""The factor estimator as a scikit-learn transformer."""

import warnings
from typing import Any, Literal, Self

import numpy as np
from scipy import sparse

from undercount.errors import ConvergenceWarning, InputError, missing_extra, require_choice
from undercount.estimation.base import Observations
from undercount.estimation.empty_samples import filled_blocks, mean_composition
from undercount.estimation.factor import fit_factor, place_in
from undercount.estimation.factor.fit import FactorFit
from undercount.methods import DetectionSetting, Factor, require_logs
from undercount.runtime.arrays import Floats, SparseCounts, stacked
from undercount.runtime.machine import thread_count
from undercount.runtime.seeds import as_seed
from undercount.stats.logratio import clr

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data
except ImportError as error:
    raise ImportError(missing_extra("scikit-learn", "sklearn")) from error


class CompositionEstimator(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Turn read counts, samples in rows, into estimated proportions or centred log-ratios.

    `fit` learns the taxa, and `transform` places each sample by itself, so nothing leaks from a test set.
    scikit-learn requires that fractions be accepted, so nothing here checks that the values are counts.

    Parameters
    ----------
    output : "proportions" or "clr"
        What `transform` returns: relative abundances, or their centred log-ratios.
    floor : float
        A proportion that is added to every cell before the logs.
    max_rank : int
        The most latent factors.
    random_state : int or None
        The seed of the fit's start.
    n_jobs : int, optional
        Threads. None is one, -1 is every core, and -2 all but one.
    detection : "auto", "none" or int
        Which small counts the pipeline erased: learn it, none, or those under this count.

    Examples
    --------
    >>> from undercount.integrations.sklearn import CompositionEstimator
    >>> CompositionEstimator("clr").fit(counts[:25]).transform(counts[25:]).shape
    (5, 40)
    """

    def __init__(
        self,
        output: Literal["proportions", "clr"] = "proportions",
        floor: float = 0.0,
        max_rank: int = 30,
        random_state: int | None = 0,
        n_jobs: int | None = None,
        detection: DetectionSetting = "auto",
    ) -> None:
        self.output = output
        self.floor = floor
        self.max_rank = max_rank
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.detection = detection

    def fit(self, X: Any, y: Any = None) -> Self:
        require_choice("output", self.output, ("proportions", "clr"))
        settings = Factor(self.max_rank, detection=self.detection)
        require_logs(settings, self.floor)
        counts = self._counts(X, reset=True)
        counts = counts[counts.sum(axis=1) > 0]
        if not counts.nnz:
            raise InputError("The table has no reads: every count is 0.")
        fit = fit_factor(Observations.of(counts), settings, as_seed(self.random_state or 0), self._threads())
        self.model_, self.typical_ = fit.parameters, mean_composition(_warned(fit).composition, *counts.shape)
        return self

    def transform(self, X: Any) -> Floats:
        check_is_fitted(self)
        counts = self._counts(X, reset=False)
        has_reads = counts.sum(axis=1) > 0
        if has_reads.any():
            fit = _warned(place_in(self.model_, Observations.of(counts[has_reads]), 0, self._threads()))
            composition = stacked(
                filled_blocks(fit.composition, has_reads, counts.shape[1], self.typical_), counts.shape
            )
        else:
            composition = np.tile(self.typical_, (len(has_reads), 1))
        return clr(composition, self.floor) if self.output == "clr" else composition

    def _counts(self, X: Any, reset: bool) -> SparseCounts:
        values = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=reset)
        check_non_negative(values, "CompositionEstimator")
        counts = sparse.csr_array(values, copy=True)
        counts.sum_duplicates()
        counts.eliminate_zeros()
        return counts

    def _threads(self) -> int:
        jobs = self.n_jobs or 1
        return max(thread_count(None) + 1 + jobs, 1) if jobs < 0 else jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags


def _warned(fit: FactorFit) -> FactorFit:
    if not fit.convergence.converged:
        warnings.warn(f"The fit {fit.convergence}.", ConvergenceWarning, stacklevel=3)
    return fit
