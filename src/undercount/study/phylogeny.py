"""Phylogeny: a tree as a file holds it, and the checks that it is a sound tree of a study's taxa."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from undercount.errors import InputError, counted, listed
from undercount.runtime.arrays import Flags, Floats, Integers
from undercount.study.matching import match
from undercount.study.table import Study
from undercount.study.tree import Tree

LEAST_SHARED = 0.1  # the tree must have this share of the taxa, or of the reads
ROUNDING = 0.01  # of the mean length of a branch: a length that is no further below 0 means none
UNROOTED = (
    "The tree is unrooted, so its first node serves as the root. Weighted UniFrac does not depend on that, but "
    "unweighted UniFrac and Faith's PD do: for those, root it first, as with qiime phylogeny midpoint-root."
)


class Phylogeny(NamedTuple):
    names: list[str]  # of the tips, in an order in which each branch leads to one run of them
    starts: Integers  # of each branch's run
    stops: Integers
    lengths: Floats
    is_rooted: bool
    warnings: tuple[str, ...] = ()


def with_phylogeny(table: Study, phylogeny: Phylogeny) -> Study:
    """The study with this as its tree. The warnings are kept in the tree, and not yet given."""
    names, starts, stops, lengths, is_rooted, due = phylogeny
    if not lengths.any(where=stops - starts < max(len(names), 2)):  # the root's own length tells no tips apart
        raise InputError("The tree has no branch lengths, which UniFrac needs. Give the tree as it was inferred.")
    if not np.isfinite(lengths).all():
        raise InputError(f"A branch has the length {lengths[~np.isfinite(lengths)][0]}. Correct it.")
    tips = _tips(table, names)
    due += (*_about_lacking(table, np.array([name not in tips for name in table.taxon_ids]), names),)
    if n_negative := int(np.sum(lengths < -ROUNDING * np.abs(lengths).mean())):
        due += (
            f"The tree has {counted(n_negative, 'branch', 'branches')} of negative length, down to {lengths.min():g}, "
            "taken as 0. Neighbour joining can give such lengths; otherwise check the tree.",
        )
    return replace(table, tree=Tree(tips, starts, stops, np.maximum(lengths, 0), due, is_rooted))


def _tips(table: Study, names: list[str]) -> dict[str, int]:
    # Newick writes a space as an underscore, and R's ape leaves the quotes on a name.
    ids, spellings = ([name.strip("'\"").replace(" ", "_") for name in side] for side in (table.taxon_ids, names))
    found = match(ids, spellings).rows
    if not found:
        raise InputError(
            f"No taxon of the table ({listed(table.taxon_ids, 2)}) is a tip of the tree ({listed(names, 2)}). "
            "Give the tree that was made for this table."
        )
    if repeated := [name for name, places in found.items() if len(places) > 1]:
        raise InputError(f"The tree has several tips named {listed(repeated, 3)}. Keep one for each taxon.")
    return {taxon: found[name][0] for taxon, name in zip(table.taxon_ids, ids, strict=True) if name in found}


def _about_lacking(table: Study, lacks: Flags, names: list[str]) -> Iterator[str]:
    if not lacks.any():
        return
    lacking, n_shared = list(compress(table.taxon_ids, lacks)), int(np.sum(~lacks))
    on_tree = table.counts @ (~lacks).astype(float)
    share = on_tree.sum() / table.counts.sum(dtype=float)
    if n_shared < 2 or max(share, n_shared / len(lacks)) < LEAST_SHARED:
        raise InputError(
            f"The tree has only {n_shared:,} of the table's {len(lacks):,} taxa, with {100 * share:.2g}% of the reads, "
            f"which is too few for distances. It lacks {listed(lacking, 2)}, and its tips are {listed(names, 2)}. "
            "Give the tree that was made for this table."
        )
    yield (
        f"The tree lacks {counted(len(lacking), 'taxon', 'taxa')}, with {100 * (1 - share):.2g}% of the reads: "
        f"{listed(lacking, 3)}. UniFrac and Faith's PD leave them out; a tree of all the taxa would not."
    )
    if absent := list(compress(table.sample_ids, table.has_reads & (on_tree == 0))):
        yield f"No taxon of {listed(absent)} is in the tree, so their UniFrac distances mean nothing. Leave them out."
