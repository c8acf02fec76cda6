"""The folder that a command writes: its tables, its page and its figures."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from undercount.analyses.study_report import StudyReport
from undercount.errors import require_type
from undercount.estimation import model_file
from undercount.estimation.space import Ordination, Triangle
from undercount.formats.graphml import GraphTables, write_graph
from undercount.formats.output import Matrix
from undercount.formats.per_sample import sheet_of_distances, write_ordination
from undercount.formats.staging import PathLike, Staging, require_path
from undercount.formats.write import write_frame, write_sheet
from undercount.report.folder_lock import FolderLock

DIGITS = 6  # of the estimate and the distances, which are nearly all of a folder


def write_analysis(analysis: StudyReport, folder: PathLike) -> None:
    """Write an analysis's tables, its page and its figures.

    Parameters
    ----------
    analysis : Analysis, Network or Prediction
        From `analyze`, `network` or `predict`.
    folder : path
        New, empty, or of an earlier analysis, which stays whole if this fails. It is refused if another run is
        writing there, or if a file that you added or changed would be replaced.

    Examples
    --------
    >>> undercount.write_analysis(undercount.analyze(counts, metadata, "group", permutations=9), "results")
    """
    require_type("analysis", analysis, StudyReport, "an Analysis, from analyze(), a Network or a Prediction")
    with Staging(analysis.study.source.files) as staging:
        Folder(folder, staging, analysis.kind).write(analysis)


class Folder:
    def __init__(self, path: PathLike, staging: Staging, kind: str = "analysis") -> None:
        """Check, before any work, that the folder is ours to write, and keep other runs out of it."""
        require_path(path)
        self.path, self.lock = Path(path), FolderLock(Path(path), staging, kind)

    def write(
        self,
        analysis: StudyReport,
        name: str = "",
        reword: Callable[[str], str] = str,
        id_header: str = "sample_id",
        threads: int = 1,
    ) -> None:
        from undercount.report.study_page import render

        reserve = self.lock.reserve
        tables = [partial(_write, content, reserve(file), id_header) for file, content in analysis.files().items()]
        page = render(analysis, name, reword, threads, meanwhile=tables)
        reserve("report.html").write_text(page.html, encoding="utf-8")
        for figure, content in page.figures.items():
            reserve(figure).write_bytes(content)
        self.lock.deliver(
            analysis.summary() | {"warnings": list(dict.fromkeys(map(reword, analysis.warnings)))}, threads
        )


def _write(content: Any, path: Path, id_header: str) -> None:
    if isinstance(content, Matrix):
        write_sheet(content.sheet().rounded(DIGITS), path)
    elif path.suffix == ".model":
        model_file.write(content, path)
    elif isinstance(content, GraphTables):
        write_graph(content, path)
    elif isinstance(content, Triangle):
        write_sheet(sheet_of_distances(content.frame()).rounded(DIGITS), path)
    elif isinstance(content, Ordination):
        write_ordination(content, path, id_header)
    elif content.index.name is None:  # its first column names the rows
        write_frame(content.set_index(content.columns[0]), path)
    else:
        write_frame(content.rename_axis(index={"sample_id": id_header}), path)
