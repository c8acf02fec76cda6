"""From a file of any known kind to a Study."""

import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from undercount.errors import InputError, UndercountWarning, counted, listed
from undercount.formats import scaled
from undercount.formats.cells.fit import are_lineages
from undercount.formats.containers import recognised
from undercount.formats.containers.entry import Format
from undercount.formats.dialects import humann
from undercount.formats.opening import opened
from undercount.formats.options import ReadOptions
from undercount.formats.orientation import OTHER, samples_axis
from undercount.formats.output import with_recorded_runs
from undercount.formats.raw import RawTable
from undercount.formats.shares import as_parts, require_reads
from undercount.formats.staging import PathLike, lasting_names
from undercount.formats.vocabulary import SUFFIXES
from undercount.runtime.lazy import pd
from undercount.study.nesting import group_columns
from undercount.study.steps import Step
from undercount.study.table import Axis, Source, Study
from undercount.study.validation import require_counts


def read_counts(path: PathLike, choices: ReadOptions) -> Study:
    """All the counts of a file, at whatever ranks it lists."""
    with opened(path) as file:
        with recognised(file) as (format, stream):
            raw = format.read_counts(stream, choices)
        raw.name_sample(sample_name(path))
        _require_options_apply(raw, format, choices)
        humann.require_reads(raw)
        humann.drop_strata(raw)
        _drop_ignored(raw, choices)
        _make_counts(raw, format, choices)
        table = with_recorded_runs(raw.completed(_oriented(raw, choices)))
        if not choices.shares:
            require_reads(table)
    for warning in raw.warnings:
        warnings.warn(warning, UndercountWarning, stacklevel=3)
    return table.also_from(lasting_names(path))


def sample_name(path: PathLike) -> str:
    """The id of the one sample in a file that does not name it."""
    return "sample" if path == "-" else SUFFIXES.sub("", Path(path).name) or "sample"


def _require_options_apply(raw: RawTable, format: Format, options: ReadOptions) -> None:
    """Refuse options that mean nothing for this file."""
    known = {*raw.row_ids, *raw.column_ids, *raw.set_aside}
    for flag, names in ("`ignore`", options.ignore), ("`keep`", options.keep):
        if unknown := [name for name in names if name not in known]:
            raise InputError(
                f"{flag} names {listed(unknown)}, but no row or column is called that. Check the spelling."
            )
    if options.sheet is not None and not format.has_sheets:
        raise InputError(
            f"`sheet` is for a workbook, an AnnData file or an R file, but this is {raw.format}. Leave it out."
        )
    if options.label is not None and raw.label is None:
        raise InputError(
            f"`label` is for a mothur shared file or a SingleM table, but this is {raw.format}. Leave it out."
        )


def _drop_ignored(raw: RawTable, options: ReadOptions) -> None:
    for axis in OTHER:
        raw.drop(axis, np.array([name in options.ignore for name in raw.ids(axis)], bool))
    if names := list(dict.fromkeys(options.ignore)):
        raw.record(Step("ignore", f"We left {listed(names)} out of the table of counts.", {"names": names}))


def _make_counts(raw: RawTable, format: Format, options: ReadOptions) -> None:
    if not all(raw.values.shape):
        raise InputError("The table is empty: it has no samples or no taxa. Check the step that wrote it.")
    if options.empty_as_zero:
        raw.zero_empty_cells()
    if options.shares:
        require_counts(raw.values, raw.place, shares=True)
        return
    data = raw.values.data
    # Study checks too, but cannot name a cell in the file's own terms.
    if not scaled.are_whole(raw.values):
        require_counts(raw.values, raw.place, fractions=True)
        scaled.require_unscaled(raw.values, by_totals=format.is_often_normalised)
    require_counts(raw.values, raw.place, fractions=options.round)
    if options.round and (fractional := int(np.sum(data != np.rint(data)))):
        cells = counted(fractional, "fractional count")
        step = Step("round", f"We rounded {cells} to the nearest whole number.", {"n_cells": fractional})
        raw.record(step, f"Rounded {cells}.")
    np.rint(data, out=data)


def _oriented(raw: RawTable, options: ReadOptions) -> Study:
    samples, reason = _samples_axis(raw, options)
    # Taxonomy belongs to the axis that the reader took for the taxa.
    taxonomy = raw.taxonomy if samples == (raw.samples or "columns") else None
    counts = raw.values if samples == "rows" else raw.values.T
    counts, taxon_ids = _unique(counts, raw.ids(OTHER[samples]), "taxon", raw, options)
    by_taxon, sample_ids = _unique(counts.T, raw.ids(samples), "sample", raw, options)
    if taxonomy is not None and len(taxon_ids) < len(taxonomy):
        taxonomy = taxonomy.groupby(np.array(raw.ids(OTHER[samples])), sort=False).first()
    corner = raw.corner or ("sample_id" if samples == "rows" else "taxon_id")
    source = Source(raw.format, samples, corner, reason, tuple(raw.set_aside), tuple(raw.notes), steps=tuple(raw.steps))
    if taxonomy is None and options.duplicates == "number" and are_lineages(typed := raw.ids(OTHER[samples])):
        # The number that sets a lineage apart is no part of its last name.
        taxonomy, source = pd.DataFrame({"taxonomy": typed}), replace(source, taxonomy_added=True)
    metadata = None
    if raw.metadata is not None and samples == (raw.samples or samples):
        metadata = raw.metadata[~raw.metadata.index.duplicated()].reindex(sample_ids)
    values = as_parts(sparse.csr_array(by_taxon.T), taxon_ids) if options.shares else by_taxon.T
    return Study.from_values(values, sample_ids, taxon_ids, source, taxonomy, metadata)


def _samples_axis(raw: RawTable, options: ReadOptions) -> tuple[Axis, str]:
    if options.samples:
        return options.samples, "as given"
    if options.shares and not raw.samples and (axis := scaled.axis_of_shares(raw.values)):
        return axis, "their shares sum to the whole"
    return samples_axis(raw)


def _unique(counts: Any, ids: list[str], kind: str, raw: RawTable, options: ReadOptions) -> tuple[Any, list[str]]:
    """Sum or number the columns whose ids repeat."""
    repeated = [name for name, times in Counter(ids).items() if times > 1]
    if not repeated:
        return counts, ids
    if options.duplicates is None:
        raise InputError(
            f"Duplicate {kind} ids: {listed(repeated, 3)}. "
            "Use `duplicates='sum'` to add them up, or `duplicates='number'` to keep them apart."
        )
    repeats = counted(len(repeated), f"repeated {kind} id")
    facts = {"action": options.duplicates, "of": kind, "n_ids": len(repeated)}
    if options.duplicates == "sum":
        raw.record(Step("duplicates", f"We summed the counts of {repeats}.", facts), f"Summed {repeats}.")
        return group_columns(sparse.csr_array(counts), ids)
    raw.record(Step("duplicates", f"We numbered {repeats} to keep the repeats apart.", facts), f"Numbered {repeats}.")
    return counts, numbered(ids)


def numbered(ids: list[str]) -> list[str]:
    """Each repeat of an id gets the next number that makes it unlike all the others."""
    taken, times, distinct = set(ids), Counter[str](), []
    for name in ids:
        times[name] += 1
        while times[name] > 1 and f"{name}_{times[name]}" in taken:
            times[name] += 1
        distinct.append(name if times[name] == 1 else f"{name}_{times[name]}")
        taken.add(distinct[-1])
    return distinct
