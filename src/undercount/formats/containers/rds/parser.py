"""A parser of R's binary (XDR) serialisation. It evaluates nothing, and keeps only data.

The format is that of R's src/main/serialize.c, as described in "R Internals", section 1.8. The public parser of the
package rdata fails on raw vectors, such as a phyloseq object's sequences, and has no limit on memory.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from undercount.formats.containers.encoding import encoding_of
from undercount.formats.opening import require_unpacked_size
from undercount.runtime.machine import require_memory

# fmt: off
TYPES = {
    1: "SYM", 2: "LIST", 3: "CLO", 4: "ENV", 5: "PROM", 6: "LANG", 7: "SPECIAL", 8: "BUILTIN", 9: "CHAR", 10: "LGL",
    13: "INT", 14: "REAL", 15: "CPLX", 16: "STR", 17: "DOT", 19: "VEC", 20: "EXPR", 21: "BCODE", 22: "EXTPTR",
    23: "WEAKREF", 24: "RAW", 25: "S4", 238: "ALTREP", 239: "ATTRLIST", 240: "ATTRLANG", 241: "BASEENV",
    242: "EMPTYENV", 243: "BCREPREF", 244: "BCREPDEF", 248: "PACKAGE", 249: "NAMESPACE", 250: "BASENAMESPACE",
    251: "MISSINGARG", 252: "UNBOUND", 253: "GLOBALENV", 254: "NIL", 255: "REF",
}
# fmt: on
CONSTANTS = ("NIL", "BASEENV", "EMPTYENV", "GLOBALENV", "BASENAMESPACE", "MISSINGARG", "UNBOUND")
PAIRLISTS = ("LIST", "LANG", "CLO", "PROM", "DOT")
DTYPES = {"LGL": "i4", "INT": "i4", "REAL": "f8", "CPLX": "c16"}
HAS_ATTRIBUTES, HAS_TAG, IS_LATIN1, IS_UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15  # bits of an object's flags
NODE_BYTES = 400  # what one parsed object takes in memory, however few bytes it had in the file


@dataclass(slots=True, eq=False)
class Node:
    """One object. `value` is an array of numbers, a list of strings or of nodes, a symbol's name, bytes or None."""

    type: str = "NIL"
    value: Any = None
    attributes: dict[str, Node] = field(default_factory=dict)
    by_tag: dict[str, Node] = field(default_factory=dict)  # the named elements of a pairlist or an environment


def parse(content: bytes, *, workspace: bool) -> dict[str, Node]:
    """The objects of an .RData by name, or that of an .rds under ''. `content` is what follows the magic bytes."""
    parser = _Parser(content)
    parser.read_header()
    node = parser.read_object()
    if parser.position != len(content):
        raise ValueError("bytes follow its last object")
    return node.by_tag if workspace else {"": node}


class _Parser:
    def __init__(self, content: bytes) -> None:
        self.content, self.position, self.n_nodes = memoryview(content), 0, 0
        self.native_encoding = "utf-8"
        self.references: list[Node] = []  # symbols and environments, which are written once and then by number
        self.strings: dict[tuple[int, bytes], str] = {}

    def read_header(self) -> None:
        version, _written_by, _readable_by = self._int(), self._int(), self._int()
        if version not in (2, 3):
            raise NotImplementedError(f"version {version}")
        if version == 3:
            self.native_encoding = str(self._bytes(self._int()), "ascii") or self.native_encoding

    def read_object(self) -> Node:
        return self._object(self._int())

    def _object(self, flags: int) -> Node:
        self._count_node()
        kind = TYPES.get(flags & 0xFF, "unknown")
        if kind == "REF":
            return self.references[(flags >> 8 or self._int()) - 1]
        if kind in PAIRLISTS:
            return self._pairlist(kind, flags)
        if flags & HAS_TAG:
            raise ValueError("a vector has a tag")
        node = Node(kind)
        if kind in ("SYM", "ENV", "EXTPTR", "WEAKREF", "PACKAGE", "NAMESPACE"):
            self.references.append(node)
        if kind == "ENV":
            node.by_tag = self._bindings()
        else:
            node.value = self._value(kind)
        if flags & HAS_ATTRIBUTES or kind in ("ENV", "ALTREP"):
            node.attributes = self.read_object().by_tag
        return node

    def _value(self, kind: str) -> Any:
        if kind in DTYPES:
            stored = np.dtype(">" + DTYPES[kind])
            return np.frombuffer(self._bytes(self._int() * stored.itemsize), stored).astype(DTYPES[kind])
        if kind == "SYM":
            return self._string()
        if kind == "STR":
            return [self._string() for _ in range(self._length())]
        if kind in ("VEC", "EXPR"):
            return [self.read_object() for _ in range(self._length())]
        if kind == "ALTREP":  # its class and state. A sequence such as 1:1e9 is expanded only if it is needed
            return [self.read_object(), self.read_object()]
        if kind == "RAW":
            return self._bytes(self._int())
        if kind == "EXTPTR":  # its tag is where Biostrings keeps the letters
            _protected, tag = self.read_object(), self.read_object()
            return tag.value if tag.type == "RAW" else None
        self._skip(kind)
        return None

    def _bindings(self) -> dict[str, Node]:
        """An environment's variables, which are in one pairlist or in a hash table of them."""
        _is_locked, _enclosure, frame, table = self._int(), self.read_object(), self.read_object(), self.read_object()
        chains = table.value if table.type == "VEC" else [frame]
        return {name: node for chain in chains for name, node in chain.by_tag.items()}

    def _skip(self, kind: str) -> None:
        """Pass over an object that holds no part of a table."""
        if kind in ("SPECIAL", "BUILTIN"):
            self._bytes(self._int())
        elif kind in ("PACKAGE", "NAMESPACE"):
            self._int()  # always 0
            self._value("STR")
        elif kind == "BCODE":
            self._int()  # the number of calls that it repeats
            self._skip_byte_code()
        elif kind not in (*CONSTANTS, "S4", "WEAKREF"):
            raise NotImplementedError(f"an object of type {kind}")

    def _pairlist(self, kind: str, flags: int) -> Node:
        """A linked list, which may be too long to follow by recursion."""
        node = Node(kind, [])
        while True:
            if flags & HAS_ATTRIBUTES:
                node.attributes |= self.read_object().by_tag
            tag = self.read_object() if flags & HAS_TAG else None
            node.value.append(self.read_object())
            if tag and tag.type == "SYM":
                node.by_tag[tag.value] = node.value[-1]
            flags = self._int()
            if TYPES.get(flags & 0xFF) != "LIST":
                break
        if (last := self._object(flags)).type != "NIL":
            node.value.append(last)
        return node

    def _skip_byte_code(self) -> None:
        self.read_object()  # the instructions
        for _ in range(self._length()):
            self._skip_constant()

    def _skip_constant(self) -> None:
        """In byte code each constant follows its type, and calls have a layout of their own."""
        kind = TYPES.get(self._int())
        if kind == "BCREPDEF":
            self._int()  # the number by which it is repeated
            kind = TYPES.get(self._int())
        if kind == "BCODE":
            self._skip_byte_code()
        elif kind == "BCREPREF":
            self._int()
        elif kind in ("LIST", "LANG", "ATTRLIST", "ATTRLANG"):
            if kind.startswith("ATTR"):
                self.read_object()
            self.read_object()  # the tag
            self._skip_constant()  # the first element
            self._skip_constant()  # the rest
        else:
            self.read_object()

    def _string(self) -> str | None:
        """Decoded, and held once however often it repeats. NA is None."""
        flags, length = self._int(), self._int()
        if TYPES.get(flags & 0xFF) != "CHAR":
            raise ValueError("a string is of another type")
        if length == -1:
            return None
        key = flags, bytes(self._bytes(length))
        if key not in self.strings:
            self._count_node()
            self.strings[key] = self._decoded(*key)
        return self.strings[key]

    def _decoded(self, flags: int, content: bytes) -> str:
        declared = "utf-8" if flags & IS_UTF8 else "cp1252" if flags & IS_LATIN1 else self.native_encoding
        try:
            return content.decode(declared)
        except (UnicodeDecodeError, LookupError):  # older files do not name their encoding
            return content.decode(encoding_of(content) or "latin-1", "replace")

    def _count_node(self) -> None:
        self.n_nodes += 1
        if not self.n_nodes % 2**14:
            require_unpacked_size(self.n_nodes * NODE_BYTES)
            require_memory(2 * self.n_nodes * NODE_BYTES, "The R file", "In R, save the table alone with saveRDS().")

    def _length(self) -> int:
        length = self._int()
        self._require(length)
        return length

    def _int(self) -> int:
        return int.from_bytes(self._bytes(4), signed=True)

    def _bytes(self, length: int) -> memoryview:
        self._require(length)
        self.position += length
        return self.content[self.position - length : self.position]

    def _require(self, length: int) -> None:
        if not 0 <= length <= len(self.content) - self.position:
            raise EOFError("it ends before its last object does")
