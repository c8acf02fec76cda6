"""undercount estimate"""

from contextlib import ExitStack
from typing import Annotated

from undercount.cli.method_flags import MethodFlags
from undercount.cli.options import (
    CovariateFlags,
    DetectionFlag,
    ReadingFlags,
    RunFlags,
    Table,
    everyday,
    running,
)
from undercount.cli.outputs import OutputFlags, Outputs, more
from undercount.methods import MethodName, as_method, require_cluster_method, require_posterior


def estimate(
    table: Table,
    *,
    output_flags: OutputFlags,
    method: Annotated[MethodName, everyday("The estimator.")] = "factor",
    detection: DetectionFlag = None,
    save_model: Annotated[str | None, more("Save the model, for `undercount apply`.", metavar="FILE")] = None,
    groups: CovariateFlags,
    reading: ReadingFlags,
    run: RunFlags,
    scheduler: Annotated[str | None, running("Fit on this Dask cluster; local starts one.", metavar="ADDRESS")] = None,
    method_flags: MethodFlags,
) -> None:
    """Estimate each sample's composition.

    \b
    Examples:
      undercount estimate counts.tsv -o composition.tsv
      undercount estimate table.qza -o composition.qza --diversity diversity.tsv --report report.html
      undercount estimate counts.tsv -o composition.tsv --method nuclear
    """
    from undercount.estimation import api, model_file
    from undercount.formats.staging import Staging

    settings = as_method(method_flags.settings(method), detection)
    for flag, given in ("--covariates", groups.covariates), ("--formula", groups.formula), ("--save-model", save_model):
        if given:
            require_posterior(settings, flag)
    if scheduler:
        require_cluster_method(settings)
    with Staging([table, *reading.inputs]) as staging, run.started() as terminal, ExitStack() as stack:
        outputs = Outputs(output_flags, settings, staging, has_other_output=bool(save_model))
        model_path = staging.reserve(save_model) if save_model else None
        client = None
        if scheduler:
            from undercount.integrations.dask import connected

            client = stack.enter_context(connected(scheduler, run.threads))
        counts = reading.read(table, terminal, groups.columns)
        outputs.prepare(counts, groups.columns(counts.metadata), client)
        result = api.estimate(
            counts,
            settings,
            **groups.keywords(),
            seed=run.seed,
            threads=run.threads,
            client=client,
            progress=terminal.progress,
        )
        if result.convergence:
            terminal.notice(f"The {method} fit {result.convergence}.")
        outputs.write(result, table, terminal, client)
        if model_path:
            model_file.write(result.model, model_path)
