"""A row of the tests of taxa has three effects. These give the one that its `reading` names."""

import math
import re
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
    return spelled_change(row.reading, size(row))


def interval(row: Any) -> str:
    return spelled_interval(row.reading, size(row, "low"), size(row, "high"))


def spelled_change(reading: str, effect: float) -> str:
    if math.isnan(effect):
        return f"in {reading}" if reading else ""
    if reading == "prevalence":
        return f"prevalence {points(effect)}"
    return f"mean {fold(effect)}" if reading == "mean" else fold(effect)


def spelled_interval(reading: str, low: float, high: float) -> str:
    spelled = points if reading == "prevalence" else fold
    if math.isnan(low + high):
        return ""
    if low * high <= 0:
        return f"{spelled(low)} to {spelled(high)}"
    near, far = (spelled(end) for end in sorted((low, high), key=abs))
    return far if near == far else f"{re.sub('( points)? (higher|lower)$', '', near)} to {far}"
