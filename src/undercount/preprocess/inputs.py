"""The steps of preprocessing, in order: from any kind of input to a study of the samples and taxa that are meant."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from undercount.errors import InputError, UndercountWarning, described, quoted, require_type
from undercount.formats.cells.column_types import with_text_typed
from undercount.formats.in_memory import as_table
from undercount.formats.metadata import read_unjoined
from undercount.formats.options import ReadOptions
from undercount.formats.read import read_counts
from undercount.formats.shares import require_reads
from undercount.formats.staging import lasting_names
from undercount.formats.taxonomy import read_taxonomy, with_taxonomy
from undercount.preprocess import replicates, selection, shares
from undercount.preprocess.load import reading_for, with_load
from undercount.preprocess.ranks import at_rank
from undercount.runtime.lazy import pd
from undercount.study.metadata import Metadata, Style, joined, with_numbers
from undercount.study.nesting import listed_levels
from undercount.study.phylogeny import UNROOTED, with_phylogeny
from undercount.study.table import Study


@dataclass(frozen=True)
class StudyOptions:
    """The keywords of `select`, which every function that takes counts also takes."""

    taxonomy: Any = None
    tree: Any = None
    id_column: str | None = None
    depth: str | float | None = None
    replicates: str | None = None
    rank: str | None = None
    where: Sequence[str] | str = ()
    min_reads: int | None = None
    min_prevalence: float | None = None
    exclude_taxa: Sequence[str] | str = ()
    drop_missing: bool = False
    blanks: Sequence[str] | str = ()
    concentration: str | None = None
    batch: str | None = None
    relative_to: Sequence[str] | str | None = None
    load: str | None = None


Needed = Callable[[Any], Sequence[str]]  # from the metadata to those of its columns that will be used
STUDY_OPTIONS = [field.name for field in fields(StudyOptions)]
READ_OPTIONS = ReadOptions.keywords()


def as_study(
    counts: Any, metadata: Any, options: dict[str, Any], needed: Needed | None = None, from_file: bool = False
) -> Study:
    """`select`, for a caller that will use the `needed` columns of the metadata."""
    asked, reading = _split_options(options, _is_path(counts))
    with reading_for(asked.load):
        study = _read_counts(counts, asked, reading, from_file)
    from_file = from_file or _is_path(counts)

    study = with_metadata(study, metadata, asked.id_column, asked.replicates)
    study = _with_columns_typed(study, asked, needed)
    study = _with_taxonomy(study, asked.taxonomy)
    study = _with_tree(study, asked.tree, from_file)

    if asked.depth is not None or asked.replicates is not None:
        study, asked = _as_specimens(study, asked)
    if listed_levels(study) is None:  # the finer the taxa, the better contaminants are told from members
        study = _decontaminated(study, asked)
        study = _at_one_rank(study, asked, from_file)
    else:
        study = _at_one_rank(study, asked, from_file)
        study = _decontaminated(study, asked)

    study = _with_samples_selected(study, asked, needed)
    study = selection.with_reads(study, asked.min_reads)
    study = selection.with_prevalence(study, asked.min_prevalence)
    return _with_load(_with_runs(study, asked.batch), asked, needed)


def _split_options(options: dict[str, Any], is_path: bool) -> tuple[StudyOptions, dict[str, Any]]:
    """Those about the study, and those that say how to read its file."""
    reading = {name: value for name, value in options.items() if name not in STUDY_OPTIONS}
    for name in reading:
        if name not in READ_OPTIONS:
            raise InputError(f"There is no argument {quoted(name)}. A selection takes {', '.join(STUDY_OPTIONS)}.")
        if not is_path:
            raise InputError(f"{quoted(name)} says how to read a file, but the counts are not a path. Leave it out.")
    return StudyOptions(**{name: value for name, value in options.items() if name in STUDY_OPTIONS}), reading


def _read_counts(counts: Any, asked: StudyOptions, reading: dict[str, Any], from_file: bool) -> Study:
    if _is_path(counts):
        table, from_file = read_counts(counts, ReadOptions.of(reading, asked.depth)), True
    else:
        table = as_table(counts, as_shares=asked.depth is not None and not from_file)
        if asked.depth is None and not from_file:
            require_reads(table)
    if from_file and table.metadata is not None and table.source.format.startswith("R "):
        table.metadata.attrs = Style(is_typed=False)._asdict()
    return table.also_from(lasting_names(asked.taxonomy, asked.tree))


def with_metadata(table: Study, metadata: Any, id_column: str | None = None, specimens: str | None = None) -> Study:
    if metadata is None:
        if id_column is not None:
            raise InputError("`id_column` names a column of the metadata: give `metadata` too.")
        return table
    if _is_path(metadata):
        unjoined = read_unjoined(metadata, table.sample_ids, table.taxon_ids)
    else:
        unjoined = Metadata.of_frame(_frame("metadata", metadata))
    unjoined = replicates.by_specimen(replicates.as_typed(unjoined, specimens), table)
    rows, note = joined(unjoined, table.sample_ids, id_column)
    source = replace(table.source, notes=(*table.source.notes, note))
    return replace(table, metadata=rows, source=source).also_from(lasting_names(metadata))


def _with_columns_typed(table: Study, asked: StudyOptions, needed: Needed | None) -> Study:
    """Levels get one spelling in the columns that will be used, and amounts are numbers even if a blank has a word."""
    if table.metadata is None:
        return table
    metadata, conditions = table.metadata, [*as_names("where", asked.where), *as_names("blanks", asked.blanks)]
    used = [*(needed(metadata) if needed else ()), *selection.columns_in(conditions, table), asked.batch]
    if not Style.of(metadata).is_typed:
        metadata = with_text_typed(metadata, set(used) - {asked.replicates})
    numeric = asked.concentration, asked.depth, asked.load
    if amounts := [name for name in numeric if isinstance(name, str) and name in metadata]:
        metadata = metadata.assign(**{name: with_numbers(metadata[name]) for name in amounts})
    return selection.with_one_spelling(table if metadata is table.metadata else replace(table, metadata=metadata), used)


def _with_taxonomy(table: Study, taxonomy: Any) -> Study:
    if taxonomy is None:
        return table
    given = read_taxonomy(taxonomy, table.taxon_ids) if _is_path(taxonomy) else _frame("taxonomy", taxonomy)
    return with_taxonomy(table, given)


def _with_tree(table: Study, tree: Any, from_file: bool) -> Study:
    """`tree` replaces the one in the table's file. Only the one that is used gives its warnings, and only once."""
    if tree is not None:
        from undercount.formats.trees import read_tree

        table = with_phylogeny(table, read_tree(tree))
    if table.tree is None or (tree is None and not from_file):
        return table
    for warning in table.tree.warnings:
        warnings.warn(warning, UndercountWarning, stacklevel=3)
    if table.tree.is_rooted or UNROOTED in table.source.notes:
        return table
    return replace(table, source=replace(table.source, notes=(*table.source.notes, UNROOTED)))


def _as_specimens(table: Study, asked: StudyOptions) -> tuple[Study, StudyOptions]:
    """Counts from shares, then specimens from replicates; and what is left of the options."""
    counted_once = table
    if listed_levels(table) is not None:  # both steps need each read to be in one taxon only
        counted_once, asked = at_rank(table, asked.rank), replace(asked, rank=None)
    if asked.depth is not None:
        depths = shares.depths_of(table, asked.depth, asked.drop_missing)
        unit = shares.reads_per_count(table, depths)  # the lowest rank has the smallest shares
        counted_once = shares.with_depth(counted_once, asked.depth, depths, unit)
        if asked.drop_missing and shares.is_column(table, asked.depth):
            counted_once = selection.without_missing(counted_once, [str(asked.depth)])
    if asked.replicates is not None:
        needed, blanks = [asked.batch, asked.concentration, asked.load], as_names("blanks", asked.blanks)
        counted_once = replicates.pooled(counted_once, asked.replicates, needed, blanks)
    return counted_once, asked


def _decontaminated(table: Study, asked: StudyOptions) -> Study:
    if not (blanks := as_names("blanks", asked.blanks)) and asked.concentration is None:
        return table
    from undercount.preprocess.decontamination import decontaminated

    spared = as_names("relative_to", asked.relative_to)
    return decontaminated(table, blanks, asked.concentration, asked.batch, asked.drop_missing, spared)


def _at_one_rank(table: Study, asked: StudyOptions, from_file: bool) -> Study:
    unwanted = as_names("exclude_taxa", asked.exclude_taxa)
    if listed_levels(table) is None:
        return at_rank(selection.without_taxa(table, unwanted), asked.rank) if unwanted or asked.rank else table
    picked = at_rank(table, asked.rank)  # parents hold their children's reads, so the rank comes first
    if not (from_file or asked.rank):
        warnings.warn(picked.source.notes[-1], UndercountWarning, stacklevel=2)
    return selection.without_taxa(picked, unwanted)


def _with_samples_selected(table: Study, asked: StudyOptions, needed: Needed | None) -> Study:
    conditions = as_names("where", asked.where)
    if selection.columns_in(conditions, table) and not asked.drop_missing:
        selection.require_described(table)
    table = selection.where(table, conditions)
    if not asked.drop_missing:
        return table
    used = [*(needed(table.metadata) if needed else ()), *filter(None, [asked.batch, asked.load])]
    return selection.without_missing(table, used)


def _with_runs(table: Study, batch: str | None) -> Study:
    if batch is None:
        return table
    from undercount.preprocess.decontamination import with_runs

    return with_runs(table, batch)


def _with_load(table: Study, asked: StudyOptions, needed: Needed | None) -> Study:
    """A study keeps the load that it was selected with."""
    if (name := table.load if asked.load is None else asked.load) is None:
        return table
    covariates = needed(table.metadata) if needed else ()
    return with_load(table, name, as_names("relative_to", asked.relative_to), covariates)


def as_names(argument: str, names: Any) -> list[str]:
    """One name, several or none."""
    if names is None or isinstance(names, str):
        return [] if names is None else [names]
    require_type(argument, names, Iterable, "a name or a list of names")
    return list(names)


def _frame(argument: str, value: Any) -> pd.DataFrame:
    try:
        return value if isinstance(value, pd.DataFrame) else pd.DataFrame(value)
    except (TypeError, ValueError):
        raise InputError(f"`{argument}` must be a path or a DataFrame, not {described(value)}.") from None


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)
