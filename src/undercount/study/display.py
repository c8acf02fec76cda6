"""Summaries that print as text in a terminal, and as HTML in a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from html import escape

Line = tuple[str, str]  # a label, and what is said under it. One with nothing to say is left out


class Summarised(ABC):
    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _lines(self) -> Iterable[Line]: ...

    def __repr__(self) -> str:
        lines = [f"<{self._title()}>", *(f"  {label}: {text}" for label, text in self._lines() if text)]
        return "\n".join("".join(map(_printable, line)) for line in lines)

    def _repr_html_(self) -> str:
        cell = ' style="text-align: left; vertical-align: top"'
        rows = [f"<tr><th{cell}>{escape(a)}</th><td{cell}>{escape(b)}</td></tr>" for a, b in self._lines() if b]
        # The classes keep Jupyter from reading a user's dollar signs as mathematics.
        title = f"<p><strong>{escape(self._title())}</strong></p>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{title}<table>{"".join(rows)}</table></div>'


def _printable(character: str) -> str:
    if character == "\N{NO-BREAK SPACE}":
        return " "
    return character if character.isprintable() else repr(character)[1:-1]
