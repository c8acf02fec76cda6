"""The record of what was done to a study. The methods paragraph is written from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from undercount.errors import counted, listed
from undercount.runtime.arrays import SparseCounts
from undercount.runtime.lazy import pd


@dataclass(frozen=True)
class Step:
    """Something that changed a study's counts, or that limits what they can show.

    Attributes
    ----------
    step : str
        The argument or function that asked for it.
    methods : str
        A sentence for a manuscript.
    facts : dict
        Its settings and sizes, as plain values.

    Examples
    --------
    >>> (merging,) = undercount.merge([counts[:10], counts[10:]]).steps
    >>> merging.step, merging.facts
    ('merge', {'n_tables': 2})
    """

    step: str
    methods: str
    facts: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def details(self) -> dict[str, Any]:
        return {"step": self.step, **self.facts}


@dataclass(frozen=True)
class Removal:
    """What one step of a selection took out of a table.

    Attributes
    ----------
    step : str
        The argument that asked for it.
    reason : str
        What the removed samples or taxa had in common.
    sample_ids : tuple of str
        The samples that were removed.
    n_taxa, reads : int
        How many taxa and reads were removed.

    Examples
    --------
    >>> print(*undercount.select(counts, metadata, where="group=treated").source.removed)
    `where` removed 15 samples, 0 taxa and ... reads: those that fail 'group=treated'.
    """

    step: str
    reason: str
    sample_ids: tuple[str, ...]
    n_taxa: int
    reads: int

    def __str__(self) -> str:
        lost = f"{counted(len(self.sample_ids), 'sample')}, {counted(self.n_taxa, 'taxon', 'taxa')}"
        named = f" ({listed(self.sample_ids, 20)})" if self.sample_ids and self.step != "where" else ""
        return f"`{self.step}` removed {lost} and {counted(self.reads, 'read')}: those {self.reason}{named}."

    @property
    def methods(self) -> str:
        """A sentence for a manuscript. Empty if nothing was removed."""
        if not (self.sample_ids or self.n_taxa):
            return ""
        lost = counted(self.n_taxa, "taxon", "taxa") if self.n_taxa else counted(len(self.sample_ids), "sample")
        return f"We removed {lost} {self.reason} ({counted(self.reads, 'read')})."

    def details(self) -> dict[str, Any]:
        sizes = {"n_samples": len(self.sample_ids), "n_taxa": self.n_taxa, "reads": self.reads}
        return {"step": self.step, "reason": self.reason, **sizes, "sample_ids": list(self.sample_ids)}


@dataclass(frozen=True, eq=False)
class Decontamination(Step):
    """The record of `decontaminate`, which is a study's `contamination`.

    Attributes
    ----------
    samples : DataFrame
        Each sample's `reads`, `removed_reads` and `contaminant_share`, and whether it is `mostly_contamination`.
    taxa : DataFrame
        Each taxon's `verdict`, the `probability` that some or all of its reads are contamination, and the evidence.
        With `batch`, a row for each batch.
    removed : scipy.sparse.csr_array
        The reads that were taken from those samples and taxa.
    warnings : tuple of str
        What limits the verdicts, such as a single blank.

    Examples
    --------
    >>> reads = counts.copy()
    >>> reads.iloc[-2:] = 0
    >>> reads["a"] = reads["b"] = reads["c"] = [*range(28), 100, 100]
    >>> types = metadata.assign(type=["sample"] * 28 + ["blank"] * 2)
    >>> found = undercount.decontaminate(reads, types, blanks="type=blank").contamination
    >>> found.taxa.removed_reads.tail(3).tolist(), len(found.samples)
    ([378, 378, 378], 28)
    """

    samples: pd.DataFrame = field(repr=False, kw_only=True)
    taxa: pd.DataFrame = field(repr=False, kw_only=True)
    removed: SparseCounts = field(repr=False, kw_only=True)
    warnings: tuple[str, ...] = field(default=(), repr=False, kw_only=True)
