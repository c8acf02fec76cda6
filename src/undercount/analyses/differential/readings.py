"""A row of the tests of taxa has three effects. These give the one that its `reading` names."""

import math
from typing import Any

import pandas as pd

from undercount.analyses.phrases import fold, points


def sizes(tests: pd.DataFrame, part: str = "effect") -> pd.Series:
    """Each row's effect, low or high."""
    of_level = tests[f"abundance_{part}"].mask(tests.reading == "mean", tests[part])
    return of_level.mask(tests.reading == "prevalence", tests[f"prevalence_{part}"])


def size(row: Any, part: str = "effect") -> float:
    """The same for one row."""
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
