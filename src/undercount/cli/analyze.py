"""undercount analyze"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from undercount.cli.differential import TestFlags
from undercount.cli.options import CovariateFlags, ReadingFlags, RunFlags, Table, everyday, names
from undercount.cli.terminal import harmless
from undercount.cli.wording import reworded
from undercount.runtime.machine import thread_count


def analyze(
    table: Table,
    output: Annotated[Path, everyday("The folder to write into.", "--output", "-o", metavar="DIR")],
    *,
    groups: CovariateFlags,
    flags: TestFlags,
    permutations: Annotated[int, everyday("Of each PERMANOVA.", min=1, metavar="N")] = 999,
    metrics: Annotated[
        list[str] | None,
        everyday("Of aitchison, braycurtis, jaccard, unifrac, unweighted_unifrac. Default: all.", metavar="A,B"),
    ] = None,
    time: Annotated[
        str | None, everyday("The numbers or dates that order each subject's samples.", metavar="COLUMN")
    ] = None,
    show: Annotated[
        list[str] | None, everyday("Further columns of the metadata that the page may hold.", metavar="A,B|all")
    ] = None,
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
    from undercount.analyses import analysis
    from undercount.formats.staging import Staging
    from undercount.report.folder import Folder

    with Staging([table, *reading.inputs]) as staging, run.started() as terminal:
        folder = Folder(output, staging)
        counts = reading.read(table, terminal, partial(groups.columns, subject=flags.subject), flags.relative_to)
        folder.foresee(counts, names(metrics), time)
        keywords = flags.keywords(groups, run)
        keywords |= {"metrics": names(metrics), "time": time, "show": names(show)}
        done = analysis.analyze(counts, **keywords, permutations=permutations, progress=terminal.progress)
        for sentence in done.estimate.restoration.sentences() if done.estimate.restoration else ():
            terminal.notice(sentence)
        terminal.progress("Writing", 0)
        done = replace(done, warnings=tuple(terminal.warnings))  # reading can warn too
        name = "" if table == "-" else harmless(Path(table).name)
        folder.write(done, name, reworded, id_header, thread_count(run.threads))
        terminal.notice(f"Done. Open {output / 'report.html'} in a browser.")
