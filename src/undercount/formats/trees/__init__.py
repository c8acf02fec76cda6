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
            return newick.parse(_printed(tree))
    with opened(tree) as packed, decoding("tree"), random_access(packed) as stream:
        if rds.MAGIC.match(peek(stream)):
            return rds.read_tree(stream)
        if peek(stream).startswith(ZIP) and (root := qza.root_of(archive := zipfile.ZipFile(stream))):
            with qza.member(archive, root, "Phylogeny", "tree.nwk") as inner:
                return _of_text(inner)
        return _of_text(stream)


def _of_text(stream: Binary) -> Phylogeny:
    text = "".join(decoded_blocks(stream, None, [])).replace("\ufeff", "")
    text = newick.without_comments(text)  # one may come first, and even stand in for #NEXUS
    return nexus.parse(text) if re.match(r"(?i)\s*(#nexus|begin\s)", text) else newick.parse(text)


def _printed(tree: Any) -> str:
    if not (text := str(tree).strip()).startswith(("(", "[&")) or isinstance(tree, tuple):
        raise InputError(f"`tree` must be a path, or a tree such as scikit-bio's TreeNode, not {described(tree)}.")
    return text.removesuffix(";") + ";"
