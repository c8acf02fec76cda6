"""Undocumented attributes that `Estimate` had in the first release."""

from typing import Any

_NOW_ON_FITTED = {"fit", "placed_in", "clr_blocks", "draw_blocks", "space", "typical", "filler"}


def old_member(result: Any, name: str) -> Any:
    """Serves as `Estimate.__getattr__`."""
    if name in _NOW_ON_FITTED:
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
