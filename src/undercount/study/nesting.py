"""Whether a table lists several ranks, so that its rows nest."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from undercount.runtime.arrays import SparseCounts
from undercount.runtime.lazy import pd
from undercount.study.lineage import LEVELS, fields, key, lineages_of
from undercount.study.table import Study

MOSTLY = 0.9  # of the rows: tools skip a rank now and then, and round their estimates
UNCLASSIFIED, ROOT = "0", "1"  # NCBI's taxids, as Kraken uses them


def group_columns(counts: SparseCounts, labels: Sequence[str]) -> tuple[SparseCounts, list[str]]:
    """Add up the columns that share a label. Labels keep the order in which they first appear."""
    codes, names = pd.factorize(np.array(labels, dtype=object))
    members = sparse.csr_array((np.ones(len(codes), counts.dtype), (np.arange(len(codes)), codes)))
    return counts @ members, list(names)


def listed_levels(table: Study) -> list[float] | None:
    """Each row's own level, if the table lists several ranks: by a column of ranks, or as lineages that nest."""
    declared = [LEVELS.get(name.lower(), -1.0) for name in taxonomy_column(table, "rank") or ()]
    has_root = any(name == ROOT and level < 0 for name, level in zip(table.taxon_ids, declared, strict=False))
    if len(set(declared) - {-1}) + has_root > 1:
        return declared
    if not any(";" in name or "|" in name for name in table.taxon_ids):
        return None
    paths = {tuple(fields(name)): column for column, name in enumerate(table.taxon_ids)}
    deep = [path for path in paths if len(path) > 1]
    parents = {paths[path]: paths[path[:-1]] for path in deep if path[:-1] in paths}
    if len(parents) < max(2, MOSTLY * len(deep)) or not hold_their_children(table.counts, parents):
        return None
    # A row such as g__A|s__ stands at the rank of its empty name.
    return [lineage[-1].level if lineage else -1 for lineage in lineages_of(table.taxon_ids, None)]


def taxonomy_column(table: Study, name: str) -> list[str] | None:
    columns = () if table.taxonomy is None else table.taxonomy.items()
    return next((list(cells) for header, cells in columns if key(header) == name), None)


def hold_their_children(counts: SparseCounts, parents: dict[int, int]) -> bool:
    sums, which = group_columns(counts[:, list(parents)], list(map(str, parents.values())))
    excess = (sums - counts[:, list(map(int, which))]).max(axis=0).toarray().ravel()
    # Where rows hold only their own reads, a few large genera can have most of the excess.
    return bool(np.mean(excess <= 0) >= MOSTLY and excess.clip(0).sum() <= (1 - MOSTLY) * sums.max(axis=0).sum())
