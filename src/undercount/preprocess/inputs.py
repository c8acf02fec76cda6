"""From every kind of input to one study: counts, taxonomy and metadata, for the samples and taxa that are meant."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from undercount.errors import InputError, UndercountWarning, described, quoted, require_type
from undercount.estimation.estimate import Estimate
from undercount.formats import frames
from undercount.formats.cells.column_types import with_text_typed
from undercount.formats.metadata import read_unjoined
from undercount.formats.options import ReadOptions
from undercount.formats.output import with_recorded_runs
from undercount.formats.read import read_counts
from undercount.formats.staging import PathLike, lasting_names
from undercount.formats.taxon_columns import taxonomy_columns
from undercount.formats.taxonomy import read_taxonomy, with_taxonomy
from undercount.preprocess import replicates, selection
from undercount.runtime.lazy import pd
from undercount.study import shares
from undercount.study.metadata import Metadata, Style, joined, with_numbers
from undercount.study.phylogeny import UNROOTED, with_phylogeny
from undercount.study.ranks import at_rank, listed_levels
from undercount.study.sequences import sequences_in
from undercount.study.table import Source, Study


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


Needed = Callable[[Any], Sequence[str]]  # from the metadata to those of its columns that will be used
STUDY_OPTIONS = [field.name for field in fields(StudyOptions)]
READ_OPTIONS = ReadOptions.keywords()


def read_table(path: PathLike, **options: Any) -> Study:
    """Read a count table, whose format is told from its content.

    Parameters
    ----------
    path : path
        `-` is standard input.
    samples : "rows" or "columns", optional
        Which axis holds the samples. By default it is detected.
    sheet, label : str, optional
        A workbook's sheet, an AnnData layer, or an R object or assay; a mothur file's label, or SingleM's gene.
    ignore, keep : list of str
        Rows or columns that are not counts, or that are counts after all.
    round, empty_as_zero : bool
        Round fractional counts; read empty cells as 0.
    duplicates : "sum" or "number", optional
        What to do with repeated ids.
    decimal, encoding : str, optional
        The decimal mark, and the encoding of text that is not Unicode.
    metadata, taxonomy, tree, id_column, depth, replicates
        As in `select`.
    rank, where, min_reads, min_prevalence, exclude_taxa, drop_missing
        As in `select`.

    Returns
    -------
    Study
        Its `source` says what was understood.

    Examples
    --------
    >>> counts.T.to_csv("counts.csv")
    >>> undercount.read_table("counts.csv").shape
    (30, 40)
    """
    metadata = options.pop("metadata", None)
    about_study = {name: options.pop(name) for name in STUDY_OPTIONS if name in options}
    table = read_counts(path, ReadOptions.of(options, about_study.get("depth")))
    return as_study(table, metadata, about_study, from_file=True)


def select(counts: Any, metadata: Any = None, **options: Any) -> Study:
    """Join counts to their taxonomy and metadata, and keep the samples and taxa that you mean.

    The steps run in the order below. Every function that takes counts takes these keywords too, and with a
    path also those of `read_table`.

    Parameters
    ----------
    counts
        As in `estimate`.
    metadata : path or DataFrame, optional
        By default, what the table's own file says of its samples.
    id_column : str, optional
        The column of `metadata` that holds the samples' ids. By default, the one that matches them.
    taxonomy : path, DataFrame or Series, optional
        Lineages, or a column for each rank.
    tree : path or skbio.TreeNode, optional
        In Newick, Nexus, a .qza or an R file, for UniFrac and Faith's PD. By default, that of the table's own file.
    depth : str or int, optional
        The table holds fractions or percentages, and this column of `metadata`, or number, is each sample's reads.
    replicates : str, optional
        A column of `metadata`. Samples with the same value are PCR replicates, and become one specimen of that name.
    blanks, concentration, batch
        As in `decontaminate`. Batches that were filtered differently also get their own detection curve.
    relative_to : str or list of str, optional
        Spike-ins, named as in `exclude_taxa`. The removal of contamination spares them.
    exclude_taxa : str or list of str
        Ids, or names at any rank, such as "chloroplast".
    rank : str, optional
        Pick this rank of a nested table, or sum taxa up to it.
    where : str or list of str
        Conditions on the metadata that must all hold, such as "site=ileum,colon" or "age>=18".
    drop_missing : bool
        Leave out samples that the metadata lacks, or that have no value in a column that is used.
    min_reads : int, optional
    min_prevalence : float, optional
        The least share of the samples that a taxon must be seen in; from 1 on, their number.

    Returns
    -------
    Study
        Its `source.removed` says what each step took out.

    Examples
    --------
    >>> undercount.select(counts, metadata, where="group=treated", min_reads=100).shape
    (15, 40)
    """
    return as_study(counts, metadata, options)


def decontaminate(
    counts: Any,
    metadata: Any = None,
    *,
    blanks: Sequence[str] | str = (),
    concentration: str | None = None,
    batch: str | None = None,
    **selection: Any,
) -> Study:
    """Take out the reads that the lab added, by its blanks or DNA concentrations. When unsure, it keeps them.

    Parameters
    ----------
    counts, metadata, **selection
        As in `select`, whose steps come afterwards.
    blanks : str or list of str
        A condition on the metadata that picks the negative controls, such as "type=blank".
    concentration : str, optional
        The column that has each sample's DNA concentration.
    batch : str, optional
        The column of kits or plates that have blanks of their own.

    Returns
    -------
    Study
        The other samples' own reads. Its `contamination` has each sample's share and each taxon's verdict.

    Examples
    --------
    Two blanks hold the reagents' three taxa, which have also reached the samples in differing amounts.

    >>> reads = counts.copy()
    >>> reads.iloc[-2:] = 0
    >>> for taxon in "abc":
    ...     reads[taxon] = [*range(0, 28), 100, 100]
    >>> types = metadata.assign(type=["sample"] * 28 + ["blank"] * 2)
    >>> clean = undercount.decontaminate(reads, types, blanks="type=blank")
    >>> clean.contamination.taxa.verdict.tail(3).tolist()
    ['contaminant', 'contaminant', 'contaminant']
    """
    if not as_names("blanks", blanks) and concentration is None:
        raise InputError("Give `blanks`, such as type=blank, or `concentration`, or both.")
    return as_study(counts, metadata, selection | {"blanks": blanks, "concentration": concentration, "batch": batch})


def as_study(
    counts: Any, metadata: Any, options: dict[str, Any], needed: Needed | None = None, from_file: bool = False
) -> Study:
    """`select`, for a caller that will use the `needed` columns of the metadata."""
    reading = {name: value for name, value in options.items() if name not in STUDY_OPTIONS}
    for name in reading:
        if name not in READ_OPTIONS:
            raise InputError(f"There is no argument {quoted(name)}. A selection takes {', '.join(STUDY_OPTIONS)}.")
        if not _is_path(counts):
            raise InputError(f"{quoted(name)} says how to read a file, but the counts are not a path. Leave it out.")
    asked = StudyOptions(**{name: value for name, value in options.items() if name in STUDY_OPTIONS})
    if _is_path(counts):
        table, from_file = read_counts(counts, ReadOptions.of(reading, asked.depth)), True
    else:
        table = as_table(counts, as_shares=asked.depth is not None and not from_file)
        if asked.depth is None and not from_file:
            shares.require_reads(table)
    table = table.also_from(lasting_names(asked.taxonomy, asked.tree))
    if from_file and table.metadata is not None and table.source.format.startswith("R "):
        table.metadata.attrs = Style(is_typed=False)._asdict()
    table = _with_columns_read(with_metadata(table, metadata, asked.id_column, asked.replicates), asked, needed)
    if asked.taxonomy is not None:
        if _is_path(asked.taxonomy):
            table = with_taxonomy(table, read_taxonomy(asked.taxonomy, table.taxon_ids))
        else:
            table = with_taxonomy(table, _frame("taxonomy", asked.taxonomy))
    if asked.tree is not None:
        from undercount.formats.trees import read_tree

        table = with_phylogeny(table, read_tree(asked.tree))
    if asked.tree is not None or from_file:
        table = _with_tree_announced(table)
    if asked.depth is not None or asked.replicates is not None:
        table, asked = _as_specimens(table, asked)
    if listed_levels(table) is None:  # the finer the taxa, the better contaminants are told from members
        table = _at_one_rank(_decontaminated(table, asked), asked, from_file)
    else:
        table = _decontaminated(_at_one_rank(table, asked, from_file), asked)
    conditions = as_names("where", asked.where)
    compared = selection.columns_in(conditions, table)
    if compared and not asked.drop_missing:
        selection.require_described(table)
    table = selection.where(table, conditions)
    if asked.drop_missing:
        table = selection.without_missing(
            table, [*(needed(table.metadata) if needed else ()), *filter(None, [asked.batch])]
        )
    table = selection.with_prevalence(selection.with_reads(table, asked.min_reads), asked.min_prevalence)
    if asked.batch is None:
        return table
    from undercount.preprocess.decontamination import with_runs

    return with_runs(table, asked.batch)


def _with_columns_read(table: Study, asked: StudyOptions, needed: Needed | None) -> Study:
    """Levels get one spelling in the columns that will be used, and amounts are numbers even if a blank has a word."""
    if table.metadata is None:
        return table
    metadata, conditions = table.metadata, [*as_names("where", asked.where), *as_names("blanks", asked.blanks)]
    used = [*(needed(metadata) if needed else ()), *selection.columns_in(conditions, table), asked.batch]
    if not Style.of(metadata).is_typed:
        metadata = with_text_typed(metadata, set(used) - {asked.replicates})
    if amounts := [name for name in (asked.concentration, asked.depth) if isinstance(name, str) and name in metadata]:
        metadata = metadata.assign(**{name: with_numbers(metadata[name]) for name in amounts})
    return selection.with_one_spelling(table if metadata is table.metadata else replace(table, metadata=metadata), used)


def _with_tree_announced(table: Study) -> Study:
    """This waits until it is known which tree is used, since `tree` replaces the one in the table's file."""
    if table.tree is None:
        return table
    for warning in table.tree.warnings:
        warnings.warn(warning, UndercountWarning, stacklevel=3)
    if table.tree.is_rooted or UNROOTED in table.source.notes:
        return table
    return replace(table, source=replace(table.source, notes=(*table.source.notes, UNROOTED)))


def _decontaminated(table: Study, asked: StudyOptions) -> Study:
    if not (blanks := as_names("blanks", asked.blanks)) and asked.concentration is None:
        return table
    from undercount.preprocess.decontamination import decontaminated

    spared = as_names("relative_to", asked.relative_to)
    return decontaminated(table, blanks, asked.concentration, asked.batch, asked.drop_missing, spared)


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
        needed, blanks = [asked.batch, asked.concentration], as_names("blanks", asked.blanks)
        counted_once = replicates.pooled(counted_once, asked.replicates, needed, blanks)
    return counted_once, asked


def _at_one_rank(table: Study, asked: StudyOptions, from_file: bool) -> Study:
    unwanted = as_names("exclude_taxa", asked.exclude_taxa)
    if listed_levels(table) is None:
        return at_rank(selection.without_taxa(table, unwanted), asked.rank) if unwanted or asked.rank else table
    picked = at_rank(table, asked.rank)  # parents hold their children's reads, so the rank comes first
    if not (from_file or asked.rank):
        warnings.warn(picked.source.notes[-1], UndercountWarning, stacklevel=2)
    return selection.without_taxa(picked, unwanted)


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


def as_table(counts: Any, as_shares: bool = False) -> Study:
    """Any of the kinds that `estimate` takes, as a Study. The argument is never changed."""
    build = frames.study_of_shares if as_shares else Study.from_values
    if isinstance(counts, Study):
        if as_shares:
            raise InputError("`depth` is for a table of shares, but a Study has its counts already. Leave it out.")
        return counts
    if _is_path(counts):
        return read_table(counts)
    if isinstance(counts, pd.DataFrame):
        return frames.table_of(counts, as_shares)
    if _is_a(counts, "biom", "Table"):
        from undercount.formats.containers.biom import metadata_of, sequences_of, taxonomy_of

        taxonomy = taxonomy_of(counts.metadata(axis="observation") or ())
        metadata = metadata_of(counts.metadata() or (), list(counts.ids()))
        source, ids = Source(samples="columns", corner="#OTU ID"), (counts.ids(), counts.ids("observation"))
        sequences = sequences_of(counts.metadata(axis="observation") or (), ids[1])
        table = build(counts.matrix_data.T, *ids, source, taxonomy, metadata)
        return with_recorded_runs(replace(table, sequences=sequences))
    if _is_a(counts, "anndata", "AnnData"):
        from undercount.formats.containers.h5ad import counts_of

        values, var = (counts.X, counts.var) if as_shares else counts_of(counts)
        metadata = Metadata.of_frame(counts.obs).values if counts.obs.shape[1] else None
        table = build(values, counts.obs_names, var.index, None, taxonomy_columns(var), metadata)
        return with_recorded_runs(replace(table, sequences=sequences_in(var, var.index)))
    if isinstance(counts, Estimate):
        raise InputError("An Estimate holds proportions, not counts. Give the counts, which are its `.table`.")
    return build(counts)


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


def _is_a(value: object, package: str, name: str) -> bool:
    """Without importing the package: whoever holds such a value has done that."""
    return isinstance(value, getattr(sys.modules.get(package), name, ()))
