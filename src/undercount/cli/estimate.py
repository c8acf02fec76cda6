"""undercount estimate"""

from typing import Annotated

from undercount.cli.method_flags import MethodFlags
from undercount.cli.options import ReadingFlags, RunFlags, Table, everyday
from undercount.cli.outputs import OutputFlags, Outputs
from undercount.cli.terminal import Terminal
from undercount.methods import MethodName


def estimate(
    table: Table,
    *,
    output_flags: OutputFlags,
    method: Annotated[MethodName, everyday("The estimator.")] = "factor",
    metadata: Annotated[str | None, everyday("A table that describes the samples.", metavar="FILE")] = None,
    reading: ReadingFlags,
    run: RunFlags,
    method_flags: MethodFlags,
) -> None:
    """Estimate each sample's composition.

    \b
    Examples:
      undercount estimate counts.tsv -o composition.tsv
      undercount estimate table.qza -o composition.qza --diversity diversity.tsv --report report.html
      undercount estimate counts.tsv -o composition.tsv --method nuclear
    """
    from undercount import api
    from undercount.formats.staging import Staging
    from undercount.inputs import as_metadata

    settings = method_flags.settings(method)
    with Staging([table, metadata]) as staging, Terminal(run.quiet) as terminal:
        outputs = Outputs(output_flags, settings, staging)
        counts, samples = reading.read(table, terminal), as_metadata(metadata)
        outputs.prepare(counts, samples)
        result = api.estimate(counts, settings, seed=run.seed, threads=run.threads, progress=terminal.progress)
        if result.convergence:
            terminal.notice(f"The {method} fit {result.convergence}.")
        outputs.write(result, table)
