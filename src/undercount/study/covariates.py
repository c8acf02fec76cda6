"""Covariates: from columns of metadata to a design matrix."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from undercount.errors import InputError, counted, listed, quoted
from undercount.runtime.arrays import Floats, Integers
from undercount.runtime.lazy import pd
from undercount.study.metadata import column, rows_for_covariates
from undercount.study.table import CountTable

Reference = Mapping[str, str] | str | None  # baseline levels, by column or as one bare level

UNEVEN_DEPTH = 2  # a ratio of the groups' median depths


@dataclass(frozen=True)
class Covariate:
    """A column of the metadata, as a fit used it.

    Attributes
    ----------
    name : str
    levels : tuple of str
        The baseline first. A number has none.

    Examples
    --------
    >>> undercount.estimate(counts, metadata=metadata, covariates="group").covariates[0].levels
    ('control', 'treated')
    """

    name: str
    levels: tuple[str, ...] = ()

    @property
    def terms(self) -> list[str]:
        return [f"{self.name}[{level}]" for level in self.levels[1:]] if self.levels else [self.name]

    def encode(self, metadata: pd.DataFrame) -> Floats:
        values = filled_column(metadata, self.name)
        if not self.levels:
            if not _is_numeric(values) or not np.isfinite(values.to_numpy(float)).all():
                raise InputError(f"{quoted(self.name)} must hold finite numbers. Correct it.")
            return np.asarray(values.to_numpy(float)[:, None])
        labels = _labels(values)
        if unknown := sorted(set(labels) - set(self.levels)):
            raise InputError(
                f"{quoted(self.name)} has {listed(unknown)}, but the model knows only {listed(self.levels)}."
            )
        return np.asarray(labels[:, None] == np.array(self.levels[1:], dtype=object), float)


class Study(NamedTuple):
    covariates: tuple[Covariate, ...]
    design: Floats  # of the samples that have reads
    warnings: tuple[str, ...]


def study_of(table: CountTable, metadata: pd.DataFrame | None, names: Sequence[str], reference: Reference) -> Study:
    """The named columns of the metadata, checked and encoded for a fit."""
    if not names and reference is None:  # which spares a plain run the import of pandas
        return Study((), np.empty((table.has_reads.sum(), 0)), ())
    rows = rows_for_covariates(metadata, table, names)
    covariates = tuple(_describe(rows, names, reference))
    warnings = _uneven_depths(covariates, rows, table.depth[table.has_reads])
    return Study(covariates, design(covariates, rows), tuple(warnings))


def _describe(metadata: pd.DataFrame, names: Sequence[str], reference: Reference) -> list[Covariate]:
    """How to encode each named column."""
    columns = {name: filled_column(metadata, name) for name in names}
    if isinstance(reference, str):
        owners = [name for name, values in columns.items() if reference in _labels(values)]
        if len(owners) != 1:
            found = f"is a level of {listed(owners)}" if owners else f"is not a level of {listed(names)}"
            raise InputError(f"The `reference` {quoted(reference)} {found}. Give it with its column.")
        reference = {owners[0]: reference}
    if stray := set(reference or ()) - set(names):
        raise InputError(f"`reference` names {listed(sorted(stray))}, which is not among the covariates.")
    covariates = [_covariate(name, values, (reference or {}).get(name)) for name, values in columns.items()]
    _require_separable(covariates, metadata)
    return covariates


def design(covariates: Sequence[Covariate], metadata: pd.DataFrame) -> Floats:
    """Samples x terms, without an intercept."""
    return np.hstack([np.empty((len(metadata), 0)), *(covariate.encode(metadata) for covariate in covariates)])


def _uneven_depths(covariates: Sequence[Covariate], metadata: pd.DataFrame, depth: Integers) -> Iterator[str]:
    """A sentence for each covariate whose groups were sequenced to very different depths."""
    for covariate in (covariate for covariate in covariates if covariate.levels):
        median = pd.Series(depth).groupby(_labels(metadata[covariate.name])).median()
        if median.max() > UNEVEN_DEPTH * median.min():
            yield (
                f"Depth differs much between the groups of {quoted(covariate.name)}: a median of {median.max():,.0f} "
                f"reads in {quoted(median.idxmax())} and {median.min():,.0f} in {quoted(median.idxmin())}. "
                "`differential_abundance()` and the default distances allow for that; "
                "tests on the composition itself do not."
            )


def filled_column(metadata: pd.DataFrame, name: str) -> pd.Series:
    values = column(metadata, name)
    if (blank := values.isna() | (values.astype(str).str.strip() == "")).any():
        raise InputError(
            f"{quoted(name)} has no value for {counted(int(blank.sum()), 'sample')}: {listed(values.index[blank])}. "
            "Fill it in, or leave them out with `drop_missing=True`."
        )
    return values


def _is_numeric(values: pd.Series) -> bool:
    return bool(values.dtype.kind in "iuf")


def _labels(values: pd.Series) -> np.ndarray:
    return np.array(
        [str(value).removesuffix(".0") if _is_numeric(values) else str(value) for value in values], dtype=object
    )


def _covariate(name: str, values: pd.Series, reference: str | None) -> Covariate:
    labels = _labels(values)
    levels = sorted(set(labels))
    if len(levels) == 1:
        raise InputError(f"{quoted(name)} is constant: every sample has {quoted(levels[0])}. Leave it out.")
    if _is_numeric(values) and reference is None:
        return Covariate(name)
    words = [level for level in levels if np.isnan(pd.to_numeric(level, errors="coerce"))]
    if words and len(levels) > max(5, 3 * len(words)):
        raise InputError(f"{quoted(name)} holds numbers, but also {listed(words)}. Correct those values.")
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = [str(level) for level in values.cat.categories if str(level) in levels]
    reference = levels[0] if reference is None else str(reference)
    if reference not in levels:
        raise InputError(f"{quoted(name)} has no level {quoted(reference)}. Give `reference` one of {listed(levels)}.")
    return Covariate(name, (reference, *(level for level in levels if level != reference)))


def _require_separable(covariates: Sequence[Covariate], metadata: pd.DataFrame) -> None:
    for count, covariate in enumerate(covariates, 1):
        matrix = design(covariates[:count], metadata)
        if matrix.shape[1] + 1 >= len(matrix):
            raise InputError(
                f"With {quoted(covariate.name)} there are {matrix.shape[1]} terms for only {len(matrix)} samples. "
                "Leave it out, or merge its levels."
            )
        if np.linalg.matrix_rank((matrix - matrix.mean(axis=0)) / matrix.std(axis=0), rtol=1e-8) < matrix.shape[1]:
            earlier = listed(other.name for other in covariates[: count - 1])
            raise InputError(
                f"{quoted(covariate.name)} is collinear with {earlier}, so their effects are one. Leave one out."
            )
