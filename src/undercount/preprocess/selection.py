"""Choosing samples and taxa. Each step records what it removed."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from undercount.errors import InputError, UndercountWarning, as_number, as_whole, listed
from undercount.preprocess.where import ORDERINGS, Condition
from undercount.runtime.arrays import Flags, Integers, seen_in
from undercount.runtime.lazy import pd
from undercount.study.lineage import lineages_of, plain
from undercount.study.matching import without_size
from undercount.study.metadata import column, in_one_spelling, matched, rows_of
from undercount.study.steps import Removal
from undercount.study.table import PrevalenceFilter, Study

TYPICAL, SAMPLE = "typical", "sample"  # what `relative_to` may be, other than names of taxa


def without_taxa(table: Study, names: Sequence[str]) -> Study:
    if not names:
        return table
    unwanted, absent = taxa_named(table, names)
    if absent:
        if table.taxonomy is None and all(len(lineage) < 2 for lineage in lineages_of(table.taxon_ids, None)):
            raise InputError(
                f"No taxon has the id {listed(absent)}, and the table has no taxonomy to look for it in. Give "
                "`taxonomy`, or take it out of `exclude_taxa`."
            )
        message = f"No taxon is called {listed(absent)}, so `exclude_taxa` removed nothing for it."
        warnings.warn(message, UndercountWarning, stacklevel=2)
    return _kept(table, "exclude_taxa", f"named {listed(names)}", taxa=~unwanted)


def taxa_named(table: Study, names: Sequence[str]) -> tuple[Flags, list[str]]:
    """The taxa that have such an id, or such a name at any rank, in any case; and the names that none has."""
    lineages = zip(table.taxon_ids, lineages_of(table.taxon_ids, table.taxonomy), strict=True)
    known = [{_folded(name) for name in (taxon, *(clade.text for clade in lineage))} for taxon, lineage in lineages]
    wanted, anywhere = set(map(_folded, names)), set().union(*known)
    return np.array([not wanted.isdisjoint(own) for own in known]), [n for n in names if _folded(n) not in anywhere]


def _folded(name: str) -> str:
    # Greengenes puts disputed names in brackets, and mothur adds _unclassified.
    return plain(without_size(name)).strip("[] ").casefold().removesuffix("_unclassified").replace("_", " ")


def where(table: Study, conditions: Sequence[str]) -> Study:
    if not conditions:
        return table
    return _kept(table, "where", f"that fail {listed(conditions)}", samples=passing(table, conditions, "where"))


def passing(table: Study, conditions: Sequence[str], argument: str) -> Flags:
    """The samples for which all the conditions hold."""
    metadata = _with_ids(metadata_for(table, argument))
    parsed, passes = [Condition.parse(text, metadata) for text in conditions], np.ones(len(metadata), bool)
    for condition in parsed:
        if condition.comparison not in ORDERINGS:
            passes &= condition.holds(metadata)
    # Only the samples that are left need to have numbers.
    for condition in parsed:
        if condition.comparison in ORDERINGS and passes.any():
            passes[passes.copy()] = condition.holds(rows_of(metadata[[condition.name]], passes))
    return passes


def with_one_spelling(table: Study, names: Iterable[str | None]) -> Study:
    """In these columns, levels that differ only in case or spaces become one. No others are touched, or quoted."""
    for name in dict.fromkeys(names):
        if table.metadata is not None and name in table.metadata:
            values, note = in_one_spelling(table.metadata[name])
            if note:
                metadata, notes = table.metadata.copy(), (*table.source.notes, note)
                metadata[name] = values
                table = replace(table, metadata=metadata, source=replace(table.source, notes=notes))
    return table


def without_samples(table: Study, step: str, reason: str, unwanted: Flags) -> Study:
    return _kept(table, step, reason, samples=~unwanted)


def columns_in(conditions: Sequence[str], table: Study) -> list[str]:
    if not conditions:
        return []
    metadata = _with_ids(metadata_for(table, "where"))
    return [name for text in conditions if (name := Condition.parse(text, metadata).name) != "sample_id"]


def require_described(table: Study) -> None:
    matched(metadata_for(table, "where"), table.sample_index[table.has_reads])


def without_missing(table: Study, needed: Sequence[str]) -> Study:
    """Remove the samples that the metadata lacks, or that have no value in a needed column."""
    metadata = metadata_for(table, "drop_missing")
    complete = metadata.notna().any(axis=1).to_numpy()
    for name in needed:
        values = column(metadata, name)
        complete = complete & (values.notna() & (values.astype(str).str.strip() != "")).to_numpy()
    lacking = f"no value for {listed(dict.fromkeys(needed))}" if needed else "no metadata"
    return _kept(table, "drop_missing", f"with {lacking}", samples=complete)


def with_reads(table: Study, least: int | None) -> Study:
    if least is None:
        return table
    least = as_whole("min_reads", least, 0)
    return _kept(table, "min_reads", f"with under {least:,} reads", samples=table.depth >= least)


def with_prevalence(table: Study, least: float | None) -> Study:
    """`least` is a share of the samples that have reads, or from 1 on a number of them."""
    if least is None:
        return table
    if not (0 <= as_number("min_prevalence", least) < 1 or (least >= 1 and float(least).is_integer())):
        raise InputError(f"`min_prevalence` is a share below 1, or a whole number of samples, not {least:g}.")
    needed = int(least if least >= 1 else np.ceil(least * table.has_reads.sum() - 1e-9))
    return without_rare_taxa(table, needed, seen_in(table.counts))


def without_rare_taxa(table: Study, least_samples: int, seen: Integers) -> Study:
    """`seen` is each taxon's number of samples."""
    kept = _kept(table, "min_prevalence", f"seen in under {least_samples:,} of the samples", taxa=seen >= least_samples)
    earlier = PrevalenceFilter(table, 0) if table.with_rare_taxa is None else table.prevalence_filter
    done = earlier and PrevalenceFilter(earlier.before, max(earlier.least_samples, least_samples))
    return replace(kept, with_rare_taxa=table.as_sequenced, prevalence_filter=done)


def metadata_for(table: Study, argument: str) -> pd.DataFrame:
    if table.metadata is None:
        raise InputError(f"`{argument}` looks at the samples' metadata: give `metadata` too.")
    return table.metadata


def _with_ids(metadata: pd.DataFrame) -> pd.DataFrame:
    return metadata if "sample_id" in metadata else metadata.assign(sample_id=metadata.index)


def _kept(table: Study, step: str, reason: str, samples: Flags | None = None, taxa: Flags | None = None) -> Study:
    rows = np.ones(table.shape[0], bool) if samples is None else samples
    columns = np.ones(table.shape[1], bool) if taxa is None else taxa
    counts = table.counts[rows][:, columns]
    if not counts.nnz:
        kind = "samples" if taxa is None else "taxa"
        raise InputError(f"No reads are left without the {kind} {reason}. Loosen `{step}`.")
    lost_reads = sum(table.depth.tolist()) - sum(counts.sum(axis=1).tolist())
    removal = Removal(step, reason, tuple(compress(table.sample_ids, ~rows)), int((~columns).sum()), lost_reads)
    return replace(
        table,
        counts=counts,
        sample_ids=tuple(compress(table.sample_ids, rows)),
        taxon_ids=tuple(compress(table.taxon_ids, columns)),
        source=table.source.after(removal),
        taxonomy=None if table.taxonomy is None else table.taxonomy[columns],
        metadata=None if table.metadata is None else rows_of(table.metadata, rows),
        with_rare_taxa=None if table.with_rare_taxa is None else table.with_rare_taxa[rows],
        sample_facts=None if table.sample_facts is None else table.sample_facts[rows],
        prevalence_filter=table.prevalence_filter if taxa is None else None,
    )


def reference_taxa(table: Study, relative_to: Sequence[str]) -> Flags:
    """Those that `relative_to` names, such as spike-ins."""
    if list(relative_to) in ([], [TYPICAL], [SAMPLE]):
        return np.zeros(table.shape[1], bool)
    chosen, absent = taxa_named(table, relative_to)
    if absent:
        raise InputError(
            f"No taxon is called {listed(absent)}. `relative_to` is typical, sample, or names of taxa as the table or "
            "its taxonomy has them."
        )
    if not table.counts[:, ~chosen].nnz:
        raise InputError("`relative_to` names every taxon that has reads, which leaves none to test. Name fewer.")
    return chosen
