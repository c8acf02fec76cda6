"""The files that an estimate can be written to: checked before the fit, and written after it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from undercount.cli.options import OptionalOutput, everyday, option
from undercount.cli.terminal import Terminal, harmless
from undercount.cli.wording import reworded
from undercount.errors import InputError, listed
from undercount.methods import Index, Method, Metric, require_level, require_logs, require_posterior

if TYPE_CHECKING:
    from undercount.estimation.estimate import Estimate
    from undercount.estimation.space import Space
    from undercount.formats.staging import Staging
    from undercount.study.table import Study

more = partial(option, "More outputs")


@dataclass(frozen=True)
class OutputFlags:
    output: OptionalOutput = None
    diversity: Annotated[str | None, everyday("Write diversity indices.", metavar="FILE")] = None
    report: Annotated[str | None, everyday("Write a page of figures and findings.", metavar="FILE.html")] = None
    clr: Annotated[str | None, more("Write centred log-ratios.", metavar="FILE")] = None
    distances: Annotated[str | None, more("Write the distances between samples.", metavar="FILE")] = None
    ordination: Annotated[str | None, more("Write their principal coordinates.", metavar="FILE")] = None
    metric: Annotated[Metric | None, more("Of those two. Default: aitchison.")] = None
    floor: Annotated[
        float | None,
        more("A proportion added before logs. Default: 0 for --clr, from the depths for distances.", metavar="X"),
    ] = None
    index: Annotated[Index | None, more("The one that --diversity puts in a .qza. Default: shannon.")] = None
    id_header: Annotated[str, more("Of the tables by sample. QIIME 2 takes sample-id as metadata.", metavar="NAME")] = (
        "sample_id"
    )
    level: Annotated[float | None, more("Of the diversity intervals. Default: 0.9.", metavar="X")] = None
    draws: Annotated[int | None, more("Write this many posterior draws.", min=1, metavar="N")] = None
    draws_dir: Annotated[Path | None, more("The folder for them.", metavar="DIR")] = None
    color_by: Annotated[str | None, more("The metadata column that colours the report.", metavar="NAME")] = None
    summary: Annotated[str | None, more("Write what was done, as JSON.", metavar="FILE.json")] = None

    def check(self, method: Method) -> None:
        """An option that would have no effect is an error."""
        between_samples = self.distances or self.ordination
        for flag, value, partner, given in (
            ("--color-by", self.color_by, "--report", self.report),
            ("--level", self.level, "--diversity", self.diversity),
            ("--index", self.index, "--diversity FILE.qza", (self.diversity or "").lower().endswith(".qza")),
            ("--metric", self.metric, "--distances or --ordination", between_samples),
            ("--floor", self.floor, "--clr or --distances", between_samples or self.clr or self.report),
            ("--draws", self.draws, "--draws-dir", self.draws_dir),
            ("--draws-dir", self.draws_dir, "--draws", self.draws),
        ):
            if value is not None and not given:
                raise InputError(f"{flag} goes with {partner}: give that too.")
        if self.clr or self.floor is not None:
            require_logs(method, self.floor or 0)
        if self.level is not None:
            require_level(self.level)
            require_posterior(method, "--level")
        if self.draws:
            require_posterior(method, "--draws")

    def draw_paths(self) -> list[str]:
        """One file a draw, in the format of the output."""
        if not self.draws or not self.draws_dir:
            return []
        suffixes = Path(self.output or "").suffixes
        extension = "".join(suffixes[-2:] if suffixes[-1:] == [".gz"] else suffixes[-1:]) or ".tsv"
        paths = [self.draws_dir / f"draw_{number:04}{extension}" for number in range(1, self.draws + 1)]
        if stale := sorted(set(self.draws_dir.glob("draw_*")) - set(paths)):
            raise InputError(
                f"Older draws would be mixed with these: {listed(stale, 2)}. Remove them, or use another folder."
            )
        return list(map(str, paths))


class Outputs:
    def __init__(self, flags: OutputFlags, method: Method, staging: "Staging", has_other_output: bool = False) -> None:
        """Check all that does not depend on the table. `has_other_output` is for a command that writes more."""
        from undercount.formats.write import require_format

        flags.check(method)
        require_format(flags.output or "", "composition")
        require_format(flags.clr or "", "log-ratios")
        tables = flags.diversity, flags.distances, flags.ordination
        for path in tables:
            require_format(path or "", "per sample")
        self.flags, self.method, self.draws = flags, method, flags.draw_paths()
        if flags.draws_dir:
            staging.make_folder(flags.draws_dir)
        paths = (flags.output, flags.clr, *tables, flags.report, flags.summary, *self.draws)
        self.files = {path: staging.reserve(path) for path in paths if path is not None}
        if not self.files and not has_other_output:
            raise InputError("Nothing would be written. Give --output, or another output such as --diversity.")

    def prepare(self, table: "Study", covariates: Sequence[str], client: Any = None) -> None:
        """Check what does."""
        from undercount.estimation import memory as peaks
        from undercount.estimation.metrics import METRICS
        from undercount.estimation.space import require_tree
        from undercount.formats.write import require_room, require_sheet_room
        from undercount.study.metadata import colour_column

        output = None if self._is_partitioned(client) else self.flags.output
        for matrix in filter(None, (output, self.flags.clr, *self.draws[:1])):
            require_room(matrix, table)
        lines = table.shape[0] + 1
        for path, columns in (self.flags.distances, lines), (self.flags.diversity, 1), (self.flags.ordination, 1):
            require_sheet_room(path or "", lines, columns)
        metric = self.flags.metric or "aitchison"
        if METRICS[metric].needs_tree:
            require_tree(table)
        later = {"report": peaks.of_report(table)} if self.flags.report else {}
        if self.flags.distances or self.flags.ordination:
            later["distances"] = peaks.of_space(table, metric, with_distances=bool(self.flags.distances))
        fit = peaks.of_fit(table, self.method) if later else 0
        for output, size in later.items():
            peaks.require_room("The estimate", table, fit + size, output=output)
        if self.flags.report:
            self.colours = colour_column(table.metadata, table.sample_ids, self.flags.color_by, covariates)

    def write(self, result: "Estimate", source: str, terminal: Terminal, client: Any = None) -> None:
        from undercount.estimation.estimate import fitted_of
        from undercount.formats.output import Matrix
        from undercount.formats.write import write_matrix

        flags, files, fitted = self.flags, self.files, fitted_of(result)
        for sentence in _about_small_counts(result):
            terminal.notice(sentence)
        terminal.progress("Writing", 0)
        if flags.output and self._is_partitioned(client):
            from undercount.integrations.dask import write_parts

            write_parts(result, files[flags.output], client)
        elif flags.output:
            write_matrix(Matrix(result.table, result.blocks), files[flags.output])
        if flags.clr:
            log_ratios = partial(fitted.clr_blocks, flags.floor or 0)
            write_matrix(Matrix(result.table, log_ratios, "log-ratios"), files[flags.clr])
        if flags.diversity:
            from undercount.formats.per_sample import write_diversity

            indices = result.diversity(flags.level or 0.9)
            write_diversity(indices, files[flags.diversity], flags.id_header, flags.index or "shannon")
        if flags.distances or flags.ordination:
            self._write_between_samples(fitted.space(flags.metric or "aitchison", flags.floor))
        for index, path in enumerate(self.draws):
            terminal.progress("Drawing", index / len(self.draws))
            write_matrix(Matrix(result.table, partial(fitted.draw_blocks, index)), files[path])
        if flags.report:
            from undercount.report import render

            page = render(
                result,
                self.colours,
                flags.floor,
                name="" if source == "-" else harmless(Path(source).name),
                reword=reworded,
            )
            files[flags.report].write_text(page, encoding="utf-8")
        if flags.summary:
            # Reading and writing can warn too.
            summary = result.summary() | {"warnings": terminal.warnings}
            files[flags.summary].write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")

    def _is_partitioned(self, client: Any) -> bool:
        return bool(client) and (self.flags.output or "").lower().endswith(".parquet")

    def _write_between_samples(self, space: "Space") -> None:
        from undercount.formats.per_sample import write_distances, write_ordination

        if path := self.flags.distances:
            write_distances(space.distances, self.files[path])
        if path := self.flags.ordination:
            write_ordination(space.ordination(), self.files[path], self.flags.id_header)


def _about_small_counts(result: "Estimate") -> list[str]:
    if result.restoration:
        return result.restoration.sentences()
    if result.table.pipeline().apparent.erases:
        return [f"Small counts were erased here. --method factor allows for that, and {result.method.name} does not."]
    return []
