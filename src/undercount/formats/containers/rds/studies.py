"""Objects that hold a whole study: phyloseq, microeco's microtable, and Bioconductor's experiments.

Those are SummarizedExperiment and eSet, with all that extends them, such as metagenomeSeq's MRexperiment.
All are told by their slots, so a subclass that is not known here is read too.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from undercount.errors import InputError, listed
from undercount.formats.containers.rds import trees
from undercount.formats.containers.rds.frames import Frame, dimnames, is_frame, numbered, numbers
from undercount.formats.containers.rds.sequences import sequences
from undercount.formats.containers.rds.values import Value
from undercount.formats.raw import RawTable
from undercount.formats.taxon_columns import as_text, taxonomy_columns
from undercount.runtime.lazy import pd
from undercount.study.phylogeny import Phylogeny
from undercount.study.sequences import sequences_in


def is_phyloseq(value: Value) -> bool:
    return bool(value["otu_table"] or value["taxa_are_rows"])


def is_microtable(value: Value) -> bool:
    return value.type == "ENV" and bool(value.element("otu_table"))


def is_experiment(value: Value) -> bool:
    return bool(value["colData"] and value["elementMetadata"]) or bool(value["assayData"])


def assays(experiment: Value) -> list[tuple[str, Value]]:
    if experiment["assayData"]:
        return experiment["assayData"].elements()
    stored = experiment["assays"]
    # Before Bioconductor 3.10 they were a field of a reference class.
    fields = stored[".xData"]
    return (stored["data"] or fields.element(".->data") or fields.element("data"))["listData"].named_items()


def read_phyloseq(study: Value) -> RawTable:
    counts = study["otu_table"] or study
    table = matrix_table("R phyloseq", counts, *dimnames(counts))
    table.samples = "columns" if counts["taxa_are_rows"].texts() == ["TRUE"] else "rows"
    return _whole(table, study)


def read_microtable(study: Value) -> RawTable:
    table = matrix_table("R microtable", study.element("otu_table"), *dimnames(study.element("otu_table")))
    table.samples = "columns"
    return _whole(table, study)


def read_experiment(study: Value, assay: Value) -> RawTable:
    if study["assayData"]:
        table = matrix_table("R eSet", assay, *dimnames(assay))
    else:
        table = matrix_table("R SummarizedExperiment", assay, _taxon_ids(study), study["colData"]["rownames"])
    table.samples = "columns"
    return _whole(table, study)


def _whole(table: RawTable, study: Value) -> RawTable:
    """The counts, with all else that the object holds."""
    taxa = table.row_ids if table.samples == "columns" else table.column_ids
    table.taxonomy, table.metadata = taxonomy(study), metadata(study, table.notes)
    if table.taxonomy is not None:  # an experiment's parts are in step, and may have no names
        in_step = is_experiment(study) or list(table.taxonomy.index) == taxa
        table.taxonomy = table.taxonomy.set_axis(taxa) if in_step else table.taxonomy.reindex(taxa, fill_value="")
    if table.metadata is not None and is_experiment(study):
        table.metadata.index = table.column_ids
    stored = study["refseq"] or study["referenceSeq"] or study.element("rep_fasta")
    table.sequences = sequences(stored, taxa) or sequences_in(
        _about_taxa(study) if is_experiment(study) else None, taxa
    )
    try:
        table.phylogeny = phylogeny(study)
    except (ValueError, LookupError):
        table.notes.append("The object's tree is damaged, and was left out.")
    return table


def matrix_table(format: str, matrix: Value, rows: Value, columns: Value) -> RawTable:
    values = numbers(matrix)
    row_ids, column_ids = rows.texts() or numbered(values.shape[0]), columns.texts() or numbered(values.shape[1])
    if is_frame(matrix) and len(row_ids) != values.shape[0]:  # R stores the row names 1 to n as NA and n
        row_ids = numbered(values.shape[0])
    if (len(row_ids), len(column_ids)) != values.shape:
        raise ValueError("a matrix and its names differ in length")
    if "" in row_ids or "" in column_ids:
        raise InputError(f"A {'row' if '' in row_ids else 'column'} has no id. Give it one, or remove it.")
    return RawTable(format, values, row_ids, column_ids, notes=unnamed(rows, columns))


def unnamed(rows: object, columns: object) -> list[str]:
    axes = ("rows", rows), ("columns", columns)
    return [f"The {axis} have no names, and were numbered." for axis, names in axes if not names]


def taxonomy(study: Value) -> pd.DataFrame | None:
    if (frame := _about_taxa(study)) is None:
        return None
    return taxonomy_columns(frame) if is_experiment(study) else as_text(frame)


def _about_taxa(study: Value) -> pd.DataFrame | None:
    if names := study["tax_table"] or (is_microtable(study) and study.element("tax_table")):
        return Frame.of(names).to_pandas()
    if annotations := (study["rowRanges"] or study)["elementMetadata"] or study["featureData"]["data"]:
        return Frame.of(annotations).to_pandas(_taxon_ids(study).texts())
    return None


def metadata(study: Value, notes: list[str]) -> pd.DataFrame | None:
    in_slot = study["sam_data"] or study["colData"] or study["phenoData"]["data"]
    frame = Frame.of(study.element("sample_table") if is_microtable(study) else in_slot)
    notes += frame.notes
    return frame.to_pandas() if frame.names else None


def phylogeny(study: Value) -> Phylogeny | None:
    tree = study["phy_tree"] or study.element("phylo_tree") or study
    if trees.is_tree(tree):
        return trees.phylogeny(tree)
    if not (held := {name: tree for name, tree in study["rowTree"].named_items() if trees.is_tree(tree)}):
        return None
    # A TreeSummarizedExperiment links each row to a node of one of its trees.
    links = list(_links(study, next(iter(held))))
    if not links:
        return None
    ((name, _),) = Counter(name for _, name, _ in links).most_common(1)
    found = trees.phylogeny(held[name], {taxon: node for taxon, which, node in links if which == name})
    if others := sorted({which for _, which, _ in links} - {name}):
        due = f"The taxa are spread over several trees. That of most, {listed([name])}, was used, not {listed(others)}."
        return found._replace(warnings=(due,))
    return found


def _links(study: Value, only_tree: str) -> Iterator[tuple[str, str, int]]:
    """Each linked taxon's id, tree and node."""
    columns = study["rowLinks"]["listData"]
    nodes = columns.element("nodeNum").array().tolist()
    taxa, which = _taxon_ids(study).texts() or numbered(len(nodes)), columns.element("whichTree").texts()
    for taxon, tree, node in zip(taxa, which or [only_tree] * len(nodes), nodes, strict=True):
        if node == node:
            yield taxon, tree, int(node)


def _taxon_ids(experiment: Value) -> Value:
    ranges = experiment["rowRanges"]
    return (ranges["partitioning"] or ranges["ranges"] or experiment)["NAMES"]
