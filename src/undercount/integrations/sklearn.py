"""The factor estimator as a scikit-learn transformer, and the model of an outcome as a classifier."""

import warnings
from typing import Any, Literal, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClassifierMixin, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted, check_non_negative, validate_data

from undercount.errors import ConvergenceWarning, InputError, require_choice
from undercount.estimation.base import Observations
from undercount.estimation.empty_samples import mean_composition
from undercount.estimation.factor import fit_factor
from undercount.estimation.outcome.learner import Training, learned
from undercount.estimation.outcome.predictor import placed
from undercount.methods import DetectionSetting, Factor, require_logs
from undercount.runtime.arrays import Floats, SparseCounts
from undercount.runtime.machine import thread_count
from undercount.runtime.seeds import as_seed
from undercount.stats.logratio import clr


class _OnCounts(BaseEstimator):  # type: ignore[misc]
    n_jobs: int | None

    def _counts(self, X: Any, reset: bool) -> SparseCounts:
        values = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=reset)
        check_non_negative(values, type(self).__name__)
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


class CompositionEstimator(OneToOneFeatureMixin, TransformerMixin, _OnCounts):  # type: ignore[misc]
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
        if not fit.convergence.converged:
            warnings.warn(f"The fit {fit.convergence}.", ConvergenceWarning, stacklevel=2)
        self.model_, self.typical_ = fit.parameters, mean_composition(fit.composition, *counts.shape)
        return self

    def transform(self, X: Any) -> Floats:
        check_is_fitted(self)
        composition = placed(self.model_, self.typical_, self._counts(X, reset=False), self._threads())
        return clr(composition, self.floor) if self.output == "clr" else composition


class OutcomeClassifier(ClassifierMixin, _OnCounts):  # type: ignore[misc]
    """Predict classes from read counts, samples in rows, by the model of `undercount.predict`.

    All that it learns, the estimate too, it learns in `fit`, so nothing leaks from a test set.

    Parameters
    ----------
    random_state : int or None
        The seed of the fit's start, the trees and the inner folds.
    n_jobs, detection
        As in `CompositionEstimator`.

    Examples
    --------
    >>> from undercount.integrations.sklearn import OutcomeClassifier
    >>> OutcomeClassifier().fit(counts[:25], metadata.group[:25]).predict_proba(counts[25:]).shape
    (5, 2)
    """

    def __init__(
        self, random_state: int | None = 0, n_jobs: int | None = None, detection: DetectionSetting = "auto"
    ) -> None:
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.detection = detection

    def fit(self, X: Any, y: Any, cohort: Any = None, subject: Any = None) -> Self:
        """The outcome is learned within each `cohort`, and the inner folds keep each `subject` whole."""
        y = validate_data(self, y=y)
        counts = self._counts(X, reset=True)
        check_consistent_length(counts, y, cohort, subject)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        subjects, strata = (
            own if given is None else np.unique(np.asarray(given, str), return_inverse=True)[1]
            for given, own in ((subject, np.arange(len(y))), (cohort, 0 * codes))
        )
        training = Training(counts, np.eye(len(self.classes_))[codes], subjects, strata).of(counts.sum(axis=1) > 0)
        if training.outcome.any(axis=0).sum() < 2:
            raise InputError("The samples that have reads are of only one class, and it takes two to learn.")
        self.model_ = learned(
            training, Factor(detection=self.detection), as_seed(self.random_state or 0), self._threads()
        ).predictor
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # on scikit-learn's blobs in a plane, whose shares are a single ratio
        return tags

    def predict_proba(self, X: Any) -> Floats:
        check_is_fitted(self)
        return self.model_.predictions(self._counts(X, reset=False), self._threads())

    def predict(self, X: Any) -> Any:
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]
