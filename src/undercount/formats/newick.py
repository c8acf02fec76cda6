"""Newick trees, plain or in a QIIME 2 artifact.

The libraries that read them are heavy, recursive or under the GPL, and UniFrac needs no nodes: only runs of tips.
The tests compare this with scikit-bio.
"""

import os
import re
import warnings
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np

from undercount.errors import InputError, UndercountWarning, counted, described, listed, quoted
from undercount.formats.containers import qza
from undercount.formats.opening import ZIP, decoding, opened, peek, random_access
from undercount.formats.staging import PathLike
from undercount.study.matching import match
from undercount.study.table import Study
from undercount.study.tree import Tree

TOKEN = re.compile(r"\[[^\]]*\]|'(?:[^']|'')*'|[(),;]|:[^(),;\[]*|[^(),:;\['\s][^(),:;\[]*")


def with_tree(table: Study, tree: Any) -> Study:
    """`tree` is a path, or an object that prints as Newick, as the trees of scikit-bio and DendroPy do."""
    with decoding("tree"):
        names, *branches = _parse(_read(tree) if isinstance(tree, str | os.PathLike) else _printed(tree))
    # Newick writes a space as an underscore.
    ids = [name.replace(" ", "_") for name in table.taxon_ids]
    found = match(ids, [name.replace(" ", "_") for name in names]).rows
    if not found:
        raise InputError(
            f"No taxon of the table ({listed(table.taxon_ids, 2)}) is a tip of the tree ({listed(names, 2)}). "
            "Give the tree that was made for this table."
        )
    if repeated := [name for name, places in found.items() if len(places) > 1]:
        raise InputError(f"The tree has several tips named {listed(repeated, 3)}. Keep one for each taxon.")
    tips = {taxon: found[name][0] for taxon, name in zip(table.taxon_ids, ids, strict=True) if name in found}
    due = []
    if lacking := [name for name in table.taxon_ids if name not in tips]:
        share = table.counts[:, np.isin(table.taxon_ids, lacking)].sum(dtype=float) / table.counts.sum(dtype=float)
        due.append(
            f"The tree lacks {counted(len(lacking), 'taxon', 'taxa')}, with {100 * share:.2g}% of the reads: "
            f"{listed(lacking, 3)}. UniFrac and Faith's PD leave them out; a tree of all the taxa would not."
        )
    for warning in due:
        warnings.warn(warning, UndercountWarning, stacklevel=2)
    starts, stops, lengths = map(np.array, branches)
    return replace(table, tree=Tree(tips, starts, stops, lengths, tuple(due)))


def _read(path: PathLike) -> str:
    with opened(path) as packed, random_access(packed) as stream:
        if peek(stream).startswith(ZIP) and (root := qza.root_of(archive := zipfile.ZipFile(stream))):
            with qza.member(archive, root, "Phylogeny[Rooted]", "tree.nwk") as inner:
                return inner.read().decode("utf-8-sig")
        return stream.read().decode("utf-8-sig")


def _printed(tree: Any) -> str:
    if not (text := str(tree).strip()).startswith(("(", "[&")) or isinstance(tree, tuple):
        raise InputError(f"`tree` must be a path, or a tree such as scikit-bio's TreeNode, not {described(tree)}.")
    return text.removesuffix(";") + ";"


def _parse(text: str) -> tuple[list[str], list[int], list[int], list[float]]:
    """The tips' names, and each branch's first tip, the one after its last, and its length."""
    names, starts, stops, lengths, open_clades = list[str](), [], [], [], list[int]()
    first, previous = 0, ""
    for token in (found[0] for found in TOKEN.finditer(text) if not found[0].startswith("[")):
        if previous in ("(", ",") and token != "(":  # a tip, which may have no name
            first = len(names)
            names.append("" if token[0] in ",):;" else re.sub("^'|'$", "", token.strip()).replace("''", "'"))
        if token == "(":
            open_clades.append(len(names))
        elif token == ")" and open_clades:
            first = open_clades.pop()
        elif token[0] == ":":
            starts.append(first)
            stops.append(len(names))
            lengths.append(_length(token[1:]))
        elif token in (";", ")") or not previous:
            break
        previous = token
    else:
        previous = ""
    if open_clades or not previous or not names or token != ";":
        raise InputError("This is not a whole Newick tree, which is in balanced brackets and ends in a semicolon.")
    if not any(lengths):
        raise InputError("The tree has no branch lengths, which UniFrac needs. Give the tree as it was inferred.")
    return names, starts, stops, lengths


def _length(text: str) -> float:
    """Neighbour joining can give a branch a length a little below 0, which means none."""
    if not np.isfinite(length := float(text.strip() or 0)):
        raise InputError(f"A branch has the length {quoted(text)}. Correct it.")
    return max(length, 0)
