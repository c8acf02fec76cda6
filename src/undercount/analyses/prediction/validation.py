"""Cross-validation. Each fold's model, with its estimate, its filter and its tuning, sees only the other folds."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression, Ridge

from undercount.analyses.prediction.task import Task
from undercount.design.terms import standardised
from undercount.estimation.outcome.learner import Learned, learned
from undercount.estimation.outcome.predictor import predictions_of
from undercount.methods import Factor
from undercount.runtime.arrays import Flags, Floats
from undercount.runtime.progress import Progress
from undercount.runtime.threads import thread_pool
from undercount.stats.linear import TINY
from undercount.study.names import full_lineages, short_names
from undercount.study.table import Study

MICROBIOME, DEPTH, COVARIATES, BOTH = "microbiome", "depth alone", "covariates alone", "covariates and microbiome"
TOP = 20  # taxa that a fold chooses


class Validated(NamedTuple):
    predictions: dict[str, Floats]  # held out, by what they were made from
    folds: list[Learned]
    whole: Learned  # from all the samples


def validated(task: Task, settings: Factor, seed: int, threads: int, progress: Progress) -> Validated:
    counts, outcome = task.training.counts, task.training.outcome
    left_out = [task.folds == fold for fold in range(len(task.fold_names))]
    depth = standardised(np.log(counts.sum(axis=1), dtype=float)[:, None])

    def fitted(own: Flags) -> tuple[Learned, dict[str, Floats]]:
        found = learned(task.training.of(~own), settings, seed, 1)
        if not own.any():
            return found, {}
        scores = np.empty((len(own), found.scores.shape[1]))
        scores[own], scores[~own] = found.predictor.scores(counts[own], 1), found.scores
        plain = partial(_plain_model, outcome=outcome, left_out=own)
        made = {MICROBIOME: predictions_of(scores[own], bool(task.classes)), DEPTH: plain(np.c_[depth, depth**2])}
        if task.covariates.size:
            made |= {
                COVARIATES: plain(task.covariates),
                BOTH: plain(np.c_[task.covariates, scores / (found.scores.std() + TINY)]),
            }
        return found, made

    done, predictions = list[Learned](), dict[str, Floats]()
    with thread_pool(threads) as pool:
        for found, made in pool.map(fitted, [*left_out, np.zeros(len(outcome), bool)]):
            for source, values in made.items():
                predictions.setdefault(source, np.empty(outcome.shape))[left_out[len(done)]] = values
            done.append(found)
            progress("Fitting the folds", len(done) / (len(left_out) + 1))
    return Validated(predictions, done[:-1], done[-1])


def _plain_model(columns: Floats, outcome: Floats, left_out: Flags) -> Floats:
    """A logistic or a linear regression, with a slight penalty that keeps it defined."""
    if outcome.shape[1] == 1:
        return np.asarray(Ridge().fit(columns[~left_out], outcome[~left_out, 0]).predict(columns[left_out])[:, None])
    model = LogisticRegression(max_iter=1000).fit(columns[~left_out], outcome[~left_out].argmax(axis=1))
    return np.asarray(model.predict_proba(columns[left_out]))


def important_taxa(found: Validated, task: Task, study: Study) -> pd.DataFrame:
    """Those of the model of all samples, the most important first."""
    whole, chosen = found.whole, np.zeros(study.shape[1])
    for fold in found.folds:
        chosen[fold.predictor.columns[np.argsort(-fold.importance, kind="stable")[:TOP]]] += 1 / len(found.folds)
    ways = task.classes or ("low values", "high values")
    columns = whole.predictor.columns
    table = pd.DataFrame(
        {"taxon_id": study.taxon_ids, "name": short_names(study), "lineage": full_lineages(study)}
    ).iloc[columns]
    highest = whole.trends.argmax(axis=1) if len(ways) > 2 else (whole.trends[:, 0] > 0) * 1
    table = table.assign(
        importance=whole.importance, higher_in=np.array(ways, object)[highest], folds_choosing=chosen[columns].round(9)
    )
    return table.sort_values("importance", ascending=False, kind="stable", ignore_index=True)
