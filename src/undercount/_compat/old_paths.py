"""The modules of the first release, such as `undercount.table`. Importing this file makes them importable."""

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
MODULES["covariates"] += ["study.terms", "_compat.retired"]
MODULES["differential"] += ["_compat.retired"]
MODULES["ordination"] += ["stats.quality", "_compat.retired"]
MODULES["inputs"] += ["_compat.retired"]
MODULES["regression"] = ["_compat.retired"]


class _OldModuleFinder:
    """Both finder and loader. It does not inherit from `importlib.abc`, which is slow to import."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        return ModuleSpec(name, cast(Any, self)) if package == "undercount" and module in MODULES else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in reversed(MODULES[module.__name__.partition(".")[2]]):
            names = vars(import_module(f"undercount.{home}")).items()
            vars(module).update((name, value) for name, value in names if not name.startswith("__"))


sys.meta_path.append(_OldModuleFinder())
