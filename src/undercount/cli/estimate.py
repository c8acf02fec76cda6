"""undercount estimate"""

from typing import Annotated

from undercount.cli.method_flags import MethodFlags
from undercount.cli.options import Output, ReadingFlags, RunFlags, Table, everyday
from undercount.cli.terminal import Terminal
from undercount.methods import MethodName, require_logs


def estimate(
    table: Table,
    output: Output,
    *,
    method: Annotated[MethodName, everyday("The estimator.")] = "factor",
    diversity: Annotated[str | None, everyday("Write diversity indices.", metavar="FILE")] = None,
    clr: Annotated[str | None, everyday("Write centred log-ratios.", metavar="FILE")] = None,
    floor: Annotated[float, everyday("A proportion to add to every cell before the logs.", metavar="X")] = 0,
    summary: Annotated[str | None, everyday("Write what was done, as JSON.", metavar="FILE")] = None,
    reading: ReadingFlags,
    run: RunFlags,
    method_flags: MethodFlags,
) -> None:
    """Estimate each sample's composition.

    \b
    Example:
      undercount estimate counts.tsv -o composition.tsv --diversity diversity.tsv
    """
    import json

    from undercount import api
    from undercount.formats.output import Matrix
    from undercount.formats.staging import Staging
    from undercount.formats.write import require_format, require_room, write_frame, write_matrix

    settings = method_flags.settings(method)
    if clr:
        require_logs(settings, floor)
    require_format(output, "composition")
    require_format(clr or "", "log-ratios")
    require_format(diversity or "")
    with Staging([table]) as staging, Terminal(run.quiet) as terminal:
        files = {path: staging.reserve(path) for path in (output, clr, diversity, summary) if path}
        counts = reading.read(table, terminal)
        for path in (output, clr or ""):
            require_room(path, counts)
        result = api.estimate(counts, settings, seed=run.seed, threads=run.threads, progress=terminal.progress)
        if result.convergence:
            terminal.notice(f"The {method} fit {result.convergence}.")
        write_matrix(Matrix(counts, result.blocks), files[output])
        if clr:
            write_matrix(Matrix(counts, lambda: result.clr_blocks(floor), "log-ratios"), files[clr])
        if diversity:
            write_frame(result.diversity(), files[diversity])
        if summary:
            files[summary].write_text(json.dumps(result.summary(), indent=2) + "\n", encoding="utf-8")
