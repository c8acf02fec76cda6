"""undercount test"""

from typing import TYPE_CHECKING, Annotated

import typer

from undercount.cli.options import CovariateFlags, DetectionFlag, Output, ReadingFlags, RunFlags, Table, everyday, names
from undercount.errors import quoted
from undercount.methods import MethodName, as_method, require_posterior

if TYPE_CHECKING:
    import pandas as pd

TOP = 10


def test(
    table: Table,
    output: Output,
    *,
    groups: CovariateFlags,
    subject: Annotated[str | None, everyday("The column that groups repeated samples.", metavar="COLUMN")] = None,
    draws: Annotated[int, everyday("Posterior draws to pool.", min=2, metavar="N")] = 30,
    detection: DetectionFlag = None,
    method: Annotated[MethodName, everyday("Only factor has a posterior.", hidden=True)] = "factor",
    reading: ReadingFlags,
    run: RunFlags,
) -> None:
    """Find the taxa that differ with a covariate.

    Prints the top taxa and writes all. An effect is a natural log-ratio, relative to the typical taxon.

    \b
    Example:
      undercount test counts.tsv --metadata samples.tsv --covariates diet,age -o tests.tsv
    """
    from undercount.analyses.differential import differential_abundance
    from undercount.formats.staging import Staging
    from undercount.formats.write import require_format, write_frame

    require_posterior(as_method(method, detection), "A test")
    require_format(output)
    with Staging([table, *reading.inputs]) as staging, run.started() as terminal:
        file = staging.reserve(output)
        tests = differential_abundance(
            reading.read(table, terminal, [*names(groups.covariates), *([subject] if subject else [])]),
            None,
            names(groups.covariates),
            subject=subject,
            reference=groups.baselines(),
            draws=draws,
            detection=detection,
            seed=run.seed,
            threads=run.threads,
            progress=terminal.progress,
        )
        for sentence in tests.attrs["restoration"]:
            terminal.notice(sentence)
        write_frame(tests.set_index("taxon_id"), file)
    typer.echo("\n\n".join(_top(term, tests[tests.term == term]) for term in tests.term.unique()), err=output == "-")


def _top(term: str, tests: "pd.DataFrame") -> str:
    top = tests.dropna().nsmallest(TOP, "p_value").drop(columns="term")
    top["taxon_id"] = [quoted(name, 45)[1:-1] for name in top.taxon_id]
    baseline = tests.attrs["baselines"].get(term)
    against = "for each unit" if baseline is None else f"against {baseline}"
    title = f"{term}, {against}: {(tests.q_value < 0.05).sum():,} of {tests.q_value.count():,} taxa at q < 0.05"
    return f"{title}\n{top.to_string(index=False, float_format='{:.3g}'.format)}"
