"""The files that an estimate can be written to: checked before the fit, and written after it."""

import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from undercount.cli.options import Output, everyday, option
from undercount.errors import InputError
from undercount.methods import Method, require_logs

if TYPE_CHECKING:
    import pandas as pd

    from undercount.formats.staging import Staging
    from undercount.result import Estimate
    from undercount.table import CountTable

more = partial(option, "More outputs")


@dataclass(frozen=True)
class OutputFlags:
    output: Output
    diversity: Annotated[str | None, everyday("Write diversity indices.", metavar="FILE")] = None
    report: Annotated[str | None, everyday("Write a page of figures and findings.", metavar="FILE.html")] = None
    color_by: Annotated[str | None, more("The metadata column that colours the report.", metavar="NAME")] = None
    clr: Annotated[str | None, more("Write centred log-ratios.", metavar="FILE")] = None
    floor: Annotated[float | None, more("A proportion to add to every cell before logs.", metavar="X")] = None
    summary: Annotated[str | None, more("Write what was done, as JSON.", metavar="FILE.json")] = None


class Outputs:
    def __init__(self, flags: OutputFlags, method: Method, staging: "Staging") -> None:
        """Check all that does not depend on the table."""
        from undercount.formats.write import require_format

        self.flags = flags
        require_format(flags.output, "composition")
        require_format(flags.clr or "", "log-ratios")
        require_format(flags.diversity or "")
        if flags.clr or flags.floor is not None:
            require_logs(method, flags.floor or 0)
        if flags.color_by and not flags.report:
            raise InputError("--color-by colours the report: give --report too.")
        paths = (flags.output, flags.diversity, flags.report, flags.clr, flags.summary)
        self.files = {path: staging.reserve(path) for path in paths if path is not None}

    def prepare(self, table: "CountTable", metadata: "pd.DataFrame | None") -> None:
        """Check what does."""
        from undercount.formats.write import require_room
        from undercount.metadata import colour_column

        for path in (self.flags.output, self.flags.clr or ""):
            require_room(path, table)
        self.colours = colour_column(metadata, table.sample_ids, self.flags.color_by) if self.flags.report else None

    def write(self, result: "Estimate", source: str) -> None:
        from undercount.formats.output import Matrix
        from undercount.formats.write import write_frame, write_matrix

        flags, files = self.flags, self.files
        write_matrix(Matrix(result.table, result.blocks), files[flags.output])
        if flags.clr:
            write_matrix(
                Matrix(result.table, partial(result.clr_blocks, flags.floor or 0), "log-ratios"), files[flags.clr]
            )
        if flags.diversity:
            write_frame(result.diversity(), files[flags.diversity])
        if flags.report:
            from undercount.report import render

            page = render(result, self.colours, flags.floor, name="" if source == "-" else Path(source).name)
            files[flags.report].write_text(page, encoding="utf-8")
        if flags.summary:
            files[flags.summary].write_text(json.dumps(result.summary(), indent=2) + "\n", encoding="utf-8")
