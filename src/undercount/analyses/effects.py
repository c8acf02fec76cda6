"""A test of a taxon has three kinds of effect. These give the one that its `reading` names, in numbers and words."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from undercount.analyses.phrases import fold, points, quantity, share
from undercount.figures import Axis, Intervals
from undercount.stats.multiplicity import ALPHA

ABSOLUTE = "absolute"  # what `relative_to` says, if there is a load
# Each kind's columns: its effect, the ends of its interval, and the two fitted values that make it.
PARTS = "effect", "low", "high", "fitted", "baseline"
COLUMNS = {
    reading: dict(
        zip(PARTS, [*(lead + end for end in PARTS[:3]), f"fitted_{of}", f"fitted_baseline_{of}"], strict=True)
    )
    for reading, lead, of in [
        ("mean", "", "share"),
        ("abundance", "abundance_", "abundance"),
        ("prevalence", "prevalence_", "prevalence"),
    ]
}


def as_quoted(tests: pd.DataFrame) -> pd.DataFrame:
    """Anyone can check a ratio of means, so it stands for abundance, unless only the typical sample shows a change."""
    mean_shows = (tests.low * tests.abundance_effect > 0) & (tests.high * tests.abundance_effect > 0)
    is_plain = (tests.reading == "") | (tests.reading == "abundance") & (mean_shows | (tests.q_value >= ALPHA))
    return tests.assign(reading=tests.reading.mask(is_plain & tests.effect.notna(), "mean"))


def in_order(tests: pd.DataFrame) -> pd.DataFrame:
    return tests.sort_values(["q_value", "p_value"], kind="stable")


def as_intervals(title: str, names: list[str], tests: pd.DataFrame, is_filled: Any) -> Intervals:
    """Of tests whose readings are all of prevalence, or none."""
    effect, low, high = (sizes(tests, part).to_numpy() for part in PARTS[:3])
    is_prevalence = (tests.reading == "prevalence").any()
    axis = Axis("Prevalence, points", "points", 0) if is_prevalence else Axis("Abundance, fold", "ratio", 0)
    return Intervals(title, names, effect, low, high, np.asarray(is_filled), axis)


def sizes(tests: pd.DataFrame, part: str = "effect") -> pd.Series:
    """One of the `PARTS` of each row's reading."""
    values, readings = tests[COLUMNS["mean"][part]], tests.reading.to_numpy(object)
    others = [own for own in COLUMNS if own != "mean"]
    chosen = np.select([readings == own for own in others], [tests[COLUMNS[own][part]] for own in others], values)
    return pd.Series(chosen, tests.index, name=values.name)


def size(row: Any, part: str = "effect") -> float:
    """The same for one row."""
    return float(getattr(row, COLUMNS[row.reading or "mean"][part]))


def change(row: Any) -> str:
    return spelled_change(row.reading, size(row), size(row, "low"), size(row, "high"))


def interval(row: Any) -> str:
    return spelled_interval(row.reading, size(row, "low"), size(row, "high"))


def spelled_change(reading: str, effect: float, low: float, high: float) -> str:
    if math.isnan(effect):
        return f"in {reading}" if reading else ""
    if reading == "prevalence":
        return f"prevalence {points(effect)}"
    return f"typically {fold(effect)}" if reading == "abundance" else bounded_fold(effect, low, high)


def bounded_fold(effect: float, low: float, high: float) -> str:
    """A group with no reads bounds a change from one side only."""
    if math.isfinite(high - low):
        return fold(effect)
    return f"at {'least' if (effect > 0) == math.isinf(high) else 'most'} {fold(effect).removeprefix('over ')}"


def spelled_interval(reading: str, low: float, high: float) -> str:
    spelled = points if reading == "prevalence" else fold
    if math.isnan(low + high):
        return ""
    if math.isinf(high - low):
        return bounded_fold(low if math.isinf(high) else high, low, high)
    if low * high <= 0:
        return f"{spelled(low)} to {spelled(high)}"
    near, far = (spelled(end) for end in sorted((low, high), key=abs))
    return far if near == far else f"{re.sub(' (points|times) (higher|lower)$', '', near)} to {far}"


def relative_change(row: Any) -> str:
    """That of its share of the reads, beside an absolute one."""
    return spelled_change("", row.relative_effect, row.relative_low, row.relative_high)


def fitted_means(row: Any) -> tuple[str, str]:
    """The two that make its `effect`: in the unit of the load, or else as shares."""
    if row.relative_to == ABSOLUTE:
        return spelled_means(row.fitted_absolute, row.fitted_baseline_absolute, row.low, row.high, quantity)
    return spelled_means(row.fitted_share, row.fitted_baseline_share, row.low, row.high)


def spelled_means(
    fitted: float, baseline: float, low: float, high: float, spelled: Callable[[float], str] = share
) -> tuple[str, str]:
    """A group with no reads was fitted as if it had one."""
    return "under " * math.isinf(low) + spelled(fitted), "under " * math.isinf(high) + spelled(baseline)
