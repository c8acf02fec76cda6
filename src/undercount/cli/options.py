"""The options that several commands share."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from undercount.cli.terminal import Terminal
from undercount.errors import InputError, counted, listed
from undercount.runtime.machine import thread_count

if TYPE_CHECKING:
    from undercount.study.table import CountTable


def option(section: str | None, help: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel=section, **settings)


def names(listing: str | None) -> list[str]:
    """The names in a comma-separated option. One that holds a comma goes in double quotes."""
    return [name.strip() for line in csv.reader((listing or "").splitlines()) for name in line if name.strip()]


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
DetectionFlag = Annotated[
    str | None,
    everyday(
        "Which small counts were erased: auto (default) learns it, none, or those under N.", metavar="auto|none|N"
    ),
]


@dataclass(frozen=True)
class ReadingFlags:
    samples: Annotated[
        Literal["rows", "columns"] | None, reading("Which axis holds the samples. Default: detected.")
    ] = None
    rank: Annotated[str | None, reading("Pick this rank of a nested table, or sum taxa up to it.", metavar="NAME")] = (
        None
    )
    sheet: Annotated[str | None, reading("A workbook's sheet, by name or number.", metavar="NAME")] = None
    label: Annotated[str | None, reading("The label to read in a mothur shared file.", metavar="NAME")] = None
    ignore: Annotated[list[str] | None, reading("Rows or columns that are not counts.", metavar="A,B")] = None
    keep: Annotated[list[str] | None, reading("Rows or columns that are counts after all.", metavar="A,B")] = None
    round: Annotated[bool, reading("Round fractional counts.", "--round")] = False
    empty_as_zero: Annotated[bool, reading("Read empty cells and NA as 0.", "--empty-as-zero")] = False
    duplicates: Annotated[Literal["sum", "number"] | None, reading("Add up repeated ids, or number them.")] = None
    decimal: Annotated[Literal[".", ","] | None, reading("The decimal mark. Default: detected.")] = None
    encoding: Annotated[str | None, reading("Of text that is not Unicode, such as gbk.", metavar="NAME")] = None

    def read(self, path: str, terminal: Terminal) -> "CountTable":
        """Read the table, and say how it was understood."""
        from undercount.formats import read_table

        lists = {
            flag: [name for given in vars(self)[flag] or () for name in names(given)] for flag in ("ignore", "keep")
        }
        table = read_table(path, **vars(self) | lists)
        (n, p), source = table.shape, table.source
        terminal.notice(
            f"Read {counted(n, 'sample')} x {counted(p, 'taxon', 'taxa')} from {source.format}. "
            f"Samples are in {source.samples}: {source.reason}."
        )
        if source.set_aside:
            terminal.notice(f"Set aside, not counted: {listed(source.set_aside)}.")
        for note in source.notes:
            terminal.notice(note)
        return table


@dataclass(frozen=True)
class CovariateFlags:
    metadata: Annotated[str | None, everyday("A table that describes the samples.", metavar="FILE")] = None
    covariates: Annotated[str | None, everyday("Its columns to fit an effect for.", metavar="A,B")] = None
    reference: Annotated[list[str] | None, everyday("A baseline level, or COLUMN=LEVEL.", metavar="LEVEL")] = None

    def baselines(self) -> dict[str, str] | str | None:
        pairs = [given.partition("=") for given in self.reference or ()]
        if all(column in names(self.covariates) and equals for column, equals, _ in pairs):
            return {column: level for column, _, level in pairs} or None
        if len(pairs) > 1:
            raise InputError("Give each --reference as COLUMN=LEVEL, with a column of --covariates.")
        return "".join(pairs[0])


@dataclass(frozen=True)
class RunFlags:
    seed: Annotated[int, running("The same seed gives the same output.", min=0, metavar="N")] = 0
    threads: Annotated[int | None, running("Default: every core.", min=1, metavar="N")] = None
    quiet: Annotated[bool, running("Show only warnings and errors.", "--quiet", "-q")] = False

    @contextmanager
    def started(self) -> Iterator[Terminal]:
        """Open the terminal, and hold BLAS to --threads for all that follows."""
        from undercount.runtime.threads import blas_threads

        with blas_threads(thread_count(self.threads)), Terminal(self.quiet) as terminal:
            yield terminal
