"""rdata's parser, held to the file's size and taught the types that it lacks. It evaluates nothing.

The format is that of R's src/main/serialize.c, as described in "R Internals", section 1.8.
"""

import io
from typing import Any

from rdata.parser import CharFlags, RObject, RObjectInfo, RObjectType
from rdata.parser._xdr import ParserXDR

from undercount.formats.opening import require_unpacked_size
from undercount.runtime.machine import require_memory

CHAR, WEAK_REFERENCE, RAW, PACKAGE, BASE_NAMESPACE, UNBOUND, END = 9, 23, 24, 248, 250, 252, 254
CODE_LIST, CODE_CALL = 239, 240  # with attributes; they are laid out alike, and rdata knows only the call
CODE_TYPES = (2, 6, 21, CODE_LIST, CODE_CALL, 243, 244)  # a list, a call, byte code, and a repeat with its definition
HAS_ATTRIBUTES, HAS_TAG = 1 << 9, 1 << 10
TAGGED_TYPES = (2, 3, 5, 6, 17, 255)  # the linked lists, and a reference, whose number takes the place of flags
NODE_BYTES = 400  # what one parsed object takes in memory, however few bytes it had in the file


def parse(content: bytes, *, workspace: bool) -> dict[str, RObject]:
    """The objects of an .RData by name, or that of an .rds under ''. `content` is what follows the magic bytes."""
    parser, references = Parser(content), list[RObject]()
    parser.encoding = parser.parse_extra_info(parser.parse_versions()).encoding or parser.encoding
    objects = {} if workspace else {"": parser.parse_R_object(references)}
    # A workspace is a linked list, which may be too long to follow by recursion.
    while workspace and parser.parse_int() != END:
        symbol = parser.parse_R_object(references)
        objects[(symbol.referenced_object or symbol).value.value] = parser.parse_R_object(references)
    if parser.file.read(1):
        raise ValueError("bytes follow its last object")
    return objects


class Parser(ParserXDR):  # type: ignore[misc]
    def __init__(self, content: bytes) -> None:
        # A sequence such as 1:1e9 takes a few bytes, so it is expanded only if needed, and once its size is known.
        super().__init__(b"", expand_altrep=False, altrep_constructor_dict={})
        self.file, self.size, self.nodes = io.BytesIO(content), len(content), 0
        self.encoding = "utf-8"
        self.strings: dict[tuple[int, bytes | None], RObject] = {}

    def parse_string(self, length: int) -> bytes:
        self._require(length)
        return self.file.read(length)

    def parse_int(self) -> int:
        return int.from_bytes(self.parse_string(4), signed=True)

    def parse_R_object(self, references: Any, repeats: Any = None, info_int: int | None = None) -> RObject:
        """Within byte code, `info_int` announces a type. Only those of the code itself are laid out differently."""
        if info_int in CODE_TYPES:
            self._count_node()
            return super().parse_R_object(references, repeats, CODE_CALL if info_int == CODE_LIST else info_int)
        flags = self._next_int()
        kind = flags & 0xFF
        if flags & HAS_TAG and kind not in TAGGED_TYPES:
            raise ValueError("a vector has a tag")
        if kind not in (CHAR, WEAK_REFERENCE, RAW, PACKAGE, BASE_NAMESPACE, UNBOUND):
            self._count_node()
            return super().parse_R_object(references)
        self.parse_int()
        if kind == CHAR:
            return self._string(flags >> 12)
        # The rest hold nothing of a table. Raw bytes are the sequences of a phyloseq object, for one.
        skipped = self._node(RObjectType.NIL, None)
        if kind == RAW:
            self.parse_string(self.parse_int())
        if kind == PACKAGE:
            self.parse_int()
            self._parse_vector_value(references)
        if kind in (WEAK_REFERENCE, PACKAGE):
            references.append(skipped)
        if flags & HAS_ATTRIBUTES:
            self.parse_R_object(references)
        return skipped

    def _parse_array(self, dtype: Any) -> Any:
        self._require(4 + self._next_int() * dtype().itemsize, least=4)
        return super()._parse_array(dtype)

    def _parse_bytecode(self, references: Any, repeats: Any = None) -> Any:
        if repeats is None:
            self._require(self._next_int())
        return super()._parse_bytecode(references, repeats)

    def _string(self, flags: int) -> RObject:
        """Decoded, and held once however often it repeats. NA is None."""
        length = self.parse_int()
        key = flags, content = flags, None if length == -1 else self.parse_string(length)
        if key not in self.strings:
            encoding = "utf-8" if flags & CharFlags.UTF8 else "cp1252" if flags & CharFlags.LATIN1 else self.encoding
            self.strings[key] = self._node(RObjectType.CHAR, None if content is None else _decoded(content, encoding))
        return self.strings[key]

    def _node(self, kind: RObjectType, value: object) -> RObject:
        self._count_node()
        return RObject(RObjectInfo(kind, False, False, False, 0, 0), value, None)

    def _count_node(self) -> None:
        self.nodes += 1
        if not self.nodes % 2**14:
            require_unpacked_size(self.nodes * NODE_BYTES)
            require_memory(2 * self.nodes * NODE_BYTES, "The R file", "In R, save the table alone with saveRDS().")

    def _next_int(self) -> int:
        value = self.parse_int()
        self.file.seek(-4, io.SEEK_CUR)
        return value

    def _require(self, length: int, least: int = 0) -> None:
        if not least <= length <= self.size - self.file.tell():
            raise EOFError("it ends before its last object does")


def _decoded(content: bytes, encoding: str) -> str:
    """Older files do not name their encoding. Those that are not UTF-8 come from Windows."""
    for attempt in encoding, "utf-8", "cp1252":
        try:
            return content.decode(attempt)
        except (UnicodeDecodeError, LookupError):
            continue
    return content.decode("latin-1")
