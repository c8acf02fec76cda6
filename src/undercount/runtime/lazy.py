"""Libraries that a plain estimate does not need, and whose import would be a quarter of a short run.

A module that takes `pd` from here also postpones its annotations, which would otherwise load it.

`lazy_loader.load` does not serve here. It puts its stand-in into `sys.modules`, where any check for a DataFrame would
load pandas, and its first use is not safe among threads on Python 3.11.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["pd", "special"]


class _ImportedOnUse:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self._module), name)


if TYPE_CHECKING:
    import pandas as pd
    from scipy import special
else:
    pd, special = _ImportedOnUse("pandas"), _ImportedOnUse("scipy.special")
