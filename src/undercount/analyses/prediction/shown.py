"""What is said and shown of a prediction. `scores` has a row for each source of predictions and for each cohort."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.calibration import calibration_curve
from sklearn.metrics import roc_curve

from undercount.analyses.phrases import capitalised, joined, p_is, p_text, share
from undercount.analyses.prediction.task import Task
from undercount.analyses.prediction.validation import BOTH, COVARIATES, DEPTH, MICROBIOME, TOP, Validated
from undercount.analyses.result import Finding, Listing, each_row
from undercount.caveats import Caveat
from undercount.errors import counted
from undercount.figures import Arrangement, Axis, Curves, Dots, Figure, Intervals, Scatter
from undercount.stats.multiplicity import ALPHA

PREDICTIONS, SCORES, TAXA, MODEL = "predictions.tsv", "scores.tsv", "important_taxa.tsv", "outcome.model"
ALL = "all"  # samples
NAMED, IN_A_BIN, MOST_BINS = 3, 20, 10  # taxa in the finding; samples in a bin of the calibration curve


def finding(scores: pd.DataFrame, taxa: pd.DataFrame, task: Task) -> Finding:
    rows = {row.source: row for row in each_row(scores[scores.samples == ALL])}
    own, measure = rows[MICROBIOME], _measure(task)
    verdict = "predicts" if own.p_value < ALPHA else "does not significantly predict"
    where = "in cohorts" if isinstance(task.fold_names[0], str) else "in subjects"
    text = (
        f"The microbiome {verdict} {task.name} {where} that the model has not seen: {measure} {_size(own)}, "
        f"{p_is(own.p_value)}."
    )
    text += f" Depth alone gives {rows[DEPTH].score:.2f}"
    if COVARIATES in rows:
        text += (
            f", the covariates alone {rows[COVARIATES].score:.2f}, and those with the microbiome {rows[BOTH].score:.2f}"
        )
    if len(cohorts := scores[scores.samples != ALL].dropna(subset="score").sort_values("score")):
        ends = [f"{row.score:.2f} in {row.samples}" for row in each_row(cohorts.iloc[[0, -1]])]
        text += f". By cohort it runs from {' to '.join(ends)}"
    if own.p_value < ALPHA:
        named = [
            f"{row.name} (higher {'in' if task.classes else 'at'} {row.higher_in})"
            for row in each_row(taxa.head(NAMED))
        ]
        text += f". It rests most on {joined(named)}"
    return Finding(f"{text}.")


def _measure(task: Task) -> str:
    return "R²" if not task.classes else "AUC" if len(task.classes) == 2 else "mean AUC of the classes"


def _size(row: Any) -> str:
    return f"{row.score:.2f} (95% CI {row.low:.2f} to {row.high:.2f})"


def caveats(found: Validated, task: Task) -> Iterator[Caveat]:
    if ceiling := found.whole.predictor.ceiling:
        text = (
            f"Depth differs with {task.name}, so the model downsamples every deeper sample to {ceiling.reads:,.0f} "
            "reads."
        )
        yield Caveat(text, "Find out why: whatever set the depth may also have changed the taxa.")
    if not isinstance(task.fold_names[0], str):
        yield Caveat("This skill is within one study, and is usually lower in another.", "With several, give `cohort`.")
    if task.classes:
        yield Caveat(
            "The probabilities are for classes as common as they are in this study.", "Elsewhere, go by their order."
        )


def methods(task: Task) -> list[str]:
    split = (
        "leaving out one cohort at a time" if isinstance(task.fold_names[0], str) else "in five folds of whole subjects"
    )
    within = f" Both the learning and the score were within each {joined(task.within)}." if task.within else ""
    return [
        f"We predicted {task.name} by cross-validation, {split} "
        f"({counted(task.training.subjects.max() + 1, 'subject')}). "
        "Within each fold, the compositions were estimated by a factor model, and we averaged two ridge regressions on "
        "their logs, one on the logs of the plain relative abundances, and extremely randomised trees (Geurts et al. "
        "2006). The average was calibrated on inner folds (Platt 1999). Where the outcome was confounded with depth, "
        f"samples were downsampled to remove that.{within} The interval of the {_measure(task)} is from a bootstrap of "
        "subjects, and its test allows for the dependence between folds (Bengio and Grandvalet 2004)."
    ]


def listing(scores: pd.DataFrame, task: Task) -> Listing:
    rows = [
        (
            [
                capitalised(row.source),
                row.samples,
                f"{row.n:,}",
                "" if np.isnan(row.score) else _size(row),
                p_text(row.p_value),
            ],
            (),
        )
        for row in each_row(scores)
    ]
    return Listing("All scores", ["Predicted from", "Samples", "n", capitalised(_measure(task)), "p"], rows, SCORES)


def figures(
    found: Validated, scores: pd.DataFrame, taxa: pd.DataFrame, task: Task, by: Arrangement, ids: pd.Index
) -> Iterator[Figure]:
    outcome, predictions = task.training.outcome, found.predictions[MICROBIOME]
    names = [row.source if row.samples == ALL else f"{row.samples} (n = {row.n:,})" for row in each_row(scores)]
    ends, axis = (
        (scores[name].to_numpy() for name in ("score", "low", "high")),
        Axis(capitalised(_measure(task)), mark=0.5 if task.classes else 0),
    )
    panel = Intervals(
        "", names, next(ends), next(ends), next(ends), scores.p_value.to_numpy() < ALPHA, axis, [""] * len(names)
    )
    caption = "Each line is a 95% confidence interval, and the dashed line is chance. A filled dot has p < 0.05."
    yield Figure("scores", "The skill on samples that were left out", caption, [panel], tables=[SCORES])

    caption = "Each sample's prediction is from a model that never saw its subject."
    if not task.classes:
        points = [pd.Series(own[:, 0], ids) for own in (outcome, predictions)]
        scatter = Scatter("", points, [Axis(task.name), Axis("Predicted")], by, has_diagonal=True)
        yield Figure("predictions", "Predicted and observed", caption, [scatter], tables=[PREDICTIONS])
    else:
        shown = list(zip(task.classes, outcome.T, predictions.T, strict=True))[len(task.classes) == 2 :]
        dots = [
            Dots(name, pd.Series(own, ids), by, Axis(f"Probability of {name}", "percent")) for name, _, own in shown
        ]
        yield Figure("predictions", "The predicted probabilities", caption, dots, tables=[PREDICTIONS])
        bins = int(np.clip(len(ids) // IN_A_BIN, 2, MOST_BINS))
        rocs: list[Any] = [(name, *roc_curve(is_case, own)[:2]) for name, is_case, own in shown]
        calibration: list[Any] = [
            (name, *calibration_curve(is_case, own, n_bins=bins, strategy="quantile")[::-1])
            for name, is_case, own in shown
        ]
        curves = [
            Curves(
                "ROC",
                rocs,
                [Axis("False positive rate", "percent"), Axis("True positive rate", "percent")],
                has_diagonal=True,
            ),
            Curves(
                "Calibration",
                calibration,
                [Axis("Predicted probability", "percent"), Axis("Observed share", "percent")],
                has_diagonal=True,
            ),
        ]
        caption = (
            "All folds' predictions together, which can differ a little from the score. A good ROC curve bows far "
            "above "
            "the diagonal, and well calibrated probabilities lie on it."
        )
        yield Figure("curves", "The ROC and calibration curves", caption, curves)

    top = taxa.head(TOP)
    sizes, is_steady = top.importance.to_numpy(), top.folds_choosing.to_numpy() > 0.5
    groups = [f"Higher {'in' if task.classes else 'at'} {way}" for way in top.higher_in]
    panel = Intervals("", list(top.name), sizes, 0 * sizes, sizes, is_steady, Axis("Importance", "percent", 0), groups)
    caption = (
        f"A filled dot was among the {TOP} most important in most folds. Together these have {share(sizes.sum())} of "
        "the "
        "importance. Without skill they mean nothing, and with it they are markers, not causes."
    )
    yield Figure("important_taxa", "The taxa that carry the prediction", caption, [panel], tables=[TAXA])
