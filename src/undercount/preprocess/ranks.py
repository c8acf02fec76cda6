"""A table at one rank: picked from rows that nest, or summed up."""

from __future__ import annotations

import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from undercount.errors import InputError, UndercountWarning, counted, quoted, require_choice
from undercount.preprocess.selection import without_rare_taxa
from undercount.runtime.arrays import SparseCounts, seen_in
from undercount.runtime.lazy import pd
from undercount.study import lineage as ranks
from undercount.study.lineage import LEVELS, RANKS, Clade, Lineage, lineages_of, plain
from undercount.study.nesting import (
    MOSTLY,
    ROOT,
    UNCLASSIFIED,
    group_columns,
    hold_their_children,
    listed_levels,
    taxonomy_column,
)
from undercount.study.steps import Step
from undercount.study.table import Source, Study

UNCLASSIFIED_ROWS = (UNCLASSIFIED, "unclassified", "unknown")  # MetaPhlAn 4 and 3 name theirs


def at_rank(table: Study, rank: str | None) -> Study:
    """A table of several ranks at one of them, species by default. Any other is summed, but only on request."""
    if rank is not None:
        require_choice("rank", rank.lower() if isinstance(rank, str) else rank, LEVELS)
    level = None if rank is None else LEVELS[rank.lower()]
    if (levels := listed_levels(table)) is not None:
        return _picked(table, levels, level)
    if level is None:
        return table
    if table.prevalence_filter and table.with_rare_taxa is not None:
        return _summed_then_filtered(table, level, *table.prevalence_filter)
    return _summed(table, level)


def _picked(table: Study, levels: list[float], level: int | None) -> Study:
    present = [found for found in range(len(RANKS)) if found in levels]
    if level is None:
        level = max((found for found in present if found <= ranks.SPECIES), default=ranks.SPECIES)
    level = _either_top(level, present)
    if level not in present:
        way_out = f"Give `rank` one of {', '.join(RANKS[i] for i in present)}." if present else _NAME_THE_RANKS
        raise InputError(f"No row is known to be at the rank {RANKS[level]}. {way_out}")
    chosen, reads = np.flatnonzero(np.equal(levels, level)), table.counts.sum(axis=0, dtype=float)
    parents = _parents(table, levels)
    if _are_clade_totals(table.counts, levels, parents):
        counts, how = table.counts[:, chosen], ""
        classified = max(reads[np.equal(levels, found)].sum() for found in present)
        above = {name: reads[row] for row, name in enumerate(_taxids(table)) if levels[row] < 0}
        unclassified = sum(total for name, total in above.items() if name.lower() in UNCLASSIFIED_ROWS)
        whole = max(classified, above.get(ROOT, 0)) + unclassified
    else:
        counts, whole = _with_descendants(table, levels, parents, level), reads.sum()
        how = " Its rows hold only the reads assigned to them directly, so those of their descendants were added."
    left_out = 1 - counts.sum(dtype=float) / whole
    note = (
        f"The table lists several ranks. Only the {RANKS[level]} level was read, which leaves out "
        f"{left_out:.1%} of the reads; `rank` picks another.{how}"
    )
    taxonomy = None if table.taxonomy is None else table.taxonomy.iloc[chosen]
    methods = (
        f"Of the ranks that the table listed, only the {RANKS[level]} rows were read, which left out {left_out:.1%} of "
        "the reads."
    )
    step = Step("rank", methods, {"rank": RANKS[level], "share_left_out": float(left_out)})
    return _rebuilt(
        table, counts, [table.taxon_ids[column] for column in chosen], taxonomy, table.source.after(step, note)
    )


def _taxids(table: Study) -> list[str]:
    """RDP gives its root the id that is Kraken's for the unclassified reads."""
    words = taxonomy_column(table, "rank") or [""] * table.shape[1]
    return [ROOT if word == "rootrank" else name for name, word in zip(table.taxon_ids, words, strict=True)]


def _parents(table: Study, levels: list[float]) -> dict[int, int]:
    """Each row's nearest ancestor among the rows, by their lineages, or else by their names."""
    names = taxonomy_column(table, "name")
    lineages = lineages_of(table.taxon_ids, table.taxonomy)
    paths = [tuple(clade.text for clade in lineage) for lineage in lineages]
    if names and any(len(path) > 1 for path in paths):
        # Some tools end a lineage at the parent.
        ends = [plain(path[-1]) if path else "" for path in paths]
        paths = [
            path if end == plain(name) else (*path, name) for path, end, name in zip(paths, ends, names, strict=True)
        ]
    elif names:
        # A species is named for its genus, and a strain for its species.
        words = [name.replace("Candidatus ", "Candidatus_").replace("[", "").replace("]", "").split() for name in names]
        paths = list(map(tuple, words))
    rows: dict[tuple[str, ...], int] = {}
    parents = {}
    for row in sorted(range(len(paths)), key=lambda row: (len(paths[row]), levels[row] < 0, levels[row])):
        path = paths[row]
        if above := next((path[:end] for end in range(len(path), 0, -1) if path[:end] in rows), None):
            parents[row] = rows[above]
        if levels[row] >= 0:
            rows[path] = row
    return parents


def _are_clade_totals(counts: SparseCounts, levels: list[float], parents: dict[int, int]) -> bool:
    # Rows of no standard rank may lie within each other, so they are left out.
    if ranked := {child: parent for child, parent in parents.items() if levels[child] >= 0}:
        return hold_their_children(counts, ranked)
    totals = [counts[:, np.equal(levels, level)].sum(axis=1) for level in sorted(set(levels) - {-1})]
    return all((totals[0] >= MOSTLY * lower).all() for lower in totals[1:])


def _with_descendants(table: Study, levels: list[float], parents: dict[int, int], level: int) -> SparseCounts:
    def ancestor(row: int) -> int | None:
        while levels[row] != level and row in parents:
            row = parents[row]
        return row if levels[row] == level else None

    found = {row: above for row in range(len(levels)) if (above := ancestor(row)) is not None}
    below = np.flatnonzero(np.greater(levels, level))
    reads = table.counts.sum(axis=0, dtype=float)
    if reads[[row for row in below if row in found]].sum() < reads[below].sum() / 2:
        raise InputError(
            f"The rows hold directly assigned reads, and nothing says which {RANKS[level]} each belongs to. "
            "Export the table with its lineages, or give `taxonomy`."
        )
    members = sparse.csr_array((np.ones(len(found), np.int64), (list(found), list(found.values()))), (len(levels),) * 2)
    return (table.counts @ members)[:, np.equal(levels, level)]


_NAME_THE_RANKS = "Give `taxonomy` with a column for each rank, or with prefixes such as g__."


def _either_top(level: int, present: Sequence[float]) -> int:
    """Domain and kingdom are two names for the top rank, unless a table has both."""
    return ranks.KINGDOM - level if level <= ranks.KINGDOM and level not in present else level


def _summed(table: Study, level: int) -> Study:
    lineages = lineages_of(table.taxon_ids, table.taxonomy)
    present = sorted({clade.level for lineage in lineages for clade in lineage} & set(range(len(RANKS))))
    if (level := _either_top(level, present)) not in present:
        others = f" It has {', '.join(RANKS[int(found)] for found in present)}." if present else ""
        raise InputError(f"`rank` needs taxonomy that names the {RANKS[level]}.{others} {_NAME_THE_RANKS}")
    cut = [_cut(lineage, level) for lineage in lineages]
    usual = _usual_spellings(clade for path in cut for clade in path)
    labels = _labels([[usual[clade] for clade in path] for path in cut])
    counts, ids = group_columns(table.counts, labels)
    reads = table.counts.sum(axis=0, dtype=float)
    unnamed = reads[[not (path and path[-1].level == level and path[-1].name) for path in cut]].sum() / reads.sum()
    note = f"Summed {counted(table.shape[1], 'taxon', 'taxa')} to {len(ids):,} at the {RANKS[level]} level."
    if unnamed:
        note += f" {unnamed:.1%} of the reads have no {RANKS[level]}, and stay under the lowest name that they have."
    if respelled := [f"{quoted(old.text)} as {quoted(new.text)}" for old, new in usual.items() if old != new]:
        note += f" Names that differ only in case or the like were taken for one, such as {respelled[0]}."
    tree = table.tree and table.tree.relabelled(table.taxon_ids, labels, reads)
    methods = f"The {counted(table.shape[1], 'taxon', 'taxa')} were summed to {len(ids):,} at the {RANKS[level]} level."
    if lost := table.reads_of_rare_taxa:
        lacking = f"The sums lack the {counted(lost, 'read')} of the rare taxa that were removed before."
        warnings.warn(f"{lacking} To keep them, give `rank` together with `min_prevalence`.", UndercountWarning, 2)
        methods += f" {lacking}"
    step = Step("rank", methods, {"rank": RANKS[level], "n_taxa": len(ids), "share_unnamed": float(unnamed)})
    return _rebuilt(replace(table, tree=tree), counts, ids, None, table.source.after(step, note))


def _summed_then_filtered(table: Study, level: int, before: Study, least_samples: int) -> Study:
    """A common genus may consist of rare taxa, so these are put back, and the filter is applied to the sums."""
    whole = replace(
        table,
        counts=table.as_sequenced,
        taxon_ids=before.taxon_ids,
        taxonomy=before.taxonomy,
        source=table.source.without("min_prevalence"),
        with_rare_taxa=None,
    )
    # By the counts that the filter saw, so that the same sums are kept after a common loss.
    seen = seen_in(_summed(before, level).counts)
    return without_rare_taxa(_summed(whole, level), least_samples, seen)


def _usual_spellings(clades: Iterable[Clade]) -> dict[Clade, Clade]:
    """Each name's commonest spelling at its rank, since BACTERIA in one row would split its genus in two."""
    first: dict[tuple[float, str], Clade] = {}
    return {
        clade: first.setdefault((clade.level, unicodedata.normalize("NFKC", clade.text).casefold().rstrip(".")), clade)
        for clade, _ in Counter(clades).most_common()
    }


def _labels(paths: list[Lineage]) -> list[str]:
    """Lineages that differ only in how they say that a name is not known are one, under the shortest of them."""
    texts = [";".join(clade.text for clade in path) if any(c.text for c in path) else "Unassigned" for path in paths]
    names = {text: tuple(c for c in path if c.name) for text, path in dict(zip(texts, paths, strict=True)).items()}
    shortest = {names[text]: text for text in sorted(names, key=lambda text: (len(text), text), reverse=True)}
    return [shortest[names[text]] for text in texts]


def _cut(lineage: Lineage, level: int) -> list[Clade]:
    """Down to `level`, without bare prefixes. One that stops above it stays as it is."""
    return [clade for clade in lineage if clade.level <= level and (not clade.text or plain(clade.text).strip("_"))]


def _rebuilt(table: Study, counts: SparseCounts, ids: list[str], taxonomy: pd.DataFrame, source: Source) -> Study:
    rebuilt = Study.from_values(counts, table.sample_ids, ids, source, taxonomy, table.metadata)
    return replace(rebuilt, tree=table.tree, sample_facts=table.sample_facts)
