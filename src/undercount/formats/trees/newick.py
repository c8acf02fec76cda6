"""Newick trees.

The libraries that read them are slow on large trees, recursive or under the GPL, and UniFrac needs no nodes: only runs
of tips. The tests compare this with scikit-bio.
"""

import re

import numpy as np

from undercount.errors import InputError, quoted
from undercount.study.phylogeny import Phylogeny

QUOTED = r"'(?:[^']|'')*'"
TOKEN = re.compile(rf"{QUOTED}|[(),;]|:[^(),;]*|[^(),:;\s][^(),:;]*")
COMMENT = r"\[[^\[\]]*+\]"
for _ in range(4):  # Nexus lets comments nest
    COMMENT = rf"\[(?:[^\[\]]++|{COMMENT})*+\]"
QUOTED_OR_COMMENT = re.compile(rf"((?<![^\s(),;\]]){QUOTED})|{COMMENT}|\[[^\]]*\]")
DECIMAL_COMMA = re.compile(r":\s*(\d+,\d+)\s*[,)]")
END = re.compile(r"\)[^();]*;")


def parse(text: str) -> Phylogeny:
    """The first tree of the text."""
    text = without_comments(text)
    names, starts, stops, lengths, open_clades = list[str](), [], [], [], list[int]()
    first, previous, n_basal = 0, "", 1
    for found in TOKEN.finditer(text):
        token = found[0]
        if previous in ("(", ",") and token != "(":  # a tip, which may have no name
            first = len(names)
            names.append("" if token[0] in ",):;" else unquoted(token))
        if token == "(" and previous in ("", "(", ","):
            open_clades.append(len(names))
        elif token == ")" and open_clades:
            first = open_clades.pop()
        elif token in ";()" or not previous or (token == "," and not open_clades):
            break
        elif token[0] == ":" and open_clades:
            starts.append(first)
            stops.append(len(names))
            lengths.append(float(token[1:].strip() or 0))
        elif token == "," and len(open_clades) == 1:
            n_basal += 1
        previous = token
    if open_clades or not names or token != ";":
        raise InputError(
            "This is not a whole Newick tree, which is in balanced brackets and ends in a semicolon, nor a Nexus file."
        )
    if not any(length % 1 for length in lengths) and (comma := DECIMAL_COMMA.search(text)):
        raise InputError(f"The lengths have a decimal comma, as {quoted(comma[1])} has. Write them with a point.")
    due = only_first_of(1 + len(END.findall(text, found.end())))
    return Phylogeny(names, np.array(starts), np.array(stops), np.array(lengths), n_basal <= 2, due)


def without_comments(text: str) -> str:
    return QUOTED_OR_COMMENT.sub(r"\1", text) if "[" in text else text


def only_first_of(n_trees: int) -> tuple[str, ...]:
    if n_trees < 2:
        return ()
    return (f"Only the first of the file's {n_trees:,} trees was used. If you mean another, save it alone.",)


def unquoted(token: str) -> str:
    """A program that wraps its lines may do so within a name."""
    return re.sub(r"^'|'$|\r|\n", "", token.strip()).replace("''", "'")
