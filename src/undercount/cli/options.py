"""The options that several commands share."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from undercount.cli.terminal import Terminal
from undercount.errors import counted

if TYPE_CHECKING:
    from undercount.table import CountTable


def option(section: str | None, help: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel=section, **settings)


def names(listing: str | None) -> list[str]:
    """The names in a comma-separated option."""
    return [name.strip() for name in (listing or "").split(",") if name.strip()]


everyday = partial(option, None)
reading = partial(option, "Reading")
running = partial(option, "Running")

Table = Annotated[str, typer.Argument(metavar="TABLE", help="The count table, or - for standard input.")]
Output = Annotated[
    str,
    everyday(
        "Where to write. The extension picks the format; - is standard output.",
        "--output",
        "-o",
        metavar="FILE",
    ),
]


@dataclass(frozen=True)
class ReadingFlags:
    samples: Annotated[Literal["rows", "columns"], reading("Which axis holds the samples.")] = "rows"

    def read(self, path: str, terminal: Terminal) -> "CountTable":
        from undercount.formats import read_table

        table = read_table(path, samples=self.samples)
        n, p = table.shape
        terminal.notice(f"Read {counted(n, 'sample')} x {counted(p, 'taxon', 'taxa')}.")
        return table


@dataclass(frozen=True)
class RunFlags:
    seed: Annotated[int, running("The same seed gives the same output.", min=0, metavar="N")] = 0
    threads: Annotated[int | None, running("Default: every core.", min=1, metavar="N")] = None
    quiet: Annotated[bool, running("Show only warnings and errors.", "--quiet", "-q")] = False
