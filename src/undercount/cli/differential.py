"""undercount test"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from undercount.analyses.registry import LOAD, OF_TAXA
from undercount.cli.groups import flags_of, keywords_of
from undercount.cli.options import (
    CovariateFlags,
    DetectionFlag,
    OptionalOutput,
    ReadingFlags,
    RunFlags,
    Table,
    everyday,
)
from undercount.cli.terminal import harmless, say
from undercount.methods import as_method

if TYPE_CHECKING:
    import pandas as pd

TOP = 10  # taxa shown for each term
TaxonFlags: Any = flags_of([*OF_TAXA, LOAD])


@dataclass(frozen=True)
class TestFlags:
    subject: Annotated[str | None, everyday("The column that groups repeated samples, or none.", metavar="COLUMN")] = (
        None
    )
    detection: DetectionFlag = None

    def keywords(self, groups: CovariateFlags, run: RunFlags) -> dict[str, Any]:
        design = groups.keywords() | {"subject": self.subject or None}
        return vars(self) | design | {"threads": run.threads}


def test(
    table: Table,
    output: OptionalOutput = None,
    *,
    groups: CovariateFlags,
    flags: TestFlags,
    asked: TaxonFlags,
    reading: ReadingFlags,
    run: RunFlags,
) -> None:
    """Find the taxa that differ with each term of a design.

    Prints the top taxa and writes all. Abundance, prevalence and the mean are tested apart.

    \b
    Examples:
      undercount test counts.tsv --metadata samples.tsv --covariates diet,age -o tests.tsv
      undercount test counts.tsv --metadata samples.tsv --formula 'arm * time + (1|mouse)' -o tests.tsv
    """
    from undercount.analyses.differential import differential_abundance
    from undercount.analyses.inputs import design_of
    from undercount.formats.staging import Staging
    from undercount.formats.write import require_format, require_sheet_room, write_frame

    as_method("factor", flags.detection)  # refuses a bad --detection before any work
    require_format(output or "")
    with Staging([table, *reading.inputs]) as staging, run.started() as terminal:
        file = None if output is None else staging.reserve(output)
        counts = reading.read(
            table, terminal, partial(groups.columns, subject=flags.subject), asked.relative_to, asked.load
        )
        if file and file.suffix.lower() == ".xlsx":
            hypotheses = design_of(counts, None, subject=flags.subject, **groups.keywords()).hypotheses
            each = len(hypotheses.in_order(asked.overall, asked.pairwise))
            require_sheet_room(file, 1 + each * counts.shape[1], 1)
        tests = differential_abundance(
            counts, **flags.keywords(groups, run), **keywords_of(asked), progress=terminal.progress
        )
        for note in (*tests.attrs["restoration"], *tests.attrs["notes"]):
            terminal.notice(note)
        if file:
            write_frame(tests.set_index("taxon_id"), file)
    say("\n\n".join(_top(rows) for _, rows in tests.groupby("term", sort=False)), err=output == "-")


def _top(tests: "pd.DataFrame") -> str:
    import pandas as pd

    from undercount.analyses.differential.denominator import OF_ALL_TAXA
    from undercount.analyses.effects import ABSOLUTE, as_quoted, change, fitted_means, interval, relative_change
    from undercount.analyses.phrases import share
    from undercount.analyses.result import each_row

    first, top = tests.iloc[0], as_quoted(tests).dropna(subset="p_value").nsmallest(TOP, "p_value")
    is_overall = tests["shift"].isna().all()
    against = "overall" if is_overall else f"against {first.baseline}" if first.baseline else "for each unit"
    title = (
        f"{first.term}, {against}: {(tests.q_value < 0.05).sum():,} of {(tests.reading != '').sum():,} taxa at q < 0.05"
    )
    columns = {"taxon": [name if len(name) <= 45 else name[:42] + "..." for name in map(harmless, top["name"])]}
    columns["change"] = list(map(change, rows := each_row(top)))
    is_absolute = first.relative_to == ABSOLUTE
    title += ", in absolute abundance" * is_absolute
    if not is_overall:
        if first.relative_to in OF_ALL_TAXA:
            title += f", relative to the {first.relative_to}"
        if first["shift"] and not is_absolute:
            title += f" (shift {first['shift']:.2g} +- {first.shift_error:.2g})"
        columns["95% CI"] = list(map(interval, rows))
        fitted = list(map(fitted_means, rows))
        columns["mean" if is_absolute else "share"] = [own for own, _ in fitted]
        columns["baseline"] = [other for _, other in fitted]
        if is_absolute:
            columns["its share is"] = list(map(relative_change, rows))
    else:
        columns["share"] = list(map(share, top.mean_share))
    columns["q_value"] = [f"{q:.2g}" for q in top.q_value]
    if top.absent_from.any():
        columns["absent from"] = list(map(harmless, top.absent_from))
    return "\n".join(
        filter(None, [harmless(title), harmless(first.note), pd.DataFrame(columns).to_string(index=False)])
    )
