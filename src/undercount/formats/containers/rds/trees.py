"""The trees of R's package ape: a table of edges between numbered nodes, of which the tips come first."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from undercount.formats.containers.rds.values import Value
from undercount.study.phylogeny import Phylogeny


def is_tree(value: Value) -> bool:
    return "phylo" in value.classes


def phylogeny(tree: Value, nodes: Mapping[str, int] | None = None) -> Phylogeny:
    """`nodes` says where each taxon sits, which may be an inner node. By default the taxa are the tips."""
    parents, children = tree.element("edge").array().astype(int).reshape(2, -1).tolist()
    taxa_at, below = defaultdict(list), defaultdict(list)
    for name, node in nodes.items() if nodes else ((name, i) for i, name in enumerate(tips(tree), 1)):
        taxa_at[node].append(name)
    for parent, child in zip(parents, children, strict=True):
        below[parent].append(child)
    roots = set(parents) - set(children)
    if len(roots) != 1 or len(set(children)) < len(children):
        raise ValueError("the edges of a tree do not make one")
    (root,) = roots

    names, starts, stops, pending = list[str](), dict[int, int](), dict[int, int](), [root]
    while pending:  # each node comes up twice: before its descendants, and after them
        if (node := pending.pop()) in starts:
            stops[node] = len(names)
        else:
            starts[node] = len(names)
            names += taxa_at[node]
            pending += [node, *reversed(below[node])]

    lengths = tree.element("edge.length").array()
    lengths = lengths if len(lengths) == len(children) else np.zeros(len(children))
    first, after = (np.array([side[node] for node in children]) for side in (starts, stops))
    return Phylogeny(names, first, after, np.where(np.isnan(lengths), 0, lengths), len(below[root]) <= 2)


def tips(tree: Value) -> list[str]:
    return tree.element("tip.label").texts()
