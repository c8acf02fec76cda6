"""Numbers as a biologist reads them."""

import math
from typing import Any


def fold(log_ratio: float) -> str:
    if abs(log_ratio) < math.log(1.5):
        return f"{100 * math.expm1(log_ratio):+.2g}%"
    times = math.exp(min(abs(log_ratio), 700))
    amount = f"{times:.1f}" if times < 10 else f"{times:,.0f}" if times < 1e6 else f"{times:.0e}"
    return f"{amount}x {'higher' if log_ratio > 0 else 'lower'}"


def share(proportion: float) -> str:
    return f"{proportion:.0%}" if abs(proportion) >= 0.1 else f"{100 * proportion:.2g}%"


def points(difference: float) -> str:
    """A difference between two shares of the samples."""
    return f"{100 * difference:+.0f} points" if abs(difference) >= 0.1 else f"{100 * difference:+.2g} points"


def size(row: Any, part: str = "effect") -> float:
    """The effect, low or high of a row of the tests of taxa, by the reading that shows its change."""
    return float(getattr(row, part if row.reading == "mean" else f"{row.reading}_{part}", math.nan))


def change(row: Any) -> str:
    if math.isnan(effect := size(row)):
        return f"in {row.reading}" if row.reading else ""
    if row.reading == "prevalence":
        return f"prevalence {points(effect)}"
    return f"mean {fold(effect)}" if row.reading == "mean" else fold(effect)


def interval(row: Any) -> str:
    spelled = points if row.reading == "prevalence" else fold
    return "" if math.isnan(size(row)) else f"{spelled(size(row, 'low'))} to {spelled(size(row, 'high'))}"
