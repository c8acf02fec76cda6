"""The choices that a user can make about reading."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

from undercount.errors import InputError, quoted, require_choice
from undercount.study.table import Axis


@dataclass(frozen=True)
class ReadOptions:
    """Those keywords of `read_table` that are about the file."""

    samples: Axis | None = None
    sheet: str | int | None = None
    label: str | None = None
    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()
    round: bool = False
    empty_as_zero: bool = False
    duplicates: Literal["sum", "number"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    shares: bool = False  # not a keyword: it follows from `depth`

    @classmethod
    def of(cls, keywords: dict[str, Any], depth: object = None) -> "ReadOptions":
        """With a `depth`, the table is read as shares."""
        known = cls.keywords()
        for name in keywords.keys() - known:
            raise InputError(f"There is no reading option {quoted(name)}. Use one of {', '.join(known)}.")
        return cls(**{name: value for name, value in keywords.items() if value is not None}, shares=depth is not None)

    @classmethod
    def keywords(cls) -> list[str]:
        return [field.name for field in fields(cls) if field.name != "shares"]

    def __post_init__(self) -> None:
        for name, choices in (
            ("samples", ("rows", "columns")),
            ("duplicates", ("sum", "number")),
            ("decimal", ".,"),
        ):
            if getattr(self, name) is not None:
                require_choice(name, getattr(self, name), choices)
        try:
            "".encode(self.encoding or "ascii")
        except LookupError:
            raise InputError(
                f"The `encoding` {quoted(self.encoding)} is not known. Examples are cp1251 and gbk."
            ) from None
        for name in ("ignore", "keep"):
            if isinstance(one := getattr(self, name), str):
                object.__setattr__(self, name, [one])
