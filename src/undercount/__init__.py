"""Estimate the true composition of microbiome samples from sparse read counts."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from undercount.errors import ConvergenceWarning, InputError, UndercountWarning
from undercount.methods import Factor, Nuclear, Proportions, Pseudocount, Svt

if TYPE_CHECKING:
    from undercount.api import estimate
    from undercount.comparison import compare
    from undercount.differential import differential_abundance
    from undercount.formats import read_metadata, read_table, write_table
    from undercount.report import write_report
    from undercount.result import Estimate
    from undercount.simulation import simulate
    from undercount.table import CountTable

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "CountTable",
    "Estimate",
    "Factor",
    "InputError",
    "Nuclear",
    "Proportions",
    "Pseudocount",
    "Svt",
    "UndercountWarning",
    "compare",
    "differential_abundance",
    "estimate",
    "read_metadata",
    "read_table",
    "simulate",
    "write_report",
    "write_table",
]

# Imported on first use, so that `import undercount` and `--help` load no numerical library.
_HOMES = {
    "CountTable": "table",
    "Estimate": "result",
    "compare": "comparison",
    "differential_abundance": "differential",
    "estimate": "api",
    "read_metadata": "formats",
    "read_table": "formats",
    "simulate": "simulation",
    "write_report": "report",
    "write_table": "formats",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'undercount' has no attribute {name!r}")
    return getattr(import_module(f"undercount.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
