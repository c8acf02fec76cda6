"""The taxa of several tables, matched by id, with a check that an id means the same in each."""

from __future__ import annotations

import re
from itertools import combinations, repeat
from typing import NamedTuple

import numpy as np

from undercount.errors import InputError, counted, listed, quoted
from undercount.formats.vocabulary import RANK_PREFIXES
from undercount.runtime.arrays import Integers
from undercount.runtime.lazy import pd
from undercount.study.lineage import LEVELS, LINEAGE_HEADERS, Lineage, key, lineages_of
from undercount.study.names import UNREADABLE
from undercount.study.table import Study

# By each run of a pipeline, from 1. A name or a size may follow.
NUMBERED = re.compile(r"(?i)(z?otu|[ae]?sv|denovo|cluster|seq|sequence|sq|sp|uniq|amplicon)[\W_]*\d+([\W_].*)?")
ADVICE = (
    "Add a column of sequences to each table, process the runs together, or first sum each table to a rank on its own."
)
ENDS_IN_NUMBER = re.compile(r"\D*(\d{1,9})")
LEAST_RANKED = 10  # fewer taxa may be in order of abundance by chance

Header = tuple[str, ...]
Annotation = tuple[Header, tuple[str, ...]]  # the columns of a table's taxonomy, and one taxon's cells


class Numbering(NamedTuple):
    """A table's ids that are numbers, under any word."""

    table: str
    ids: frozenset[str]
    is_own: bool  # whether they rank the taxa by this table's reads, as a pipeline numbers one run
    has_taxonomy: bool
    origin: tuple[str, ...]  # the file that it was read from, if any

    @classmethod
    def of(cls, table: Study, name: str) -> Numbering:
        reads = zip(table.taxon_ids, table.counts.sum(axis=0).tolist(), strict=True)
        ranked = sorted((int(found[1]), n, taxon) for taxon, n in reads if (found := ENDS_IN_NUMBER.fullmatch(taxon)))
        totals = [n for _, n, _ in ranked]
        is_own = len(set(totals)) >= LEAST_RANKED and totals == sorted(totals, reverse=True) and totals[-1] > 0
        ids = [taxon for _, _, taxon in ranked] if is_own else filter(NUMBERED.fullmatch, table.taxon_ids)
        return cls(name, frozenset(ids), is_own, table.taxonomy is not None, table.source.files[:1])


class TaxonUnion:
    """Taxa in the order in which they first appear."""

    def __init__(self) -> None:
        self._columns: dict[str, int] = {}
        self._annotations: dict[tuple[str, Annotation], str] = {}  # each distinct one, with the first table to give it
        self._numberings: list[Numbering] = []
        self._unsequenced: set[str] = set()  # ids that some table has no sequence for
        self._placed: list[Integers] = []
        self._lists_ranks: dict[bool, str] = {}

    @property
    def ids(self) -> list[str]:
        return list(self._columns)

    def add(self, table: Study, name: str) -> Integers:
        """Returns where the table's taxa stand among all."""
        columns, taxonomy = self._columns, table.taxonomy
        if taxonomy is not None:
            cells = zip(repeat(tuple(taxonomy)), zip(*taxonomy.to_numpy().T.tolist(), strict=True))
            for pair in zip(table.taxon_ids, cells, strict=True):
                self._annotations.setdefault(pair, name)
        self._unsequenced.update(taxon for taxon in table.taxon_ids if taxon not in table.sequences)
        self._numberings.append(Numbering.of(table, name))
        self._lists_ranks.setdefault(taxonomy is not None and "rank" in map(key, taxonomy), name)
        self._placed.append(np.array([columns.setdefault(taxon, len(columns)) for taxon in table.taxon_ids]))
        return self._placed[-1]

    def tables_with(self) -> Integers:
        """How many tables list each taxon."""
        return np.bincount(np.concatenate(self._placed))

    def require_common_numbers(self) -> None:
        """Refuse tables that may each have numbered their own taxa, where no sequence or lineage can tell."""
        for first, second in combinations([numbering for numbering in self._numberings if numbering.ids], 2):
            if (first.has_taxonomy and second.has_taxonomy) or (first.origin and first.origin == second.origin):
                continue
            # Tables with the very same taxa are parts of one, unless each has them in its own order of abundance.
            if not (first.is_own and second.is_own) and first.ids == second.ids:
                continue
            shared = first.ids & second.ids & self._unsequenced
            if shared and ((first.is_own and second.is_own) or any(map(NUMBERED.fullmatch, shared))):
                raise InputError(
                    f"The tables {quoted(first.table, 200)} and {quoted(second.table, 200)} seem to number their taxa "
                    f"apart, so {quoted(min(shared))} need not be the same taxon in both. {ADVICE} "
                    "If they were denoised or clustered together, use `trust_ids=True`."
                )

    def finish(self) -> tuple[pd.DataFrame | None, list[str]]:
        """The taxonomy, and warnings."""
        messages: list[str] = []
        if not self._annotations:
            return None, messages
        frames = self._frames()
        taxonomy = pd.concat(_with_same_columns(frames)).sort_index(level=0).fillna("")
        taxa = taxonomy.index.get_level_values(1)
        if len(self._lists_ranks) > 1 and len({name.lower() for name in taxonomy["rank"]} & set(LEVELS)) > 1:
            raise InputError(
                f"The table {quoted(self._lists_ranks[True], 200)} lists its taxa by rank, but "
                f"{quoted(self._lists_ranks[False], 200)} does not. Merge tables of one kind."
            )
        if taxa.has_duplicates:
            several = taxonomy[taxa.duplicated(keep=False)].droplevel(0)
            lineages = lineages_of(list(several.index), several)
            origins = self._origins(set(several.index))
            n_shared = int(np.sum(self.tables_with() > 1))
            messages += _disagreements(list(several.index), lineages, origins, n_shared, self._unsequenced)
            # The fullest lineage of each taxon is kept.
            depth = np.zeros(len(taxonomy))
            depth[taxa.duplicated(keep=False)] = [len(_names(lineage)) for lineage in lineages]
            taxonomy = taxonomy.iloc[np.argsort(-depth, kind="stable")]
        taxonomy = taxonomy.droplevel(0)
        return taxonomy[~taxonomy.index.duplicated()].reindex(self.ids, fill_value=""), messages

    def _frames(self) -> list[pd.DataFrame]:
        """One for each set of columns, indexed by the order of appearance and the id."""
        rows: dict[Header, dict[tuple[int, str], tuple[str, ...]]] = {}
        for order, (taxon, (header, cells)) in enumerate(self._annotations):
            rows.setdefault(header, {})[order, taxon] = cells
        return [
            pd.DataFrame(list(found.values()), pd.MultiIndex.from_tuples(list(found)), list(header))
            for header, found in rows.items()
        ]

    def _origins(self, taxa: set[str]) -> list[str]:
        return [table for (taxon, _), table in self._annotations.items() if taxon in taxa]


def _with_same_columns(frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """The frames with matching columns. If some have lineages and others columns of ranks, all get lineages."""
    spellings: dict[str, str] = {"rank": "rank"}

    def spelled(name: str) -> str:
        return spellings.setdefault("taxonomy" if key(name) in LINEAGE_HEADERS else key(name), name)

    if len(frames) == 1:
        return [frames[0].rename(columns=lambda name: "rank" if key(name) == "rank" else name)]
    frames = [frame.rename(columns=spelled) for frame in frames]
    frames = [frame.loc[:, ~frame.columns.duplicated()] for frame in frames]
    has_ranks = {any(key(name) in LEVELS for name in frame) for frame in frames}
    return frames if len(has_ranks) == 1 else list(map(_as_lineages, frames))


def _as_lineages(frame: pd.DataFrame) -> pd.DataFrame:
    prefixes: dict[float, str] = dict(enumerate(RANK_PREFIXES.values()))
    lineages = lineages_of(list(frame.index.get_level_values(1)), frame)
    texts = [";".join(prefixes.get(c.level, "") + c.name for c in lineage if c.name) for lineage in lineages]
    return frame.filter(["rank"]).assign(taxonomy=texts)


def _names(lineage: Lineage) -> list[str]:
    return [key(clade.name) for clade in lineage if clade.name]


def _disagreements(
    taxa: list[str], lineages: list[Lineage], tables: list[str], n_shared: int, unsequenced: set[str]
) -> list[str]:
    """Warn of ids whose lineages differ between tables, and raise if the ids seem to stand for different taxa.

    Only a different lowest name suggests that: databases rename higher ranks, and classifiers stop at different ones.
    """
    known: dict[str, tuple[list[str], str]] = {}
    clashes: dict[str, tuple[str, str]] = {}
    renamed = {}
    for taxon, names, table in zip(taxa, map(_names, lineages), tables, strict=True):
        earlier, origin = known.setdefault(taxon, (names, table))
        if names and earlier and names[-1] not in earlier and earlier[-1] not in names:
            clashes.setdefault(taxon, (origin, table))
        elif any(new != old for new, old in zip(names, earlier, strict=False)):
            renamed[taxon] = True
        if len(names) > len(earlier):
            known[taxon] = names, table
    # A sequence is the same taxon whatever it was called. Other ids are specific to a run if most of them clash.
    numbered = [taxon for taxon in clashes if taxon in unsequenced and not UNREADABLE.fullmatch(taxon)]
    if any(map(NUMBERED.fullmatch, numbered)) or 2 * len(numbered) > n_shared:
        first, second = (quoted(table, 200) for table in clashes[numbered[0]])
        raise InputError(
            f"The same ids stand for different taxa in {first} and {second}: {listed(numbered, 3)}. "
            f"Each run numbers its taxa anew. {ADVICE}"
        )
    if not (differing := list(clashes | renamed)):
        return []
    return [
        f"The tables differ in the taxonomy of {counted(len(differing), 'taxon', 'taxa')}: {listed(differing, 3)}. "
        "The fullest lineage was kept. Check that they were classified with the same database."
    ]
