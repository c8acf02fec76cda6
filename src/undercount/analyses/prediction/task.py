"""What is to be predicted, from which samples, and which of them must stay together."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from undercount.analyses.arrangements import subjects_of
from undercount.design.design import Design
from undercount.design.expression import numbers_of
from undercount.design.terms import standardised
from undercount.errors import InputError, counted, listed, quoted
from undercount.estimation.outcome.learner import FOLDS, Training, folds_of
from undercount.runtime.arrays import Floats, Integers
from undercount.stats.linear import centred, renumbered
from undercount.study.metadata import filled_column, labels

LEAST_SUBJECTS = 2 * FOLDS  # for a number. Each class needs one for every fold


class Task(NamedTuple):
    name: str
    classes: tuple[str, ...]
    training: Training
    folds: Integers
    fold_names: list[str] | list[int]
    within: list[str]  # the columns whose levels are the strata
    covariates: Floats  # samples x columns

    @classmethod
    def of(cls, design: Design, covariates: list[str], cohort: str | None, seed: int) -> Task:
        """The outcome is the design's first term."""
        own, metadata = design.model.covariates[0], design.metadata
        values, classes = own.values(metadata), own.levels
        if not classes and values.nunique() == 2:
            classes = tuple(labels(values.drop_duplicates().sort_values()))
        outcome = (
            np.equal.outer(np.array(labels(values), object), classes) * 1.0 if classes else numbers_of(values)[:, None]
        )
        named = subjects_of(design)
        subjects = (
            design.groups[-1] if design.groups else np.arange(len(values)) if named is None else pd.factorize(named)[0]
        )
        _require_subjects(own.name, classes, outcome, subjects)

        within = list(dict.fromkeys(filter(None, [cohort, design.study.batch])))
        strata = renumbered(
            0 * subjects, *(pd.factorize(filled_column(metadata, name))[0] for name in within if name in metadata)
        )
        if not np.all(np.abs(centred(outcome, strata)).max(axis=0) > 1e-9):
            raise InputError(
                f"{quoted(own.name)}, or one of its classes, never varies within a level of {listed(within)}, so any "
                "skill might be that of telling those apart. Leave out such classes with `where`, or add samples."
            )
        folds, names = (
            _by_cohort(metadata[cohort], subjects, outcome)
            if cohort
            else (folds_of(outcome, subjects, seed), [*range(1, FOLDS + 1)])
        )
        is_covariate = [design.model.covariates[column.term[0]].name in covariates for column in design.model.columns]
        columns = standardised(design.matrix[:, 1:][:, is_covariate])
        return cls(
            own.name,
            classes,
            Training(design.counts, outcome, subjects, strata),
            folds,
            names,
            [n for n in within if n in metadata],
            columns,
        )


def _require_subjects(name: str, classes: tuple[str, ...], outcome: Floats, subjects: Integers) -> None:
    sizes = {level: len(set(subjects[own > 0])) for level, own in zip(classes, outcome.T, strict=False)}
    if few := [level for level, size in sizes.items() if size < FOLDS]:
        raise InputError(
            f"Each class needs {FOLDS} subjects or more, but {quoted(few[0])} of {quoted(name)} has {sizes[few[0]]}. "
            "Merge it with another, or leave it out with `where`."
        )
    if not classes and (n := len(set(subjects))) < LEAST_SUBJECTS:
        raise InputError(f"To predict a number takes {LEAST_SUBJECTS} subjects or more, but there are {n}. Add more.")


def _by_cohort(cohorts: pd.Series, subjects: Integers, outcome: Floats) -> tuple[Integers, list[str]]:
    names, folds = np.unique(labels(cohorts), return_inverse=True)
    if shared := int(renumbered(subjects, folds).max() - subjects.max()):
        raise InputError(
            f"Subjects are in several levels of {quoted(cohorts.name)} ({counted(shared, 'time')}), so leaving out a "
            "cohort would not leave them out. If each cohort numbers its own, give them distinct ids."
        )
    for fold, name in enumerate(names):
        if not np.ptp(outcome[folds != fold], axis=0).all():
            raise InputError(
                f"Without the cohort {quoted(name)} a class is missing, so it cannot be learned. Give no `cohort`."
            )
    return folds, names.tolist()
