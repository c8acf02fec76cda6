"""The summary: what was done, as plain values. Its keys are a released format."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from importlib.metadata import version
from platform import python_version
from typing import Any

from undercount import __version__
from undercount.design.terms import Terms
from undercount.estimation.fitted import Fitted
from undercount.study.table import Study

SUMMARY_VERSION = 1


def summary_of(fitted: Fitted, warnings: Iterable[str]) -> dict[str, Any]:
    convergence = fitted.fit.convergence
    design = Terms.of_terms(fitted.covariates, fitted.terms)
    settings = asdict(fitted.method).items()
    return {
        **summary_of_study(fitted.table, warnings),
        "method": fitted.method.name,
        "settings": {name.rstrip("_"): None if value == math.inf else value for name, value in settings},
        "covariates": [{"name": covariate.name, "levels": list(covariate.levels)} for covariate in fitted.covariates],
        "terms": list(map(design.name, design.terms)),
        "seed": fitted.seed,
        "fit": fitted.fit.details(),
        "convergence": convergence and {"converged": convergence.converged, **asdict(convergence)},
    }


def summary_of_study(table: Study, warnings: Iterable[str]) -> dict[str, Any]:
    return {
        "format_version": SUMMARY_VERSION,
        "table": {"n_samples": table.shape[0], "n_taxa": table.shape[1], "total_reads": sum(table.depth.tolist())},
        "selection": [removal.details() for removal in table.source.removed],
        "steps": [step.details() for step in table.steps],
        "warnings": list(warnings),
        "versions": {"undercount": __version__, "python": python_version()}
        | {package: version(package) for package in ("numpy", "scipy", "pandas", "numba")},
    }
