"""Estimate the true composition of microbiome samples from sparse read counts."""

from importlib import import_module
from typing import Any

import lazy_loader

from undercount import errors, methods  # noqa: F401  (both are light, and are attributes of the package)

__version__ = "0.3.0"

# The public names are listed in __init__.pyi. They are imported on first use, so that `import undercount` and
# `--help` load no numerical library.
_public_name, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name in ("plots", "losses", "integrations"):
        return import_module(f"undercount.{name}")
    return _public_name(name)
