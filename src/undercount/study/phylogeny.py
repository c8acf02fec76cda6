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
UNROOTED = "The tree is unrooted, so it was rooted at its midpoint. Unweighted UniFrac and Faith's PD depend on that."


class Phylogeny(NamedTuple):
    names: list[str]  # of the tips, in an order in which each branch leads to one run of them
    starts: Integers  # of each branch's run
    stops: Integers
    lengths: Floats  # without the root's own, which lies above every common ancestor
    is_rooted: bool
    warnings: tuple[str, ...] = ()


def with_phylogeny(table: Study, phylogeny: Phylogeny) -> Study:
    """The study with this as its tree. The warnings are kept in the tree, and not yet given."""
    names, starts, stops, lengths, is_rooted, due = phylogeny
    if not lengths.any(where=stops - starts < max(len(names), 2)):  # a branch above all tips tells none apart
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
    tree = Tree(tips, starts, stops, np.maximum(lengths, 0), due, is_rooted)
    return replace(table, tree=tree if is_rooted else _rooted_at_midpoint(tree, len(names)))


def _rooted_at_midpoint(tree: Tree, n_tips: int) -> Tree:
    """Halfway between the two tips that are farthest apart, which is one place however the tree was written."""
    telling = (tree.lengths > 0) & (tree.starts < tree.stops) & (tree.stops - tree.starts < n_tips)
    starts, stops, lengths = tree.starts[telling], tree.stops[telling], tree.lengths[telling]

    def summed_over_tips(weights: Floats) -> Floats:
        return np.cumsum(np.bincount(starts, weights, n_tips + 1) - np.bincount(stops, weights, n_tips + 1))[:-1]

    # The deepest tip is one of those two, so the midpoint lies on the path down to it.
    depths = summed_over_tips(lengths)
    deepest = int(depths.argmax())
    on_path = (starts <= deepest) & (deepest < stops)
    span = np.max(depths[deepest] + depths - 2 * summed_over_tips(lengths * on_path))
    path = np.flatnonzero(on_path)[np.argsort((starts - stops)[on_path], kind="stable")]
    above = np.clip(depths[deepest] - span / 2 - (np.cumsum(lengths[path]) - lengths[path]), 0, lengths[path])
    path, above = path[above > 0], above[above > 0]
    if not len(path):
        return tree
    # What lies above the midpoint now leads to all the other tips. They are one run once the order is rotated.
    first = starts[path[-1]]
    lengths[path] -= above
    sizes = np.r_[stops - starts, n_tips - (stops - starts)[path]]
    starts, lengths = (np.r_[starts, stops[path]] - first) % n_tips, np.r_[lengths, above]
    starts, sizes, lengths = starts[lengths > 0], sizes[lengths > 0], lengths[lengths > 0]
    tips = {name: int(place - first) % n_tips for name, place in tree.tips.items()}
    return tree._replace(tips=tips, starts=starts, stops=starts + sizes, lengths=lengths)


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
