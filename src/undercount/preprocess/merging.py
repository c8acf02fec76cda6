"""Several runs' tables, or one profile for each sample, as one table."""

from __future__ import annotations

import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from undercount.errors import InputError, UndercountWarning, counted, listed, quoted, require_type
from undercount.formats.in_memory import as_table
from undercount.formats.options import ReadOptions
from undercount.formats.read import numbered, read_counts, sample_name
from undercount.formats.shares import require_reads
from undercount.preprocess.inputs import STUDY_OPTIONS, as_study
from undercount.preprocess.sequence_ids import SequenceIds
from undercount.preprocess.taxon_union import TaxonUnion
from undercount.runtime.arrays import Integers, SparseCounts
from undercount.runtime.lazy import pd
from undercount.study.nesting import group_columns
from undercount.study.steps import Step
from undercount.study.table import RUN, Source, Study
from undercount.study.tree import Tree, shared_tree

MOST_TOLD = 3  # tables, whose own figures the methods give
LEAST_SHARED = 0.1  # of a table's reads, in taxa that another table has too
# What is left of a file's name where it is the folder that names the sample.
NO_SAMPLE = ("sample", "report", "kreport", "kraken", "kraken2", "bracken", "metaphlan", "profile", "output", "out")


class Part(NamedTuple):
    """One table without its taxonomy, which would be held a thousand times over."""

    name: str
    counts: SparseCounts
    columns: Integers  # of its taxa in the merged table
    sample_ids: tuple[str, ...]
    metadata: pd.DataFrame | None
    source: Source
    tree: Tree | None
    sample_facts: pd.DataFrame | None

    def widened(self, n_taxa: int) -> SparseCounts:
        cells = self.counts.data, self.columns[self.counts.indices], self.counts.indptr
        return sparse.csr_array(cells, (len(self.sample_ids), n_taxa))


def merge(tables: Iterable[Any], metadata: Any = None, *, trust_ids: bool = False, **options: Any) -> Study:
    """Join tables of different samples into one. A taxon that a table lacks has no reads there.

    Taxa are matched by their sequences where the tables have them, and otherwise by id.
    Each table of several samples is a run. Runs that lost their small counts differently get their own detection curve.

    Parameters
    ----------
    tables : list
        Paths, or any kind of counts that `estimate` takes. A profile of one sample is named after its file.
    metadata : path or DataFrame, optional
        A row for each sample. By default, what the tables' own files say of their samples.
    trust_ids : bool
        An id means the same taxon in every table, as in parts of one table. By default, tables are refused
        if each seems to have ids of its own.
    duplicates : "sum" or "number", optional
        What to do with a sample that several tables have. By default that is an error.
    **options
        Those of `read_table`. The rank is picked and the selection is made after merging.

    Returns
    -------
    Study
        With the samples and taxa in the order in which they first appear.

    Examples
    --------
    >>> undercount.merge([counts[:10], counts[10:]]).shape
    (30, 40)
    """
    study = {name: options.pop(name) for name in STUDY_OPTIONS if name in options}
    choices, taxa, ids = ReadOptions.of(options, study.get("depth")), TaxonUnion(), SequenceIds()
    parts = [
        Part(name, t.counts, taxa.add(t, name), t.sample_ids, t.metadata, t.source, t.tree, t.sample_facts)
        for name, given in _read(tables, choices)
        for t in [ids.aligned(given, name)]
    ]
    if not parts:
        raise InputError("There is nothing to merge. Give at least one table.")
    if not trust_ids:
        taxa.require_common_numbers()
    taxonomy, due = taxa.finish()
    merged = ids.recorded(_stacked(parts, taxa.ids, taxonomy, choices))
    merged = replace(merged, tree=shared_tree([part.tree for part in parts]))
    if any(part.tree for part in parts) and not merged.tree and study.get("tree") is None:
        due.append(
            "The tables do not all have the same tree, so the merged one has none. Give `tree` for all the taxa."
        )
    for name in "taxonomy", "tree":
        if ids.renamed and study.get(name) is not None:
            due.append(f"Some taxa were renamed, and `{name}` is matched to their new ids. Check that it uses those.")
    table = as_study(merged, metadata, study, from_file=True)
    if not set(table.taxon_ids).isdisjoint(taxa.ids):  # or they were summed to a rank, where the tables meet
        due += _little_shared(parts, taxa.tables_with(), trust_ids)
    if empty := table.empty_samples:
        due.append(f"No reads are left in {counted(len(empty), 'sample')}: {listed(empty)}. `min_reads` drops them.")
    for warning in due:
        warnings.warn(warning, UndercountWarning, stacklevel=2)
    # Text has room for taxonomy only where the taxa are rows.
    layout = table.source if table.taxonomy is None else _with_taxa_in_rows(table.source, list(table.taxonomy))
    return replace(table, source=layout)


def _read(tables: Iterable[Any], choices: ReadOptions) -> Iterator[tuple[str, Study]]:
    if isinstance(tables, str | pd.DataFrame | np.ndarray | Mapping) or sparse.issparse(tables):
        raise InputError("Give a list of tables: put them in brackets.")
    require_type("tables", tables, Iterable, "a list of tables")
    seen = set()
    for number, given in enumerate(tables, 1):
        if not isinstance(given, str | os.PathLike):
            table = as_table(given, choices.shares)
            if not choices.shares:
                require_reads(table)
            yield f"table {number}", table
            continue
        if (path := os.path.realpath(given)) in seen:
            raise InputError(f"The file {quoted(given, 200)} is given twice. Give it once.")
        seen.add(path)
        table = read_counts(given, choices)
        name, folder = sample_name(given), Path(given).absolute().parent.name
        if table.sample_ids == (name,) and name.lower() in NO_SAMPLE and folder and given != "-":
            table = replace(table, sample_ids=(folder,))
        yield str(given), table


def _stacked(parts: list[Part], taxa: list[str], taxonomy: pd.DataFrame | None, choices: ReadOptions) -> Study:
    counts = sparse.vstack([part.widened(len(taxa)) for part in parts], format="csr")
    ids = [name for part in parts for name in part.sample_ids]
    source, metadata, facts = _source(parts), _metadata(parts), _sample_facts(parts)
    if repeated := [name for name, times in Counter(ids).items() if times > 1]:
        if choices.duplicates is None:
            first, second, *_ = (quoted(part.name, 200) for part in parts if repeated[0] in part.sample_ids)
            raise InputError(
                f"Several tables have the sample ids {listed(repeated, 3)}, as {first} and {second} do. Use "
                "`duplicates='sum'` if they are the same samples sequenced again, or `duplicates='number'` if not."
            )
        if choices.duplicates == "sum":
            metadata = None if metadata is None else _agreed(metadata, ids)
            facts = None if facts is None else _of_sums(facts, ids)
            by_taxon, ids = group_columns(sparse.csr_array(counts.T), ids)
            counts, note = (
                by_taxon.T,
                f"Summed the reads of {counted(len(repeated), 'sample')} that several tables have.",
            )
        else:
            ids, note = (
                numbered(ids),
                f"Numbered {counted(len(repeated), 'repeated sample id')}, in the tables' order.",
            )
        source = source.after(Step("duplicates", f"We {note[0].lower()}{note[1:]}", {"n_samples": len(repeated)}), note)
    merged = Study.from_values(counts, ids, taxa, source, taxonomy, metadata)
    return merged if facts is None else replace(merged, sample_facts=facts.set_axis(merged.sample_index))


def _sample_facts(parts: list[Part]) -> pd.DataFrame | None:
    """Each table is a run, or several if it knows its own. Profiles of one sample each are none."""
    are_runs = any(len(part.sample_ids) > 1 for part in parts)
    if not are_runs and all(part.sample_facts is None for part in parts):
        return None
    names = [Path(part.name).name for part in parts]
    if len(set(names)) < len(names):
        names = [part.name for part in parts]
    frames = []
    for name, part in zip(names, parts, strict=True):
        facts = pd.DataFrame(index=list(part.sample_ids)) if part.sample_facts is None else part.sample_facts
        if are_runs:
            facts = facts.assign(**{RUN: [f"{name}: {run}" for run in facts[RUN]] if RUN in facts else name})
        frames.append(facts)
    return pd.concat(frames, ignore_index=True)


def _of_sums(facts: pd.DataFrame, ids: list[str]) -> pd.DataFrame:
    """The facts that a sample's tables agree on. Samples that were summed from the same runs make a run."""
    groups = facts.groupby(np.array(ids), sort=False)
    agreed = groups.first().mask(groups.nunique() > 1)
    if RUN in facts:
        agreed[RUN] = groups[RUN].agg(lambda runs: " + ".join(dict.fromkeys(map(str, runs))))
    return agreed


def _source(parts: list[Part]) -> Source:
    formats = ", ".join(dict.fromkeys(part.source.format for part in parts))
    notes = Counter(note for part in parts for note in part.source.sentences())
    said_by = {note: part.name for part in reversed(parts) for note in part.source.sentences()}
    return replace(
        parts[0].source,
        format=f"{counted(len(parts), 'table')} ({formats})",
        reason="as in the first table",
        files=tuple(file for part in parts for file in part.source.files),
        set_aside=tuple(dict.fromkeys(name for part in parts for name in part.source.set_aside)),
        notes=tuple(
            f"In {counted(n, 'table') if n > 1 else quoted(said_by[note], 200)}: {note}" for note, n in notes.items()
        ),
        removed=(),
        steps=(
            *_steps_before(parts),
            Step("merge", f"We merged {counted(len(parts), 'table')}.", {"n_tables": len(parts)}),
        ),
    )


def _steps_before(parts: list[Part]) -> Iterator[Step]:
    """What was done to the tables one by one. A step that differs only in its figures is told once."""
    by_kind = defaultdict(list)
    for part in parts:
        for step in part.source.steps:
            if step.methods:
                by_kind[step.step].append(step)
    for kind, steps in by_kind.items():
        sentences = list(dict.fromkeys(step.methods for step in steps))
        more = f" The same was done to {len(sentences) - MOST_TOLD:,} more." if len(sentences) > MOST_TOLD else ""
        methods = f"Before merging, in {counted(len(steps), 'table')}: {' '.join(sentences[:MOST_TOLD])}{more}"
        yield Step(kind, methods, {"tables": [step.details() for step in steps]})


def _with_taxa_in_rows(source: Source, columns: list[str]) -> Source:
    corner = source.corner if source.samples == "columns" and source.corner not in columns else "taxon_id"
    return replace(source, samples="columns", corner=corner, reason="the taxa have taxonomy", taxonomy_added=False)


def _metadata(parts: list[Part]) -> pd.DataFrame | None:
    if all(part.metadata is None for part in parts):
        return None
    frames = [pd.DataFrame(index=list(part.sample_ids)) if part.metadata is None else part.metadata for part in parts]
    merged = pd.concat(frames, ignore_index=True)
    # pandas makes text of factors whose levels differ, which would change the baseline.
    for name in dict.fromkeys(name for frame in frames for name in frame.select_dtypes("category")):
        orders = [list(frame[name].astype("category").cat.categories) for frame in frames if name in frame]
        merged[name] = pd.Categorical(merged[name].astype(object), _joint_order(orders))
    return merged


def _joint_order(orders: list[list[Any]]) -> list[Any]:
    """The first order, with each further level before the first known one that follows it in its own table."""
    joint = orders[0]
    for order in orders[1:]:
        known, waiting, before = set(joint), list[Any](), {}
        for level in order:
            if level in known:
                before[level], waiting = waiting, []
            else:
                waiting.append(level)
        joint = [level for old in joint for level in (*before.get(old, ()), old)] + waiting
    return joint


def _agreed(metadata: pd.DataFrame, ids: list[str]) -> pd.DataFrame:
    """One row for each sample, with the values that its tables agree on."""
    groups = metadata.groupby(np.array(ids), sort=False)
    differs = groups.nunique() > 1
    if differs.any(axis=None):
        message = (
            f"The tables disagree on {listed(differs.columns[differs.any()])} for "
            f"{listed(differs.index[differs.any(axis=1)])}, whose reads were summed. Those values are left missing."
        )
        warnings.warn(message, UndercountWarning, stacklevel=4)
    return groups.first().mask(differs)


def _little_shared(parts: list[Part], tables_with: Integers, trust_ids: bool) -> list[str]:
    apart = [
        part
        for part in parts
        if part.counts.data[tables_with[part.columns[part.counts.indices]] > 1].sum() < LEAST_SHARED * part.counts.sum()
    ]
    # One sample among many may well be unlike the rest.
    if len(parts) < 2 or not (2 * len(apart) >= len(parts) or any(len(part.sample_ids) > 1 for part in apart)):
        return []
    message = (
        f"The tables share almost no taxa: under {LEAST_SHARED:.0%} of the reads of "
        f"{listed((part.name for part in apart), 3)} are in taxa that another has. Each run may have its own OTUs, "
        "or ASVs trimmed to another length. If so, process the runs alike, or sum their taxa to a `rank`."
    )
    if not trust_ids and len(apart) == len(parts) and all(len(part.sample_ids) > 1 for part in parts):
        raise InputError(f"{message} If the communities really have so little in common, use `trust_ids=True`.")
    return [message]
