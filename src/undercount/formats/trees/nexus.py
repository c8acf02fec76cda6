"""Nexus trees (Maddison et al. 1997).

DendroPy splits the file into commands. Its own trees are built by recursion, and in a time that grows with the square
of the tips, so the tree itself is read as Newick.
"""

import io
import re
from collections.abc import Iterator

from undercount.errors import InputError
from undercount.formats.trees import newick
from undercount.study.phylogeny import Phylogeny

TREE_COMMAND = re.compile(r"(?i);\s*u?tree\s")


def parse(text: str) -> Phylogeny:
    """The first tree of the file. A tip is a key of TRANSLATE, a taxon's name, or its number among the TAXLABELS."""
    taxa: list[str] = []
    translated: dict[str, str] = {}
    for command, words in _commands(text):
        if command == "taxlabels":
            taxa = words
        elif command == "translate":
            translated = _pairs(words)
        elif command in ("tree", "utree") and "=" in words:
            tree = newick.parse(" ".join(words[words.index("=") + 1 :]) + ";")
            if all(map(str.isdecimal, tree.names)) and not set(tree.names) <= set(map(newick.unquoted, taxa)):
                translated = {str(number): label for number, label in enumerate(taxa, 1)} | translated
            names = [newick.unquoted(translated[name]) if name in translated else name for name in tree.names]
            n_trees = len(TREE_COMMAND.findall(newick.without_comments(text)))
            return tree._replace(names=names, warnings=newick.only_first_of(n_trees))
    raise InputError("This Nexus file has no whole TREE command. Give the file that holds the tree.")


def _pairs(words: list[str]) -> dict[str, str]:
    entries: list[list[str]] = [[]]
    for word in words:
        if word == ",":
            entries.append([])
        else:
            entries[-1].append(word)
    if any(len(entry) == 1 for entry in entries):
        raise InputError("An entry of TRANSLATE has no name. Correct it.")
    return {newick.unquoted(key): " ".join(name) for key, *name in filter(None, entries)}


def _commands(text: str) -> Iterator[tuple[str, list[str]]]:
    """Each command's name in lower case, and its words. Those that were quoted still are."""
    from dendropy.dataio.nexusprocessing import NexusTokenizer

    tokens, words = NexusTokenizer(io.StringIO(text), preserve_unquoted_underscores=True), list[str]()
    for token in tokens:
        if tokens.is_token_quoted:
            words.append("'" + token.replace("'", "''") + "'")
        elif token != ";":
            words.append(token)
        elif words:
            yield words[0].lower(), words[1:]
            words = []
