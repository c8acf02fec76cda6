"""Estimate the true composition of microbiome samples from sparse read counts."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from undercount import _aliases
from undercount.errors import ConvergenceWarning, InputError, UndercountWarning
from undercount.methods import Factor, Nuclear, Proportions, Pseudocount, Svt

if TYPE_CHECKING:
    from undercount.analyses.analysis import Analysis, analyze
    from undercount.analyses.community import community_tests
    from undercount.analyses.comparison import Comparison, compare
    from undercount.analyses.differential import differential_abundance
    from undercount.analyses.diversity import diversity_tests
    from undercount.analyses.simulation import Simulation, simulate
    from undercount.api import apply, estimate
    from undercount.estimators.base import Convergence
    from undercount.formats import read_metadata, read_table, select, write_table
    from undercount.formats.merging import merge
    from undercount.formats.model_file import load_model, save_model
    from undercount.report import write_report
    from undercount.report.folder import write_analysis
    from undercount.results.estimate import Estimate
    from undercount.results.model import Model
    from undercount.results.space import Ordination
    from undercount.stats.detection import Detection, Restoration
    from undercount.study.covariates import Covariate
    from undercount.study.steps import Removal, Step
    from undercount.study.table import CountTable, Source, Study

__version__ = "0.1.0"

__all__ = [
    "Analysis", "Comparison", "Convergence", "ConvergenceWarning", "CountTable", "Covariate", "Detection", "Estimate",
    "Factor", "InputError", "Model", "Nuclear", "Ordination", "Proportions", "Pseudocount", "Removal", "Restoration",
    "Simulation", "Source", "Step", "Study", "Svt", "UndercountWarning", "analyze", "apply", "community_tests", "compare",
    "differential_abundance", "diversity_tests", "estimate", "load_model", "merge", "read_metadata", "read_table",
    "save_model", "select", "simulate", "write_analysis", "write_report", "write_table",
]  # fmt: skip

# Imported on first use, so that `import undercount` and `--help` load no numerical library.
_HOMES = {
    "analyses.analysis": "Analysis analyze",
    "analyses.community": "community_tests",
    "analyses.comparison": "Comparison compare",
    "analyses.differential": "differential_abundance",
    "analyses.diversity": "diversity_tests",
    "analyses.simulation": "Simulation simulate",
    "api": "apply estimate",
    "estimators.base": "Convergence",
    "formats": "read_metadata read_table select write_table",
    "formats.merging": "merge",
    "formats.model_file": "load_model save_model",
    "report": "write_report",
    "report.folder": "write_analysis",
    "results.estimate": "Estimate",
    "results.model": "Model",
    "results.space": "Ordination",
    "stats.detection": "Detection Restoration",
    "study.covariates": "Covariate",
    "study.table": "CountTable Source Study",
    "study.steps": "Removal Step",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"undercount.{home}"), name)
    if name in _aliases.MODULES:
        return import_module(f"undercount.{name}")
    raise AttributeError(f"module 'undercount' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
