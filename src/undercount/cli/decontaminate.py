"""undercount decontaminate"""

from pathlib import Path
from typing import Annotated

from undercount.cli.options import Output, ReadingFlags, RunFlags, Table, everyday
from undercount.errors import InputError


def decontaminate(
    table: Table,
    *,
    output: Output,
    shares: Annotated[
        str | None, everyday("Each sample's contaminant share. Default: OUT_samples.tsv.", metavar="FILE")
    ] = None,
    verdicts: Annotated[str | None, everyday("Each taxon's verdict. Default: OUT_taxa.tsv.", metavar="FILE")] = None,
    relative_to: Annotated[list[str] | None, everyday("Spike-ins, which are spared.", metavar="A,B")] = None,
    reading: ReadingFlags,
    run: RunFlags,
) -> None:
    """Take out the reads that the lab added, by its blanks or DNA concentrations.

    Writes the other samples' own reads, and beside them what was removed and why.

    \b
    Example:
      undercount decontaminate counts.tsv --metadata samples.tsv --blanks type=blank -o clean.tsv
    """
    from undercount.formats.output import Matrix
    from undercount.formats.staging import Staging
    from undercount.formats.write import require_format, require_room, write_frame, write_matrix

    if not (reading.blanks or reading.concentration):
        raise InputError("Give --blanks, such as type=blank, or --concentration, or both.")
    require_format(output, "counts")
    if output != "-":
        stem = Path(output.removesuffix(".gz")).with_suffix("")
        shares, verdicts = shares or f"{stem}_samples.tsv", verdicts or f"{stem}_taxa.tsv"
    for path in shares, verdicts:
        require_format(path or "")
    with Staging([table, *reading.inputs]) as staging, run.started() as terminal:
        file, *reports = (path and staging.reserve(path) for path in (output, shares, verdicts))
        study = reading.read(table, terminal, relative_to=relative_to)
        assert isinstance(file, Path) and study.contamination
        require_room(output, study)
        write_matrix(Matrix.of_counts(study), file)
        for report, frame in zip(reports, (study.contamination.samples, study.contamination.taxa), strict=True):
            if report:
                write_frame(frame, report)
        if shares and verdicts:
            terminal.notice(f"Each sample's contaminant share is in {shares}, and each taxon's verdict in {verdicts}.")
