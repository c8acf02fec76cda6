"""Value: one object of R, whose parts are converted only when they are asked for."""

from __future__ import annotations

from typing import Any

import numpy as np

from undercount.errors import InputError, quoted
from undercount.formats.containers.rds.parser import Node
from undercount.formats.opening import require_unpacked_size
from undercount.runtime.machine import require_memory

VECTORS = ("LGL", "INT", "REAL", "STR")
NA_INTEGER = -(2**31)
CELL_BYTES = 64  # a number once it is a Python string


class Value:
    """A parsed object. An absent attribute is NULL, as in R, and NULL is false."""

    def __init__(self, node: Node | None = None) -> None:
        self.node = node or Node()
        self.type = self.node.type

    def __bool__(self) -> bool:
        return self.type not in ("NIL", "SYM")  # an empty S4 slot holds a symbol

    def __getitem__(self, name: str) -> Value:
        """An attribute, or a slot."""
        return Value(self.node.attributes.get(name))

    def elements(self) -> list[tuple[str, Value]]:
        """Those of a list, or the variables of an environment."""
        if self.type == "ENV":
            return [(name, Value(self.node.by_tag[name])) for name in sorted(self.node.by_tag)]
        return self.named_items()

    def element(self, name: str) -> Value:
        """As R's $ gives it."""
        return dict(self.elements()).get(name, Value())

    @property
    def bytes(self) -> memoryview:
        """Those of a raw vector, or that a pointer leads to."""
        return memoryview(self.node.value or b"")

    @property
    def classes(self) -> list[str]:
        return self["class"].texts()

    def items(self) -> list[Value]:
        """The elements of a list."""
        if self._compact_form == "wrap_list":
            return self._state.items()
        return list(map(Value, self.node.value)) if self.type == "VEC" else []

    def named_items(self) -> list[tuple[str, Value]]:
        """Those that have no name get their number."""
        items = self.items()
        names = self["names"].texts() or [""] * len(items)
        return [(name or str(number), item) for number, (name, item) in enumerate(zip(names, items, strict=True), 1)]

    @property
    def is_vector(self) -> bool:
        return self.type in VECTORS or self._compact_form not in ("", "wrap_list", "wrap_raw", "wrap_complex")

    def array(self) -> Any:
        """Numbers with NaN for NA, or strings with None. Logical values are spelled out, since they are not counts."""
        if self.type == "ALTREP":
            return self._expanded()
        if self.type == "STR":
            return np.array(self.node.value, object)
        if self.type not in VECTORS:
            return np.empty(0)
        values = self.node.value
        if self.type == "LGL":
            return np.where(values == NA_INTEGER, np.array(None), np.where(values, "TRUE", "FALSE"))
        if self.type == "REAL" and "integer64" not in self.classes:
            return np.where(np.isnan(values), np.nan, values)  # R's NA is a signalling NaN, which NumPy warns of
        if self.type == "REAL":  # 64-bit integers in the place of doubles, as data.table reads large counts
            values = values.view(np.int64)
        is_na = values == np.iinfo(values.dtype).min
        return np.where(is_na, np.nan, values) if is_na.any() else values

    def texts(self) -> list[str]:
        """NA is the empty string."""
        return ["" if cell is None or cell != cell else _as_character(cell) for cell in self.array().tolist()]

    @property
    def _compact_form(self) -> str:
        """The name of the ALTREP class, if R stored the vector in a compact form."""
        return str(self.node.value[0].value[0].value) if self.type == "ALTREP" else ""

    @property
    def _state(self) -> Value:
        """What a compact form is made from."""
        state = Value(self.node.value[1])
        return Value(state.node.value[0]) if state.type in ("LIST", "VEC") else state

    def _expanded(self) -> Any:
        form, state = self._compact_form, self._state
        if form in ("compact_intseq", "compact_realseq"):
            length, start, step = state.array()
            require_cells(length)
            return start + step * np.arange(int(length))
        if form == "deferred_string" and state.type == "REAL":
            penalty = int(Value(self.node.value[1].value[1]).array()[0])
            return np.array([None if np.isnan(x) else _deferred(x, penalty) for x in state.array()], object)
        if form == "deferred_string":
            return np.array([text or None for text in state.texts()], object)
        if form.startswith("wrap_"):
            return state.array()
        raise InputError(f"A vector has a form that only R reads, {quoted(form)}. In R: saveRDS(x, file, version = 2).")


def require_cells(number: int) -> None:
    """Check that this many values fit in memory, before making them. A tiny file can declare any number."""
    require_unpacked_size(CELL_BYTES * int(number))
    require_memory(CELL_BYTES * int(number), "A vector", "Save the table alone.")


def _as_character(cell: str | float) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _deferred(number: float, penalty: int) -> str:
    """R writes a double in scientific notation where that is shorter, so 100000 is the id 1e+05."""
    fixed = np.format_float_positional(number, 15, fractional=False, trim="-")
    scientific = np.format_float_scientific(number, 14, trim="-")
    return scientific if len(scientific) + penalty < len(fixed) else fixed
