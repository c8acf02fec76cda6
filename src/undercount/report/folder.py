"""The folder that `analyze` writes: its tables, its page and its figures."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from undercount.analyses.analysis import Analysis
from undercount.errors import InputError, listed, require_type
from undercount.formats.output import Matrix
from undercount.formats.per_sample import write_distances, write_diversity, write_ordination
from undercount.formats.staging import PathLike, Staging, require_path
from undercount.formats.write import write_frame, write_matrix

SUMMARY = "summary.json"
# For each kind of file, from its content, its path and the header of the samples' ids.
WRITERS: dict[str, Callable[[Any, Path, str], None]] = {
    "table": lambda table, path, _: write_frame(table, path),
    "by sample": write_diversity,
    "distances": lambda distances, path, _: write_distances(distances, path),
    "ordination": write_ordination,
}


def write_analysis(analysis: Analysis, folder: PathLike) -> None:
    """Write an analysis's tables, its page and its figures.

    Parameters
    ----------
    analysis : Analysis
    folder : path
        New, empty, or of an earlier analysis, which stays whole if this fails.

    Examples
    --------
    >>> undercount.write_analysis(undercount.analyze(counts, metadata, "group", permutations=9), "results")
    """
    require_type("analysis", analysis, Analysis, "an Analysis, from analyze()")
    with Staging(analysis.estimate.table.source.files) as staging:
        Folder(folder, staging).write(analysis)


class Folder:
    def __init__(self, path: PathLike, staging: Staging) -> None:
        """Check, before any work, that the folder is ours to write."""
        require_path(path)
        self.path, self.staging = Path(path), staging
        self.earlier = _earlier_files(self.path)
        for folder in (self.path, self.path / "figures"):
            staging.make_folder(folder)
        self.summary, self.names = staging.reserve(self.path / SUMMARY), list[str]()

    def write(
        self, analysis: Analysis, name: str = "", reword: Callable[[str], str] = str, id_header: str = "sample_id"
    ) -> None:
        from undercount.report.study_page import render

        result = analysis.estimate
        write_matrix(Matrix(result.table, result.blocks), self._file("composition.tsv"))
        for file in (file for own in analysis.results.values() for file in own.files()):
            WRITERS[file.kind](file.content, self._file(file.name), id_header)

        page = render(analysis, name, reword)
        self._file("report.html").write_text(page.html, encoding="utf-8")
        for figure, content in page.figures.items():
            self._file(figure).write_bytes(content)
        summary = analysis.summary()
        summary["warnings"] = list(map(reword, analysis.warnings))
        summary["analysis"]["files"] = self.names
        self.summary.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        for stale in set(self.earlier) - set(self.names):
            self.staging.retire(self.path / stale)

    def _file(self, name: str) -> Path:
        self.names.append(name)
        return self.staging.reserve(self.path / name)


def _earlier_files(folder: Path) -> Sequence[str]:
    """Those of an earlier analysis, by its summary. Any other file there is left alone."""
    present = [path for path in sorted(folder.glob("*")) if not path.name.startswith(".")]
    try:
        listed_files = json.loads((folder / SUMMARY).read_bytes())["analysis"]["files"]
        found = (
            path.relative_to(folder).as_posix() for path in (*present, *folder.glob("figures/*")) if path.is_file()
        )
        return [name for name in found if name in listed_files]
    except (OSError, ValueError, KeyError, TypeError):
        if foreign := [path.name for path in present if not path.is_dir() or any(path.glob("[!.]*"))]:
            raise InputError(
                f"The folder {folder} holds other files ({listed(foreign, 3)}). Name a new or empty one."
            ) from None
        return []
