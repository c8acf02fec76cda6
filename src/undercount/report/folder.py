"""The folder that `analyze` writes: its tables, its page and its figures."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from undercount.analyses.analysis import Analysis
from undercount.analyses.community import metrics_of
from undercount.errors import require_type
from undercount.formats.output import Matrix
from undercount.formats.per_sample import write_distances, write_diversity, write_ordination
from undercount.formats.staging import PathLike, Staging, require_path
from undercount.formats.write import write_frame, write_matrix
from undercount.report.folder_lock import FolderLock
from undercount.runtime.forks import Job
from undercount.study.table import Study

# For each kind of file, from its content, its path and the header of the samples' ids.
WRITERS: dict[str, Callable[[Any, Path, str], None]] = {
    "table": lambda table, path, _: write_frame(table, path),
    "by sample": write_diversity,
    "distances": lambda distances, path, _: write_distances(distances.frame(), path),
    "ordination": write_ordination,
}


def write_analysis(analysis: Analysis, folder: PathLike) -> None:
    """Write an analysis's tables, its page and its figures.

    Parameters
    ----------
    analysis : Analysis
    folder : path
        New, empty, or of an earlier analysis, which stays whole if this fails. It is refused if another run is
        writing there, or if a file that you added or changed would be replaced.

    Examples
    --------
    >>> undercount.write_analysis(undercount.analyze(counts, metadata, "group", permutations=9), "results")
    """
    require_type("analysis", analysis, Analysis, "an Analysis, from analyze()")
    with Staging(analysis.estimate.table.source.files) as staging:
        Folder(folder, staging).write(analysis)


class Folder:
    def __init__(self, path: PathLike, staging: Staging) -> None:
        """Check, before any work, that the folder is ours to write, and keep other runs out of it."""
        require_path(path)
        self.lock = FolderLock(Path(path), staging)

    def foresee(self, study: Study, metrics: Sequence[str] | None = None, time: str | None = None) -> None:
        """Refuse before the work if a table that these settings call for would replace a file of the user's."""
        suffixes = ["" if metric == "aitchison" else f"_{metric}" for metric in metrics_of(study, metrics)]
        tables = [kind + suffix for suffix in suffixes for kind in ("distances", "ordination")]
        if "" in suffixes:
            tables.append("ordination_taxa")
        if time is not None:
            tables.append("time_course")
        if study.contamination:
            tables += ["contamination_samples", "contamination_taxa"]
        self.lock.require_free(f"{table}.tsv" for table in tables)

    def write(
        self,
        analysis: Analysis,
        name: str = "",
        reword: Callable[[str], str] = str,
        id_header: str = "sample_id",
        threads: int = 1,
    ) -> None:
        from undercount.report.study_page import render

        result, reserve = analysis.estimate, self.lock.reserve
        tables: list[Job] = [partial(write_matrix, Matrix(result.table, result.blocks), reserve("composition.tsv"))]
        tables.append(partial(WRITERS["by sample"], analysis.sample_quality, reserve("sample_quality.tsv"), id_header))
        for file in (file for own in analysis.results.values() for file in own.files()):
            tables.append(partial(WRITERS[file.kind], file.content, reserve(file.name), id_header))
        page = render(analysis, name, reword, threads, meanwhile=tables)
        reserve("report.html").write_text(page.html, encoding="utf-8")
        for figure, content in page.figures.items():
            reserve(figure).write_bytes(content)
        self.lock.deliver(analysis.summary() | {"warnings": list(map(reword, analysis.warnings))}, threads)
