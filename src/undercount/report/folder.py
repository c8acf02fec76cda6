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
        write_diversity(analysis.diversity, self._file("diversity.tsv"), id_header)
        for metric, distances in analysis.distances.items():
            suffix = "" if metric == "aitchison" else f"_{metric}"
            write_distances(distances, self._file(f"distances{suffix}.tsv"))
            write_ordination(analysis.ordinations[metric], self._file(f"ordination{suffix}.tsv"), id_header)
        if analysis.adjusted:
            write_ordination(analysis.adjusted, self._file("ordination_adjusted.tsv"), id_header)
        if analysis.drivers is not None:
            write_frame(analysis.drivers, self._file("ordination_taxa.tsv"))
        for kind in ("diversity", "community", "taxon", "genus"):
            if (tests := getattr(analysis, f"{kind}_tests")) is not None:
                write_frame(tests.set_index(tests.columns[0]), self._file(f"{kind}_tests.tsv"))

        page = render(analysis, name, reword)
        self._file("report.html").write_text(page.html, encoding="utf-8")
        for figure, content in page.figures.items():
            self._file(f"figures/{figure}").write_bytes(content)
        summary = result.summary() | {
            "warnings": list(map(reword, analysis.warnings)),
            "analysis": self._done(analysis),
        }
        self.summary.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        for stale in set(self.earlier) - set(self.names):
            self.staging.retire(self.path / stale)

    def _file(self, name: str) -> Path:
        self.names.append(name)
        return self.staging.reserve(self.path / name)

    def _done(self, analysis: Analysis) -> dict[str, Any]:
        return {
            "formula": analysis.formula,
            "metrics": list(analysis.distances),
            "permutations": analysis.permutations,
            "common_depth": analysis.common_depth,
            "untested_samples": list(analysis.estimate.table.sample_index[~analysis.design.tested]),
            "methods": " ".join(analysis.methods),
            "files": self.names,
        }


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
