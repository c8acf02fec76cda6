"""Each sample's microbial load: its cells or copies, as measured apart from the sequencing."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from undercount.detection.spectrum import smallest_counts
from undercount.errors import InputError, NotCountsError, counted, listed, quoted, require_type
from undercount.runtime.arrays import Floats
from undercount.runtime.lazy import pd
from undercount.study import spelling
from undercount.study.metadata import column, with_numbers
from undercount.study.table import Study

MOST_CYCLES = 50  # of a qPCR. The logarithm of any real load is smaller still
PROPORTIONAL = 0.2  # of the load's own spread: how closely counts must follow it to have been multiplied by it


def with_load(study: Study, name: str, relative_to: Sequence[str], covariates: Sequence[str]) -> Study:
    """The study with this column as its load, once every sample that will be tested has a credible one."""
    require_type("load", name, str, "the name of a column of the metadata")
    if study.metadata is None:
        raise InputError("`load` names a column of the metadata: give `metadata` too.")
    if relative_to:
        raise InputError(
            "`load` and `relative_to` each say what a change is measured against, so give only one. `load` reports the "
            "change in share too. If the table also has a spike-in, leave that out with `exclude_taxa`."
        )
    if name in covariates:
        raise InputError(
            f"{quoted(name)} is both the `load` and a term of the design, which would adjust the absolute changes "
            "away. Leave it out of one of them."
        )
    study, tested = replace(study, load=name), ~study.is_nearly_empty
    loads = loads_of(study)[tested]
    _require_positive(name, loads, column(study.metadata, name)[tested])
    _require_linear(name, loads.to_numpy())
    _require_raw_counts(name, loads.to_numpy(), study)
    return study


@contextmanager
def reading_for(load: str | None) -> Iterator[None]:
    """Where there is a load, the likeliest cause of values that are not counts is that it was used already."""
    try:
        yield
    except NotCountsError as error:
        if load is None:
            raise
        advice = "If the table was multiplied by the load already, give the raw counts instead: `load` does that step."
        raise NotCountsError(f"{error} {advice}") from None


def loads_of(study: Study) -> pd.Series:
    """By sample. NaN where there is no number."""
    assert study.metadata is not None and study.load is not None
    given = with_numbers(column(study.metadata, study.load).astype(object))
    return given.map(lambda cell: np.nan if isinstance(cell, str | bool) or pd.isna(cell) else cell).astype(float)


def _require_positive(name: str, loads: pd.Series, given: pd.Series) -> None:
    missing = given.isna() | (given.astype(str).str.strip() == "")
    is_unclear = loads.isna() & ~missing & given.astype(object).map(lambda cell: spelling.is_number(str(cell)))
    undetected = f"If it was under the limit of detection, give that limit, or use `where={f'{name}>0'!r}`."
    for faulty, fault, way_out in (
        (missing, "is missing", "Fill it in, or leave them out with `drop_missing=True`."),
        (is_unclear, "has points or commas that could mark decimals or thousands", "Write it as 1200000 or 1.2e6."),
        (~np.isfinite(loads), "is not a number", "Write it as 1200000 or 1.2e6, or empty the cell."),
        (loads < 0, "is negative", "Give the cells or copies themselves, not a logarithm or a code for no value."),
        (loads == 0, "is zero", f"A sample with reads had some cells. {undetected}"),
    ):
        if names := list(loads.index[faulty]):
            samples = f"{counted(len(names), 'sample')}: {listed(names)}"
            raise InputError(f"The `load` in {quoted(name)} {fault} for {samples}. {way_out}")


def _require_linear(name: str, loads: Floats) -> None:
    if len(loads) and loads.min() >= 1 and loads.max() <= MOST_CYCLES:
        raise InputError(
            f"The `load` in {quoted(name)} runs from {loads.min():.3g} to {loads.max():.3g}, so it looks like a "
            "logarithm or a Ct value. Give the cells or copies themselves: 10^x for a log10, or the copies from the "
            "standard curve for a Ct. If it is in a large unit, write it in full, as 2.5e10 for 2.5."
        )


def _require_raw_counts(name: str, loads: Floats, study: Study) -> None:
    """Shares times the load have totals in proportion to it, and reads times the load have such smallest counts."""
    counts = study.counts[~study.is_nearly_empty]
    for values in (counts.sum(axis=1), smallest_counts(counts)) if len(loads) else ():
        if np.std(np.log(values / loads)) < PROPORTIONAL * np.std(np.log(loads)):
            raise InputError(
                f"The samples' counts are in proportion to the `load` in {quoted(name)}, so the table seems to have "
                "been multiplied by it already. Give the raw read counts, since their depth sets the noise. If that "
                "column only counts the reads, it is no load: leave `load` out."
            )
