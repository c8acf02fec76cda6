"""Objects that hold a whole study: phyloseq, and SummarizedExperiment with all that extends it.

They are told by their slots, so a subclass that is not known here is read too.
"""

from __future__ import annotations

from undercount.errors import InputError, listed
from undercount.formats.containers.rds.frames import Frame, dimnames, numbered, numbers
from undercount.formats.containers.rds.values import Value
from undercount.formats.raw import RawTable
from undercount.formats.taxon_columns import as_text, taxonomy_columns
from undercount.runtime.lazy import pd


def is_phyloseq(value: Value) -> bool:
    return bool(value["otu_table"] or value["taxa_are_rows"])


def is_experiment(value: Value) -> bool:
    return bool(value["colData"] and value["elementMetadata"])


def assays(experiment: Value) -> list[tuple[str, Value]]:
    if experiment["assays"][".xData"]:
        raise InputError(
            "This SummarizedExperiment has the layout of an old Bioconductor. In R: saveRDS(updateObject(x), file)."
        )
    return experiment["assays"]["data"]["listData"].named_items()


def read_phyloseq(study: Value) -> RawTable:
    counts = study["otu_table"] or study
    table = matrix_table("R phyloseq", counts, *dimnames(counts))
    table.samples = "columns" if counts["taxa_are_rows"].texts() == ["TRUE"] else "rows"
    if (names := taxonomy(study)) is not None:
        table.taxonomy = names.reindex(table.row_ids if table.samples == "columns" else table.column_ids, fill_value="")
    table.metadata = metadata(study, table.notes)
    return table


def read_experiment(study: Value, assay: Value) -> RawTable:
    table = matrix_table("R SummarizedExperiment", assay, _taxon_ids(study), study["colData"]["rownames"])
    table.samples, table.taxonomy, table.metadata = "columns", taxonomy(study), metadata(study, table.notes)
    if table.taxonomy is not None:
        table.taxonomy.index = table.row_ids
    if table.metadata is not None:
        table.metadata.index = table.column_ids
    return table


def matrix_table(format: str, matrix: Value, rows: Value, columns: Value) -> RawTable:
    values = numbers(matrix)
    row_ids, column_ids = rows.texts() or numbered(values.shape[0]), columns.texts() or numbered(values.shape[1])
    if (len(row_ids), len(column_ids)) != values.shape:
        raise ValueError("a matrix and its names differ in length")
    if "" in row_ids or "" in column_ids:
        raise InputError(f"A {'row' if '' in row_ids else 'column'} has no id. Give it one, or remove it.")
    return RawTable(format, values, row_ids, column_ids, notes=unnamed(rows, columns))


def unnamed(rows: object, columns: object) -> list[str]:
    axes = ("rows", rows), ("columns", columns)
    return [f"The {axis} have no names, and were numbered." for axis, names in axes if not names]


def taxonomy(study: Value) -> pd.DataFrame | None:
    if study["tax_table"]:
        return as_text(Frame.of(study["tax_table"]).to_pandas())
    if annotations := (study["rowRanges"] or study)["elementMetadata"]:
        return taxonomy_columns(Frame.of(annotations).to_pandas(_taxon_ids(study).texts()))
    return None


def metadata(study: Value, notes: list[str]) -> pd.DataFrame | None:
    frame = Frame.of(study["sam_data"] or study["colData"])
    notes += left_out(frame)
    return frame.to_pandas() if frame.names else None


def left_out(frame: Frame) -> list[str]:
    return [f"Left out columns that are not plain vectors: {listed(frame.left_out)}."] if frame.left_out else []


def _taxon_ids(experiment: Value) -> Value:
    ranges = experiment["rowRanges"]
    return (ranges["partitioning"] or ranges["ranges"] or experiment)["NAMES"]
