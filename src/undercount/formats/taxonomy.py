"""Lineages: pick one rank of a nested table, or sum a table up to a rank."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from undercount.errors import InputError, counted, require_choice
from undercount.formats.vocabulary import LINEAGE_HEADERS, RANK_ALIASES, RANKS, TAXONOMY_HEADERS, key
from undercount.runtime.arrays import Flags, SparseCounts
from undercount.runtime.lazy import pd
from undercount.study.table import CountTable

PREFIX = re.compile(r"(sk|[dkpcofgst])(?:__|:)|D_(\d+)__")
PREFIX_LEVELS = {"sk": 0, "d": 0, "k": 0, "p": 1, "c": 2, "o": 3, "f": 4, "g": 5, "s": 6, "t": 7}
SPECIES = RANKS.index("species")


def taxonomy_columns(annotations: pd.DataFrame) -> pd.DataFrame | None:
    """Those of the taxa's annotations that are taxonomy, as text."""
    chosen = annotations.loc[:, [key(str(name)) in TAXONOMY_HEADERS for name in annotations.columns]]
    chosen = chosen.loc[:, ~chosen.columns.duplicated()]
    return chosen.astype(object).where(chosen.notna(), "").astype(str) if chosen.shape[1] else None


def lineages(taxonomy: pd.DataFrame) -> list[list[str]]:
    """Each taxon's names from the top rank down, whether they share a column or have one each."""
    for name in taxonomy.columns:
        if key(name) in LINEAGE_HEADERS:
            return [_fields(lineage) for lineage in taxonomy[name]]
    ranks = [name for name in taxonomy.columns if key(name) not in ("name", "rank")]
    return list(taxonomy[ranks or taxonomy.columns].to_numpy().tolist())


def at_rank(table: CountTable, rank: str | None) -> CountTable:
    """A nested table at one rank, species by default. Any other table is summed, but only on request."""
    if rank is not None:
        require_choice("rank", rank.lower(), (*RANKS, *RANK_ALIASES))
    level = None if rank is None else _level_named(rank)
    if (levels := _nested_levels(table)) is not None:
        return _picked(table, levels, level)
    return table if level is None else _summed(table, level)


def group_columns(counts: SparseCounts, labels: Sequence[str]) -> tuple[SparseCounts, list[str]]:
    """Add up the columns that share a label. Labels keep the order in which they first appear."""
    codes, names = pd.factorize(np.array(labels, dtype=object))
    members = sparse.csr_array((np.ones(len(codes), counts.dtype), (np.arange(len(codes)), codes)))
    return counts @ members, list(names)


def _fields(lineage: str) -> list[str]:
    # mothur and SINTAX add a confidence to each name.
    plain = re.sub(r"\([\d.]+\)", "", lineage).strip("; ")
    return [field.strip() for field in re.split(r"[;|]|,(?=[a-z]:)", plain)]


def _level_named(rank: str) -> int:
    name = RANK_ALIASES.get(rank.lower(), rank.lower())
    return RANKS.index(name) if name in RANKS else -1


def _level(field: str, position: int) -> int:
    if prefix := PREFIX.match(field):
        return PREFIX_LEVELS[prefix[1]] if prefix[1] else int(prefix[2])
    return position


def _nested_levels(table: CountTable) -> list[int] | None:
    """Each taxon's level, if the table lists several ranks of the same reads."""
    for name, column in () if table.taxonomy is None else table.taxonomy.items():
        if key(name) == "rank" and len(set(levels := list(map(_level_named, column))) - {-1}) > 1:
            return levels

    if not any(";" in name or "|" in name for name in table.taxon_ids):
        return None
    paths = {tuple(_fields(name)): column for column, name in enumerate(table.taxon_ids)}
    deep = [path for path in paths if len(path) > 1]
    children = [path for path in deep if path[:-1] in paths]
    if len(children) < max(2, 0.9 * len(deep)):
        return None
    sums, parents = group_columns(
        table.counts[:, [paths[path] for path in children]], [str(paths[path[:-1]]) for path in children]
    )
    shortfall = (sums - table.counts[:, list(map(int, parents))]).max(axis=0).toarray()
    if np.mean(shortfall <= 0) < 0.9:
        return None
    return [_level(fields[-1], len(fields) - 1) for fields in map(_fields, table.taxon_ids)]


def _picked(table: CountTable, levels: list[int], level: int | None) -> CountTable:
    present = sorted(set(levels) & set(range(len(RANKS))))
    if level is None:
        level = max((found for found in present if found <= SPECIES), default=SPECIES)
    if level not in present:
        raise InputError(
            f"No row is at the rank {RANKS[level]}. Give `rank` one of {', '.join(RANKS[i] for i in present)}."
        )
    chosen: Flags = np.equal(levels, level)
    note = (
        f"The table lists several ranks. Only the {RANKS[level]} level was read, and "
        f"{counted(int(np.sum(~chosen)), 'other taxon', 'other taxa')} set aside; `rank` picks another."
    )
    return CountTable.from_values(
        table.counts[:, chosen],
        table.sample_ids,
        np.array(table.taxon_ids, dtype=object)[chosen],
        replace(table.source, notes=(*table.source.notes, note)),
        None if table.taxonomy is None else table.taxonomy[chosen],
    )


def _summed(table: CountTable, level: int) -> CountTable:
    taxonomy = pd.DataFrame({"taxonomy": table.taxon_ids}) if table.taxonomy is None else table.taxonomy
    named = [position for position, name in enumerate(taxonomy.columns) if _level_named(key(name)) == level]
    if named:
        ranks = [
            name for name in taxonomy.columns[: named[-1] + 1] if key(name) not in (*LINEAGE_HEADERS, "name", "rank")
        ]
        cut = taxonomy[ranks].to_numpy().tolist()
    else:
        cut = _cut(lineages(taxonomy), level, by_position=any(key(name) in LINEAGE_HEADERS for name in taxonomy))
    counts, names = group_columns(table.counts, [";".join(fields) if any(fields) else "Unassigned" for fields in cut])
    note = f"Summed {counted(table.shape[1], 'taxon', 'taxa')} to {len(names):,} at the {RANKS[level]} level."
    return CountTable.from_values(
        counts, table.sample_ids, names, replace(table.source, notes=(*table.source.notes, note))
    )


def _cut(paths: list[list[str]], level: int, by_position: bool) -> list[list[str]]:
    """Each lineage down to `level`. One that stops above it stays as it is."""
    prefixed = any(PREFIX.match(field) for path in paths for field in path)
    # Without prefixes, only the seven standard ranks can be told apart, by their places.
    if not prefixed and not (by_position and 1 < max(map(len, paths)) <= len(RANKS)):
        raise InputError(f"`rank` needs taxonomy that names the {RANKS[level]}, and this table has none. Leave it out.")
    levels = [[_level(field, position) for position, field in enumerate(path)] for path in paths]
    if not any(level in found for found in levels):
        raise InputError(f"No lineage reaches the {RANKS[level]} level. Give `rank` a higher one.")
    return [
        [field for field, found in zip(path, ranks, strict=True) if found <= level and PREFIX.sub("", field).strip("_")]
        for path, ranks in zip(paths, levels, strict=True)
    ]
