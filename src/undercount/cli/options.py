"""The options that several commands share."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from undercount.table import CountTable


def option(section: str | None, help: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel=section, **settings)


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

    def read(self, path: str) -> "CountTable":
        from undercount.formats import read_table

        return read_table(path, samples=self.samples)


@dataclass(frozen=True)
class RunFlags:
    seed: Annotated[int, running("The same seed gives the same output.", min=0, metavar="N")] = 0
    threads: Annotated[int | None, running("Default: every core.", min=1, metavar="N")] = None
    quiet: Annotated[bool, running("Show only warnings and errors.", "--quiet", "-q")] = False
