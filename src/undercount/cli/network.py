"""undercount network"""

from functools import partial
from pathlib import Path
from typing import Annotated

from undercount.cli.differential import TestFlags
from undercount.cli.options import CovariateFlags, ReadingFlags, RunFlags, Show, Table, everyday, names
from undercount.cli.reports import print_findings, write_folder

FILES = (".tsv", ".csv", ".txt", ".xlsx", ".parquet", ".gz", ".graphml")


def network(
    table: Table,
    output: Annotated[
        str,
        everyday(
            "A folder, for the page and all files; or one file of pairs, or .graphml.", "--output", "-o", metavar="OUT"
        ),
    ],
    *,
    other: Annotated[
        str | None,
        everyday(
            "Metabolites or the like, or another marker's counts, to pair with the taxa.", "--with", metavar="TABLE"
        ),
    ] = None,
    groups: CovariateFlags,
    flags: TestFlags,
    show: Show = None,
    reading: ReadingFlags,
    run: RunFlags,
) -> None:
    """Find the taxa that go together, or with a second table.

    The formula is optional, and says what to adjust for.

    \b
    Examples:
      undercount network counts.tsv --metadata samples.tsv --formula 'site + (1|subject)' -o network
      undercount network counts.tsv --with metabolites.tsv -o pairs.tsv
    """
    from undercount.analyses.network import network
    from undercount.formats.graphml import write_graph
    from undercount.formats.staging import Staging
    from undercount.formats.write import require_format, write_frame
    from undercount.report.folder import Folder

    suffix = Path(output).suffix.lower()
    require_format(output if suffix in FILES else "")
    with Staging([table, other, *reading.inputs]) as staging, run.started() as terminal:
        target = staging.reserve(output) if output == "-" or suffix in FILES else Folder(output, staging, "network")
        counts = reading.read(table, terminal, partial(groups.columns, subject=flags.subject))
        of_reading, keywords = tuple(terminal.warnings), flags.keywords(groups, run)
        del keywords["reference"]  # a baseline changes no adjustment
        found = network(counts, **keywords, other=other, show=names(show), seed=run.seed)
        if isinstance(target, Folder):
            write_folder(found, target, table, of_reading, terminal, run)
        elif suffix == ".graphml":
            write_graph(found.graph_tables(), target)
        else:
            write_frame(found.table.set_index("taxon_a"), target)
    print_findings(found, err=output == "-")
