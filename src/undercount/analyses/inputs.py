"""From the arguments that every analysis takes to its design."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from undercount.design.design import Design
from undercount.design.formula import Formula
from undercount.design.implied import implied_design
from undercount.design.implied.cohorts import with_cohorts
from undercount.design.terms import Reference
from undercount.errors import InputError, UndercountWarning
from undercount.estimation.estimate import Estimate, fitted_of
from undercount.estimation.space import Space
from undercount.methods import DetectionSetting, Metric
from undercount.preprocess.inputs import as_names, as_study
from undercount.runtime.arrays import Integers

OF_SAMPLES = ("id_column", "where", "drop_missing", "min_reads")


def design_of(
    counts: Any,
    metadata: Any,
    formula: str | None,
    covariates: Sequence[str] | str = (),
    subject: str | None = None,
    reference: Reference = None,
    detection: DetectionSetting = "auto",
    only_adjusts: bool = False,
    cohort: str | None = None,
    **selection: Any,
) -> Design:
    def parsed(found: Any) -> Formula:
        return Formula.of(found, formula, as_names("covariates", covariates), subject, only_adjusts)

    study = as_study(counts, metadata, selection, lambda found: parsed(found).columns_with(cohort, found))
    design = implied_design(*with_cohorts(study, parsed(study.metadata), cohort), reference, detection)
    for warning in design.warnings:
        warnings.warn(warning, UndercountWarning, stacklevel=3)
    return design


def design_on(
    result: Estimate,
    metadata: Any,
    formula: str | None,
    covariates: Sequence[str] | str,
    subject: str | None,
    reference: Reference,
    **selection: Any,
) -> Design:
    """On an estimate's study, of which a selection can still leave out samples."""
    fitted = fitted_of(result)
    for name in selection.keys() - OF_SAMPLES:
        raise InputError(
            f"A test of an estimate takes no {name!r}. Give it to estimate(). "
            f"Samples can still be chosen here, by {', '.join(OF_SAMPLES)}."
        )
    study = replace(fitted.table, load=None)  # which only the tests of taxa use
    return design_of(study, metadata, formula, covariates, subject, reference, fitted.detection, **selection)


def space_of(result: Estimate, metric: Metric) -> Space:
    """With the floor given, since the design has already named the samples that cannot set it."""
    fitted = fitted_of(result)
    return fitted.space(metric, fitted.floor if metric == "aitchison" else None)


def tested_rows(result: Estimate, design: Design) -> Integers:
    """The places of the design's samples in the estimate."""
    rows: Integers = result.table.sample_index.get_indexer(design.metadata.index)
    return rows
