"""The choices that a user can make about reading."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from undercount.errors import InputError, require_choice
from undercount.study.table import Axis


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_table`. Each is also a flag of the command."""

    samples: Axis | None = None
    rank: str | None = None
    sheet: str | int | None = None
    label: str | None = None
    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()
    round: bool = False
    empty_as_zero: bool = False
    duplicates: Literal["sum", "number"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name, choices in (
            ("samples", ("rows", "columns")),
            ("duplicates", ("sum", "number")),
            ("decimal", ".,"),
        ):
            if getattr(self, name) is not None:
                require_choice(f"--{name}", getattr(self, name), choices)
        try:
            "".encode(self.encoding or "ascii")
        except LookupError:
            raise InputError(f"--encoding {self.encoding} is not known. Examples are cp1251 and gbk.") from None
        for name in ("ignore", "keep"):
            if isinstance(one := getattr(self, name), str):
                object.__setattr__(self, name, [one])
