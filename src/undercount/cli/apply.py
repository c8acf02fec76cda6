"""undercount apply"""

from dataclasses import replace
from typing import Annotated

import typer

from undercount.cli.options import ReadingFlags, RunFlags, Table
from undercount.cli.outputs import OutputFlags, Outputs
from undercount.errors import InputError


def apply(
    model: Annotated[
        str,
        typer.Argument(metavar="MODEL", help="A file from `estimate --save-model`, or the outcome.model of `predict`."),
    ],
    table: Table,
    *,
    output_flags: OutputFlags,
    reading: ReadingFlags,
    run: RunFlags,
) -> None:
    """Estimate new samples, or predict their outcome, by a model that was fitted earlier.

    \b
    Example:
      undercount estimate training.tsv -o training_composition.tsv --save-model gut.model
      undercount apply gut.model new.tsv -o new_composition.tsv
    """
    from undercount.estimation import api
    from undercount.estimation.model import Model
    from undercount.estimation.model_file import load_model
    from undercount.formats.staging import Staging
    from undercount.formats.write import require_format, write_frame

    fitted = load_model(model)
    with Staging([model, table, *reading.inputs]) as staging, run.started() as terminal:
        if not isinstance(fitted, Model):
            if not output_flags.output or replace(output_flags, output=None) != OutputFlags():
                raise InputError(
                    "A model of an outcome writes one table of predictions. Give --output, and no other output."
                )
            require_format(output_flags.output)
            file = staging.reserve(output_flags.output)
            return write_frame(fitted.predict(reading.read(table, terminal), threads=run.threads), file)
        outputs = Outputs(output_flags, fitted.settings, staging)
        covariates = fitted.design.sources
        counts = reading.read(table, terminal, lambda _: covariates)
        outputs.prepare(counts, covariates)
        result = api.apply(fitted, counts, seed=run.seed, threads=run.threads)
        if missing := len(set(fitted.taxon_ids) - set(counts.taxon_ids)):
            terminal.notice(
                f"The table lacks {missing:,} of the model's taxa. They count as zero, and are not written."
            )
        terminal.notice(f"Placement {result.convergence}.")
        return outputs.write(result, table, terminal)
