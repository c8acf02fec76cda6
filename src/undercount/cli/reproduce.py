"""undercount reproduce"""

from pathlib import Path
from typing import Annotated

from undercount.cli.options import ReadingFlags, RunFlags, everyday


def reproduce(
    output: Annotated[Path, everyday("The folder to write into.", "--output", "-o", metavar="DIR")],
    *,
    replications: Annotated[int, everyday("Of each simulation.", min=1, metavar="N")] = 100,
    table: Annotated[str | None, everyday("Draw the paper's COMBO figures for this table.", metavar="FILE")] = None,
    reading: ReadingFlags,
    run: RunFlags,
) -> None:
    """Reproduce the tables, rates and figures of Cao, Zhang and Li (2020).

    After an interrupt, the same command resumes.

    \b
    Example:
      undercount reproduce -o paper --replications 5
    """
    from undercount import paper

    with run.started() as terminal:
        counts = reading.read(table, terminal) if table else None
        paper.reproduce(output, replications, counts, seed=run.seed, threads=run.threads, progress=terminal.progress)
        terminal.notice(f"Done. Start with {output / 'tables.md'}.")
