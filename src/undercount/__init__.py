"""Estimate the true composition of microbiome samples from sparse read counts."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from undercount.errors import ConvergenceWarning, InputError, UndercountWarning
from undercount.methods import Factor, Nuclear, Proportions, Pseudocount, Svt

if TYPE_CHECKING:
    from undercount.analyses.comparison import compare
    from undercount.analyses.differential import differential_abundance
    from undercount.analyses.simulation import simulate
    from undercount.api import apply, estimate
    from undercount.formats import read_metadata, read_table, write_table
    from undercount.formats.model_file import load_model, save_model
    from undercount.report import write_report
    from undercount.results.estimate import Estimate
    from undercount.results.model import Model
    from undercount.study.table import CountTable

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "CountTable",
    "Estimate",
    "Factor",
    "InputError",
    "Model",
    "Nuclear",
    "Proportions",
    "Pseudocount",
    "Svt",
    "UndercountWarning",
    "apply",
    "compare",
    "differential_abundance",
    "estimate",
    "load_model",
    "read_metadata",
    "read_table",
    "save_model",
    "simulate",
    "write_report",
    "write_table",
]

# Imported on first use, so that `import undercount` and `--help` load no numerical library.
_HOMES = {
    "CountTable": "study.table",
    "Estimate": "results.estimate",
    "Model": "results.model",
    "apply": "api",
    "compare": "analyses.comparison",
    "differential_abundance": "analyses.differential",
    "estimate": "api",
    "load_model": "formats.model_file",
    "read_metadata": "formats",
    "read_table": "formats",
    "save_model": "formats.model_file",
    "simulate": "analyses.simulation",
    "write_report": "report",
    "write_table": "formats",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'undercount' has no attribute {name!r}")
    return getattr(import_module(f"undercount.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
