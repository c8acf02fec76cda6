"""predict(): can the microbiome tell an outcome, in subjects that the model has not seen?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from undercount.analyses import arrangements
from undercount.analyses.inputs import design_of
from undercount.analyses.prediction import shown
from undercount.analyses.prediction.skill import skill_of
from undercount.analyses.prediction.task import Task
from undercount.analyses.prediction.validation import MICROBIOME, Validated, important_taxa, validated
from undercount.analyses.result import Result
from undercount.analyses.study_report import StudyReport, columns_to_show, recorded_warnings
from undercount.design.terms import Reference
from undercount.errors import InputError, quoted, require_type
from undercount.estimation.memory import of_fit, require_room
from undercount.estimation.outcome.learner import MOST_TAXA
from undercount.estimation.outcome.model import OutcomeModel, Range, as_columns
from undercount.methods import Factor, as_method
from undercount.preprocess.inputs import as_names
from undercount.runtime.machine import thread_count
from undercount.runtime.progress import Progress, as_progress, silent
from undercount.runtime.seeds import as_seed
from undercount.runtime.threads import blas_threads
from undercount.study.metadata import labels

CELL_BYTES = 110  # for each sample and taxon that a fold's model reads


def predict(
    counts: Any,
    metadata: Any = None,
    outcome: str = "",
    *,
    subject: str | None = None,
    cohort: str | None = None,
    covariates: Sequence[str] | str = (),
    reference: Reference = None,
    show: Sequence[str] | str = (),
    detection: int | str | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = silent,
    **selection: Any,
) -> Prediction:
    """Predict a column of the metadata from the counts, and score that on subjects that the model has not seen.

    Parameters
    ----------
    counts, metadata, detection, threads, progress, **selection
        As in `estimate`. With `batch`, the outcome is learned and scored within batches.
    outcome : str
        The column to predict: two classes, several, or a number.
    subject : str, optional
        The column that groups repeated samples, which then stay in one fold. It is found as for the tests.
    cohort : str, optional
        The column of cohorts. Each is left out in turn, in place of five folds.
    covariates : str or list of str
        Columns such as age, whose own skill is given beside the microbiome's, and that of both together.
    reference : str, optional
        Of two classes, the one whose probability `predicted` is not. By default the first in order.
    show : str or list of str
        As in `analyze`.
    seed : int
        Of the folds, the trees and the bootstrap.

    Returns
    -------
    Prediction

    Notes
    -----
    The model is the plain average of three ridge regressions on log relative abundances, two of them the estimate's,
    and a forest, each scaled by its scores on inner folds, which also calibrate the average. The AUC is the chance that
    a case outranks a control of the same fold. R² is 1 - sum((y - predicted)²) / sum((y - mean(y))²).

    References
    ----------
    Cao, Zhang and Li (2020), Biometrika 107, 75-92. Geurts, Ernst and Wehenkel (2006), Machine Learning 63, 3-42.
    Bengio and Grandvalet (2004), J Mach Learn Res 5, 1089-1105.

    Examples
    --------
    >>> list(undercount.predict(counts, metadata, "group").scores)
    ['auc', 'low', 'high', 'p_value']
    """
    require_type("outcome", outcome, str, "the name of a column of the metadata")
    settings, seed, threads = as_method("factor", detection), as_seed(seed), thread_count(threads)
    assert isinstance(settings, Factor)
    others = as_names("covariates", covariates)
    if not outcome or outcome in (*others, cohort, subject):
        raise InputError(f"`outcome` must name a column of the metadata that has no other role, not {quoted(outcome)}.")
    with blas_threads(1), recorded_warnings() as warned:
        columns = list(dict.fromkeys([outcome, *others, *filter(None, [cohort])]))
        design = design_of(
            counts, metadata, None, columns, subject, reference, settings.detection, only_adjusts=True, **selection
        )
        study, ids, task = design.study, design.metadata.index, Task.of(design, others, cohort, seed)
        show, at_once = columns_to_show(study, show), min(threads, len(task.fold_names) + 1)
        each = of_fit(study, settings) + CELL_BYTES * len(ids) * min(study.shape[1], MOST_TAXA)
        require_room("The prediction", study, at_once * each, threads)

        found = validated(task, settings, seed, at_once, as_progress(progress))
        scores, taxa = _scores(found, task, bool(cohort), seed), important_taxa(found, task, study)
        predicted = as_columns(found.predictions[MICROBIOME], task.classes, ids)
        predicted.insert(
            0, "outcome", labels(design.metadata[outcome]) if task.classes else task.training.outcome[:, 0]
        )
        predicted.insert(2, "fold", np.array(task.fold_names)[task.folds])
        model = OutcomeModel(
            outcome, task.classes, study.taxon_ids, found.whole.predictor, Range.of(design.counts), study.source.files
        )
        by = arrangements.of_column(design.metadata[outcome], is_id=bool(task.classes))
        by = replace(by, subjects=arrangements.subjects_of(design))
        result = Result(
            "Prediction",
            predicted.reset_index(),
            findings={"prediction": shown.finding(scores, taxa, task)},
            caveats=tuple(shown.caveats(found, task)),
            methods=shown.methods(task),
            figures=list(shown.figures(found, scores, taxa, task, by, ids)),
            files={shown.PREDICTIONS: predicted, shown.SCORES: scores, shown.TAXA: taxa, shown.MODEL: model},
            listing=shown.listing(scores, task),
            name="prediction",
            design=design,
        )
    return Prediction(study, design, {"prediction": result}, tuple(warned), show, by)


def _scores(found: Validated, task: Task, by_cohort: bool, seed: int) -> pd.DataFrame:
    _, outcome, subjects, strata = task.training
    parts = [(source, shown.ALL, task.folds >= 0) for source in found.predictions]
    parts += [(MICROBIOME, str(name), task.folds == fold) for fold, name in enumerate(task.fold_names) if by_cohort]
    rows = [
        (
            source,
            name,
            int(own.sum()),
            *skill_of(outcome[own], found.predictions[source][own], subjects[own], task.folds[own], strata[own], seed),
        )
        for source, name, own in parts
    ]
    return pd.DataFrame(rows, columns=["source", "samples", "n", "score", "low", "high", "p_value"])


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(StudyReport):
    """The results of `predict`. `write_analysis` writes them, with their page and the model.

    Attributes
    ----------
    table : DataFrame
        A row for each sample: `sample_id`, `outcome`, `predicted` and `fold`. `predicted` is the number, the
        probability of the second of two classes, or the likeliest of several. Classes also have `predicted_class`, and
        a column for each one's probability.
    scores : dict
        `auc` or `r_squared`, its 95% confidence interval from `low` to `high`, and its `p_value`.
    all_scores : DataFrame
        The same for depth alone, for any covariates, and for each cohort.
    taxa : DataFrame
        Each taxon's `importance`, where it is higher, and the share of the folds that choose it among their top 20.
    model : OutcomeModel
        Fitted to all the samples, for new ones.
    methods : list of str
        A paragraph for a manuscript.

    Examples
    --------
    >>> list(undercount.predict(counts, metadata, "group").table)[:4]
    ['sample_id', 'outcome', 'predicted', 'fold']
    """

    kind = "prediction"

    @property
    def formula_shown(self) -> str:
        return ""  # its design only checks the columns, and finds the subjects

    @property
    def table(self) -> pd.DataFrame:
        return self.results["prediction"].table

    @property
    def all_scores(self) -> pd.DataFrame:
        return self.results["prediction"].files[shown.SCORES]

    @property
    def scores(self) -> dict[str, float]:
        first = self.all_scores.iloc[0]
        return {"auc" if self.model.classes else "r_squared": float(first.score)} | {
            name: float(first[name]) for name in ("low", "high", "p_value")
        }

    @property
    def taxa(self) -> pd.DataFrame:
        return self.results["prediction"].files[shown.TAXA]

    @property
    def model(self) -> OutcomeModel:
        model: OutcomeModel = self.results["prediction"].files[shown.MODEL]
        return model
