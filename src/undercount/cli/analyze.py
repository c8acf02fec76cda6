"""undercount analyze"""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from undercount.analyses import registry
from undercount.cli.differential import TestFlags
from undercount.cli.groups import flags_of, keywords_of
from undercount.cli.options import CovariateFlags, ReadingFlags, RunFlags, Show, Table, everyday, names
from undercount.cli.reports import write_folder

AnalysisFlags: Any = flags_of(registry.options())


def analyze(
    table: Table,
    output: Annotated[Path, everyday("The folder to write into.", "--output", "-o", metavar="DIR")],
    *,
    groups: CovariateFlags,
    flags: TestFlags,
    asked: AnalysisFlags,
    time: Annotated[
        str | None, everyday("The numbers or dates that order each subject's samples.", metavar="COLUMN")
    ] = None,
    show: Show = None,
    id_header: Annotated[str, everyday("Of the tables by sample.", metavar="NAME")] = "sample_id",
    reading: ReadingFlags,
    run: RunFlags,
) -> None:
    """From a study to its statistics, figures and methods.

    Tests diversity, communities and each taxon on one design. Start with report.html in the folder.

    \b
    Example:
      undercount analyze table.qza --taxonomy taxonomy.qza --metadata samples.tsv \\
          --formula 'diet * week + (1|mouse)' -o results
    """
    from undercount.analyses.run import analyze
    from undercount.formats.staging import Staging
    from undercount.report.folder import Folder

    with Staging([table, *reading.inputs]) as staging, run.started() as terminal:
        folder = Folder(output, staging)
        used = partial(groups.columns, subject=flags.subject, cohort=asked.cohort)
        counts = reading.read(table, terminal, used, asked.relative_to, asked.load)
        of_reading = tuple(terminal.warnings)
        keywords: dict[str, Any] = (
            flags.keywords(groups, run) | keywords_of(asked) | {"time": time, "show": names(show)}
        )
        done = analyze(
            counts, **keywords, seed=run.seed, progress=terminal.progress, check_tables=folder.lock.require_free
        )
        for sentence in done.estimate.restoration.sentences() if done.estimate.restoration else ():
            terminal.notice(sentence)
        write_folder(done, folder, table, of_reading, terminal, run, id_header)
