"""The import paths and members of release 0.1.0, which keep working. Nothing in the package uses them."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, cast

_MOVED = {
    "analyses": "comparison differential simulation",
    "formats": "blocks inputs",
    "results": "empty_samples model space",
    "runtime": "arrays jit lazy machine progress threads",
    "stats": "diversity logratio ordination svd thinning",
    "study": "covariates metadata table validation",
}
# Where the names of each old module now are.
MODULES = {name: [f"{folder}.{name}"] for folder, names in _MOVED.items() for name in names.split()}
MODULES["result"] = ["results.estimate", "results.summary"]
MODULES["covariates"] += ["study.terms", "_retired"]
MODULES["differential"] += ["_retired"]
MODULES["ordination"] += ["_retired"]
MODULES["inputs"] += ["_retired"]
MODULES["regression"] = ["_retired"]

_FITTED_MEMBERS = {"fit", "placed_in", "clr_blocks", "draw_blocks", "space", "typical", "filler"}


def estimate_member(result: Any, name: str) -> Any:
    if name in _FITTED_MEMBERS:
        return getattr(result._fitted, name)
    if name == "doubts":
        return result._fitted.study_warnings
    if name == "factor_fit":
        return result._fitted.inference
    if name == "blind":
        blind = result._fitted.blind
        parts = blind.table, blind.method, blind.seed, blind.fit, (), result.warnings, blind.study_warnings
        return type(result)(*parts, blind.placed_in) if result.covariates else result
    raise AttributeError(f"'Estimate' object has no attribute {name!r}", name=name, obj=result)


class _OldPaths:
    """A finder and its loader. Their base classes would take longer to import than the rest of the package."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        return ModuleSpec(name, cast(Any, self)) if package == "undercount" and module in MODULES else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in reversed(MODULES[module.__name__.partition(".")[2]]):
            names = vars(import_module(f"undercount.{home}")).items()
            vars(module).update((name, value) for name, value in names if not name.startswith("__"))


sys.meta_path.append(_OldPaths())
