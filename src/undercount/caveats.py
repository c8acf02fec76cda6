"""Caveat: what limits a result, and what to do about it."""

from collections.abc import Iterable
from typing import Self


class Caveat(str):
    """It reads as its text and then its remedy, so it can stand wherever a note or a warning does.

    One that a result lists bears on that result. One that is given as a warning bears on the results that `bears_on`
    names, or else on all.
    """

    text: str
    remedy: str
    bears_on: tuple[str, ...]

    def __new__(cls, text: str, remedy: str = "", bears_on: tuple[str, ...] = ()) -> Self:
        caveat = super().__new__(cls, f"{text} {remedy}".strip())
        caveat.text, caveat.remedy, caveat.bears_on = text, remedy, bears_on
        return caveat


Caveats = tuple[Caveat, ...]


def gathered(groups: Iterable[Iterable[str]]) -> Caveats:
    """Each once, in order. A plain warning becomes a caveat whose remedy is in its text."""
    return tuple(dict.fromkeys(own if isinstance(own, Caveat) else Caveat(own) for group in groups for own in group))
