"""What the commands that write a page have in common."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from undercount.cli.options import RunFlags
from undercount.cli.terminal import Terminal, harmless, say
from undercount.cli.wording import reworded
from undercount.runtime.machine import thread_count

if TYPE_CHECKING:
    from undercount.analyses.study_report import StudyReport
    from undercount.report.folder import Folder


def write_folder(
    report: "StudyReport",
    folder: "Folder",
    table: str,
    of_reading: tuple[str, ...],
    terminal: Terminal,
    run: RunFlags,
    id_header: str = "sample_id",
) -> None:
    """`of_reading` are the warnings that came before the report's own."""
    terminal.progress("Writing", 0)
    name = "" if table == "-" else harmless(Path(table).name)
    folder.write(
        replace(report, warnings=(*of_reading, *report.warnings)), name, reworded, id_header, thread_count(run.threads)
    )
    terminal.notice(f"Done. Open {folder.path / 'report.html'} in a browser.")


def print_findings(report: "StudyReport", err: bool = False) -> None:
    for result in report.results.values():
        lines = [*(finding.text for finding in result.findings.values()), *result.caveats]
        say(reworded("\n".join(lines)).replace("\N{NO-BREAK SPACE}", " "), err)
