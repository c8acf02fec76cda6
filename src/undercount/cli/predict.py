"""undercount predict"""

from pathlib import Path
from typing import Annotated, Any

from undercount.cli.differential import TestFlags
from undercount.cli.options import ReadingFlags, RunFlags, Show, Table, everyday, names
from undercount.cli.reports import print_findings, write_folder


def predict(
    table: Table,
    output: Annotated[Path, everyday("The folder to write into.", "--output", "-o", metavar="DIR")],
    *,
    outcome: Annotated[str, everyday("The column to predict: classes, or a number.", metavar="COLUMN")],
    cohort: Annotated[str | None, everyday("Leave out each of these cohorts in turn.", metavar="COLUMN")] = None,
    covariates: Annotated[list[str] | None, everyday("Columns whose own skill to compare with.", metavar="A,B")] = None,
    reference: Annotated[str | None, everyday("Of two classes, the one that is the control.", metavar="LEVEL")] = None,
    flags: TestFlags,
    show: Show = None,
    reading: ReadingFlags,
    run: RunFlags,
) -> None:
    """Predict an outcome, and score that on subjects that the model has not seen.

    \b
    Examples:
      undercount predict counts.tsv --metadata samples.tsv --outcome disease -o prediction
      undercount apply prediction/outcome.model new.tsv -o new_predictions.tsv
    """
    from undercount.analyses.prediction import predict
    from undercount.formats.staging import Staging
    from undercount.report.folder import Folder

    with Staging([table, *reading.inputs]) as staging, run.started() as terminal:
        folder, used = Folder(output, staging, "prediction"), [outcome, *names(covariates), cohort, flags.subject]
        counts = reading.read(table, terminal, lambda metadata: [name for name in used if name and name in metadata])
        of_reading = tuple(terminal.warnings)
        keywords: dict[str, Any] = vars(flags) | {"seed": run.seed, "threads": run.threads}
        keywords |= {"cohort": cohort, "covariates": names(covariates), "reference": reference, "show": names(show)}
        found = predict(counts, None, outcome, **keywords, progress=terminal.progress)
        write_folder(found, folder, table, of_reading, terminal, run)
    print_findings(found)
