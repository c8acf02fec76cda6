"""The options that several commands share."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from undercount.cli.terminal import Terminal
from undercount.errors import counted, listed
from undercount.runtime.machine import thread_count

if TYPE_CHECKING:
    from undercount.preprocess.inputs import Needed
    from undercount.study.table import Study


def option(section: str | None, help: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel=section, **settings)


def names(listings: list[str] | None) -> list[str]:
    """The names in a comma-separated option, however often it was given. One with a comma goes in double quotes."""
    lines = csv.reader("\n".join(listings or ()).splitlines())
    return list(dict.fromkeys(name.strip() for line in lines for name in line if name.strip()))


everyday = partial(option, None)
study = partial(option, "The study")
lab = partial(option, "The lab")
reading = partial(option, "Reading")
running = partial(option, "Running")

Table = Annotated[str, typer.Argument(metavar="TABLE", help="The count table, or - for standard input.")]
output = everyday(
    "Where to write. The extension picks the format; - is standard output.", "--output", "-o", metavar="FILE"
)
Output = Annotated[str, output]
OptionalOutput = Annotated[str | None, output]
Show = Annotated[
    list[str] | None, everyday("Further columns of the metadata that the page may hold.", metavar="A,B|all")
]
DetectionFlag = Annotated[
    str | None,
    everyday(
        "Which small counts were erased: auto (default) learns it, none, or those under N.", metavar="auto|none|N"
    ),
]


@dataclass(frozen=True)
class ReadingFlags:
    metadata: Annotated[str | None, study("A table that describes the samples.", metavar="FILE")] = None
    id_column: Annotated[str | None, study("Its column of ids. Default: the one that matches.", metavar="NAME")] = None
    taxonomy: Annotated[str | None, study("A table of the taxa's lineages.", metavar="FILE")] = None
    tree: Annotated[str | None, study("Their rooted tree, for UniFrac.", metavar="FILE")] = None
    depth: Annotated[
        str | None, study("The table holds shares, and this is each sample's reads.", metavar="COLUMN|N")
    ] = None
    replicates: Annotated[
        str | None, study("Samples with the same value are PCR replicates of one specimen.", metavar="COLUMN")
    ] = None
    rank: Annotated[str | None, study("Sum taxa up to this rank, or pick it in a nested table.", metavar="NAME")] = None
    where: Annotated[list[str] | None, study("Keep samples such as 'site=gut,skin' or 'age>=18'.", metavar="TEST")] = (
        None
    )
    drop_missing: Annotated[bool, study("Leave out samples that lack metadata that is used.", "--drop-missing")] = False
    min_reads: Annotated[int | None, study("Leave out samples with fewer reads.", metavar="N")] = None
    min_prevalence: Annotated[
        float | None, study("Leave out taxa seen in under this share, or number, of the samples.", metavar="X")
    ] = None
    exclude_taxa: Annotated[list[str] | None, study("Leave out these taxa, named at any rank.", metavar="A,B")] = None
    blanks: Annotated[
        list[str] | None, lab("Remove contamination by these controls, such as 'type=blank'.", metavar="TEST")
    ] = None
    concentration: Annotated[str | None, lab("Or by each sample's DNA concentration.", metavar="COLUMN")] = None
    batch: Annotated[str | None, lab("Kits, plates or runs with their own blanks and loss.", metavar="COLUMN")] = None
    samples: Annotated[
        Literal["rows", "columns"] | None, reading("Which axis holds the samples. Default: detected.")
    ] = None
    sheet: Annotated[str | None, reading("A workbook's sheet, an AnnData layer or an R object.", metavar="NAME")] = None
    label: Annotated[str | None, reading("A mothur file's label, or SingleM's gene.", metavar="NAME")] = None
    ignore: Annotated[list[str] | None, reading("Rows or columns that are not counts.", metavar="A,B")] = None
    keep: Annotated[list[str] | None, reading("Rows or columns that are counts after all.", metavar="A,B")] = None
    round: Annotated[bool, reading("Round fractional counts.", "--round")] = False
    empty_as_zero: Annotated[bool, reading("Read empty cells and NA as 0.", "--empty-as-zero")] = False
    duplicates: Annotated[Literal["sum", "number"] | None, reading("Add up repeated ids, or number them.")] = None
    decimal: Annotated[Literal[".", ","] | None, reading("The decimal mark. Default: detected.")] = None
    encoding: Annotated[str | None, reading("Of text that is not Unicode, such as gbk.", metavar="NAME")] = None

    @property
    def inputs(self) -> list[str | None]:
        return [self.metadata, self.taxonomy, self.tree]

    def file_options(self) -> dict[str, Any]:
        from undercount.preprocess.inputs import STUDY_OPTIONS

        return {name: value for name, value in self._values().items() if name not in ("metadata", *STUDY_OPTIONS)}

    def study_options(self) -> dict[str, Any]:
        return {name: value for name, value in self._values().items() if name not in self.file_options()}

    def _values(self) -> dict[str, Any]:
        return vars(self) | {flag: names(vars(self)[flag]) for flag in ("ignore", "keep", "exclude_taxa")}

    def read(
        self,
        path: str,
        terminal: Terminal,
        needed: "Needed | None" = None,
        relative_to: list[str] | None = None,
        load: str | None = None,
    ) -> "Study":
        """Read the study, and say how it was understood."""
        from undercount.formats.options import ReadOptions
        from undercount.formats.read import read_counts
        from undercount.preprocess.inputs import as_study
        from undercount.preprocess.load import reading_for

        options = self.study_options() | {"relative_to": names(relative_to), "load": load}
        with reading_for(load):
            counts = read_counts(path, ReadOptions.of(self.file_options(), self.depth))
        table = as_study(counts, options.pop("metadata"), options, needed, from_file=True)
        self.announce(table, terminal)
        return table

    def announce(self, table: "Study", terminal: Terminal) -> None:
        (n, p), source = table.shape, table.source
        size = f"{counted(n, 'sample')} x {counted(p, 'taxon', 'taxa')}"
        what = "the table" if source.removed else size
        terminal.notice(f"Read {what} from {source.format}. Samples are in {source.samples}: {source.reason}.")
        if source.set_aside:
            terminal.notice(f"Set aside, not counted: {listed(source.set_aside)}.")
        for sentence in source.sentences():
            terminal.notice(sentence)
        if source.removed:
            terminal.notice(f"That leaves {size}.")


@dataclass(frozen=True)
class CovariateFlags:
    formula: Annotated[str | None, everyday("The design, such as 'arm * time + (1|mouse)'.", metavar="TEXT")] = None
    covariates: Annotated[list[str] | None, everyday("Or just columns of the metadata to add up.", metavar="A,B")] = (
        None
    )
    reference: Annotated[list[str] | None, everyday("A baseline level, or COLUMN=LEVEL.", metavar="LEVEL")] = None

    def keywords(self) -> dict[str, Any]:
        return {"formula": self.formula, "covariates": names(self.covariates), "reference": self.reference}

    def columns(self, metadata: Any, subject: str | None = None, cohort: str | None = None) -> list[str]:
        """Those of the metadata that the design uses."""
        from undercount.design.formula import Formula

        return Formula.of(metadata, self.formula, names(self.covariates), subject, only_adjusts=True).columns_with(
            cohort, metadata
        )


@dataclass(frozen=True)
class RunFlags:
    seed: Annotated[int, running("The same seed gives the same output.", min=0, metavar="N")] = 0
    threads: Annotated[int | None, running("Default: as many as the job was given.", min=1, metavar="N")] = None
    quiet: Annotated[bool, running("Show only warnings and errors.", "--quiet", "-q")] = False

    @contextmanager
    def started(self) -> Iterator[Terminal]:
        """Open the terminal, and hold BLAS to --threads for all that follows."""
        from undercount.runtime.threads import blas_threads

        with blas_threads(thread_count(self.threads)), Terminal(self.quiet) as terminal:
            yield terminal
