"""undercount merge"""

from typing import Annotated

import typer

from undercount.cli.options import Output, ReadingFlags, RunFlags, everyday


def merge(
    tables: Annotated[
        list[str], typer.Argument(metavar="TABLE...", help="Count tables, or one profile for each sample.")
    ],
    *,
    output: Output,
    trust_ids: Annotated[
        bool, everyday("An id means the same taxon in every table, as in parts of one table.", "--trust-ids")
    ] = False,
    reading: ReadingFlags,
    run: RunFlags,
) -> None:
    """Join several runs' tables, or one profile for each sample, into one count table.

    \b
    Examples:
      undercount merge run1.qza run2.qza -o counts.biom
      undercount merge reports/*.kreport --rank genus -o counts.tsv
    """
    from undercount.formats.output import Matrix
    from undercount.formats.staging import Staging
    from undercount.formats.write import left_out, require_format, require_room, write_matrix
    from undercount.preprocess import merging

    require_format(output, "counts")
    with Staging([*tables, *reading.inputs]) as staging, run.started() as terminal:
        file = staging.reserve(output)
        table = merging.merge(tables, trust_ids=trust_ids, **reading.file_options(), **reading.study_options())
        reading.announce(table, terminal)
        require_room(output, table)
        write_matrix(Matrix.of_counts(table), file)
        if notice := left_out(output, table):
            terminal.notice(notice)
