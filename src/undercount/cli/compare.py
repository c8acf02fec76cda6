"""undercount compare"""

from typing import Annotated

from undercount.cli.options import ReadingFlags, RunFlags, Table, everyday, names
from undercount.cli.terminal import say
from undercount.cli.wording import reworded
from undercount.methods import METHODS


def compare(
    table: Table,
    *,
    methods: Annotated[list[str] | None, everyday("The methods to score. Default: all.", metavar="A,B")] = None,
    kept: Annotated[float, everyday("The share of the reads that the methods see.", metavar="X")] = 0.8,
    reading: ReadingFlags,
    run: RunFlags,
) -> None:
    """Rank the methods on held-out reads of your own table.

    kl is the error on reads that a method did not see: lower is better. zero_mass is the reads that it
    predicts in zero cells over those found there: 1 is ideal.

    \b
    Example:
      undercount compare counts.tsv
    """
    from undercount.estimation import comparison

    with run.started() as terminal:
        counts = reading.read(table, terminal)
        outcome = comparison.compare(
            counts,
            names(methods) or METHODS,
            kept=kept,
            seed=run.seed,
            threads=run.threads,
            progress=terminal.progress,
        )
    say(outcome.scores.reset_index().to_string(index=False, na_rep="-", float_format="{:.4g}".format))
    say(f"\n{reworded(outcome.advice)}")
