"""Trees: Newick or Nexus text, a QIIME 2 artifact, an R file, or an object that prints as Newick."""

import os
import re
import zipfile
from typing import Any

from undercount.errors import InputError, described
from undercount.formats.containers import qza, rds
from undercount.formats.containers.encoding import decoded_blocks
from undercount.formats.opening import ZIP, Binary, decoding, opened, peek, random_access
from undercount.formats.trees import newick, nexus
from undercount.study.phylogeny import Phylogeny


def read_tree(tree: Any) -> Phylogeny:
    """`tree` is a path, or an object that prints as Newick, as the trees of scikit-bio and DendroPy do."""
    if not isinstance(tree, str | os.PathLike):
        with decoding("tree"):
            return _of_text(_printed(tree))
    with opened(tree) as packed, decoding("tree"), random_access(packed) as stream:
        if rds.MAGIC.match(peek(stream)):
            return rds.read_tree(stream)
        if peek(stream).startswith(ZIP) and (root := qza.root_of(archive := zipfile.ZipFile(stream))):
            with qza.member(archive, root, "Phylogeny", "tree.nwk") as inner:
                found = _of_text(_decoded(inner))
            return found._replace(is_rooted="Unrooted" not in qza.type_of(archive, root) and found.is_rooted)
        return _of_text(_decoded(stream))


def _decoded(stream: Binary) -> str:
    return "".join(decoded_blocks(stream, None, [])).replace("\ufeff", "")


def _of_text(text: str) -> Phylogeny:
    bare = newick.without_comments(text)  # one may come first, and even stand in for #NEXUS
    tree = nexus.parse(bare) if re.match(r"(?i)\s*(#nexus|begin\s)", bare) else newick.parse(bare)
    # What the file says counts for more than the number of branches at the first node.
    stated = re.search(r"(?i)\[&([RU])\]", text)
    return tree._replace(is_rooted=stated[1] in "Rr") if stated else tree


def _printed(tree: Any) -> str:
    if not (text := str(tree).strip()).startswith(("(", "[&")) or isinstance(tree, tuple):
        raise InputError(f"`tree` must be a path, or a tree such as scikit-bio's TreeNode, not {described(tree)}.")
    return text.removesuffix(";") + ";"
