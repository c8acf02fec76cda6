"""undercount simulate"""

from typing import Annotated, Literal

from undercount.cli.options import Output, everyday


def simulate(
    output: Output,
    truth: Annotated[str | None, everyday("Write the true composition.", metavar="FILE")] = None,
    metadata: Annotated[str | None, everyday("Write the community's groups.", metavar="FILE")] = None,
    design: Annotated[
        Literal["community", "low-rank", "full-rank"],
        everyday("A realistic community, or one of the paper's designs."),
    ] = "community",
    n_samples: Annotated[int, everyday("How many samples.", metavar="N")] = 100,
    n_taxa: Annotated[int, everyday("How many taxa.", metavar="N")] = 200,
    gamma: Annotated[
        float | None, everyday("Mean reads a cell. Default: 5, and 1 in the paper's designs.", metavar="X")
    ] = None,
    rank: Annotated[int | None, everyday("Factors. Default: 5, and 20 in low-rank.", metavar="N")] = None,
    loss: Annotated[
        str | None, everyday("Erase small counts: dada2, under N reads, or under X% of a sample.", metavar="HOW")
    ] = None,
    seed: Annotated[int, everyday("The same seed gives the same table.", min=0, metavar="N")] = 0,
) -> None:
    """Make a count table whose true composition is known.

    \b
    Example:
      undercount simulate -o counts.tsv --truth truth.tsv --metadata groups.tsv
    """
    from undercount.errors import InputError
    from undercount.estimation import simulation
    from undercount.formats.in_memory import as_table
    from undercount.formats.output import Matrix
    from undercount.formats.staging import Staging
    from undercount.formats.write import require_format, write_frame, write_matrix

    if metadata and design != "community":
        raise InputError("Only --design community has groups: leave out --metadata.")
    require_format(output, "counts")
    require_format(truth or "", "composition")
    require_format(metadata or "")
    with Staging() as staging:
        files = {path: staging.reserve(path) for path in (output, truth, metadata) if path is not None}
        made = simulation.simulate(design, n_samples, n_taxa, gamma=gamma, rank=rank, loss=loss, seed=seed)
        table = as_table(made.counts)
        write_matrix(Matrix(table, lambda: iter([made.counts.to_numpy()]), "counts"), files[output])
        if truth:
            write_matrix(Matrix(table, lambda: iter([made.truth.to_numpy()])), files[truth])
        if metadata:
            write_frame(made.metadata, files[metadata])
