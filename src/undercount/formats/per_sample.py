"""Tables with a row for each sample: diversity, distances and ordination, also as QIIME 2's artifacts."""

from __future__ import annotations

from pathlib import Path

from undercount.errors import InputError, listed
from undercount.formats.blocks import BlockTable
from undercount.formats.containers import qza
from undercount.formats.output import Sheet
from undercount.formats.write import write_frame, write_sheet
from undercount.runtime.arrays import row_spans
from undercount.runtime.lazy import pd

ALPHA = qza.Artifact("SampleData[AlphaDiversity]", "AlphaDiversityDirectoryFormat", "alpha-diversity.tsv")
DISTANCES = qza.Artifact("DistanceMatrix", "DistanceMatrixDirectoryFormat", "distance-matrix.tsv")
ORDINATION = qza.Artifact("PCoAResults", "OrdinationDirectoryFormat", "ordination.txt")


def is_artifact(path: str | Path) -> bool:
    return str(path).lower().endswith(".qza")


def write_diversity(indices: pd.DataFrame, path: Path, id_header: str = "sample_id", index: str = "shannon") -> None:
    """An artifact holds one index, of the samples that have it."""
    if is_artifact(path):
        return _pack(ALPHA, [f"\t{index}", *_lines(indices[[index]].dropna())], path)
    return write_frame(indices.rename_axis(id_header), path)


def write_distances(distances: pd.DataFrame, path: Path) -> None:
    # scikit-bio and QIIME 2 want the corner empty.
    if is_artifact(path):
        return _pack(DISTANCES, ["\t".join(["", *distances.columns]), *_lines(distances)], path)
    return write_sheet(sheet_of_distances(distances), path)


def sheet_of_distances(distances: pd.DataFrame) -> Sheet:
    ids, values = list(distances.index), distances.to_numpy()
    return Sheet("", BlockTable(ids, ids, lambda: (values[rows] for rows in row_spans(*values.shape))))


def write_ordination(ordination: tuple[pd.DataFrame, pd.Series], path: Path, id_header: str = "sample_id") -> None:
    scores, explained = ordination
    if not is_artifact(path):
        named = scores.rename(columns=lambda axis: f"{axis} ({explained[axis]:.2%})")
        return write_frame(named.rename_axis(id_header), path)
    (n, axes), eigenvalues = scores.shape, (scores**2).sum()
    sections = [
        f"Eigvals\t{axes}\n{_joined(eigenvalues)}",
        f"Proportion explained\t{axes}\n{_joined(explained)}",
        "Species\t0\t0",
        "\n".join([f"Site\t{n}\t{axes}", *_lines(scores)]),
        "Biplot\t0\t0",
        "Site constraints\t0\t0",
    ]
    return _pack(ORDINATION, ["\n\n".join(sections)], path)


def _joined(values: pd.Series) -> str:
    return "\t".join(map(repr, values.tolist()))


def _lines(frame: pd.DataFrame) -> list[str]:
    if unfit := [name for name in frame.index if name.startswith(("#", '"')) or not name.isprintable()]:
        raise InputError(f"QIIME 2 cannot read the ids {listed(unfit, 3)}. Rename them, or write .tsv.")
    return [f"{name}\t{_joined(row)}" for name, row in frame.iterrows()]


def _pack(artifact: qza.Artifact, lines: list[str], path: Path) -> None:
    qza.pack(artifact, lambda file: file.write_bytes("\n".join([*lines, ""]).encode()), path)
