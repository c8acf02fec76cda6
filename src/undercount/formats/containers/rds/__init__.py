"""R's .rds and .RData files, read without R."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from undercount.errors import InputError, TooLargeError, UndercountWarning, listed, quoted
from undercount.formats import dialects, scaled
from undercount.formats.cells.grid import Grid
from undercount.formats.containers.entry import Annotations, Format, Suits
from undercount.formats.containers.rds import multi_assay, studies
from undercount.formats.containers.rds.frames import Frame, dimnames, is_frame, is_matrix, numbered
from undercount.formats.containers.rds.parser import parse
from undercount.formats.containers.rds.trees import is_tree
from undercount.formats.containers.rds.values import Value
from undercount.formats.opening import Binary, decoding, random_access, require_unpacked_size
from undercount.formats.options import ReadOptions
from undercount.formats.orientation import describes
from undercount.formats.raw import RawTable
from undercount.formats.taxon_columns import as_text
from undercount.formats.vocabulary import is_corner
from undercount.runtime.lazy import pd
from undercount.runtime.machine import require_memory
from undercount.study.phylogeny import Phylogeny

MAGIC = re.compile(rb"(?P<workspace>RD[XAB][23]\r?\n)?(?:(?P<xdr>X\n)(?=\0)|B\n[\2\3]\0|A\r?\n[23]\r?\n\d{6}\r?\n)")
Readers = dict[str, Callable[[], RawTable]]


def read(stream: Binary, options: ReadOptions) -> RawTable:
    """The table that `sheet` names, or the only one that can be counts."""
    with decoding("R file"):
        everything: Readers = {}
        preferred: Readers = {}
        for name, value in _objects(stream):
            for owner, readers in _readers_by_owner(name, value, options):
                everything |= readers
                counts = _joined(owner, "counts")
                preferred |= {counts: readers[counts]} if counts in readers else readers
        name, table = _chosen(preferred if options.sheet is None else _named(str(options.sheet), everything, preferred))
    if len(everything) > 1:
        table.notes.append(f"This is {quoted(name)} of {listed(everything, 20)}; `sheet` picks another.")
    return table


def read_frame(stream: Binary, part: Annotations, suits: Suits) -> pd.DataFrame:
    """That part of a study, or else the file's one data frame or matrix that suits.

    Row names are the index; without them it is a RangeIndex from 1, as R numbers rows.
    Taxonomy is text, with "" for NA.
    """
    notes: list[str] = []
    with decoding("R file"):
        objects, found = _objects(stream), []
        for name, value in _with_experiments(objects) if part == "taxonomy" else objects:
            frame = studies.taxonomy(value) if part == "taxonomy" else studies.metadata(value, notes)
            found += [] if frame is None else [(name, frame)]
        if not found:
            frames = [(name, Frame.of(value)) for name, value in objects if _can_describe(value)]
            # Beside the counts, taxonomy is preferredly a matrix of text, and metadata a data frame.
            matrices = {name for name, value in objects if value["dim"]}
            frames = [entry for entry in frames if (entry[0] in matrices) == (part == "taxonomy")] or frames
            found = [(name, frame.to_pandas()) for name, frame in frames]
            notes = [note for _, frame in frames for note in frame.notes]
    if len(found) > 1:
        found = [(name, frame) for name, frame in found if suits(_texts(frame))] or found
    if len(found) != 1:
        held = f"several tables that may be {part}: {listed(name for name, _ in found)}" if found else f"no {part}"
        raise InputError(f"This R file holds {held}. In R, save the {part} alone with saveRDS().")
    for note in notes:
        warnings.warn(note, UndercountWarning, stacklevel=2)
    return as_text(found[0][1]) if part == "taxonomy" else found[0][1]


def _texts(frame: pd.DataFrame) -> list[str]:
    cells = frame.select_dtypes(exclude="number").to_numpy().flat
    return list(map(str, {*frame.index, *frame.columns, *cells}))


def read_tree(stream: Binary) -> Phylogeny:
    """The file's one tree, by itself or in a study."""
    found = {name: tree for name, value in _with_experiments(_objects(stream)) if (tree := studies.phylogeny(value))}
    if len(found) != 1:
        held = f"several trees: {listed(found)}" if found else "no tree"
        raise InputError(f"This R file holds {held}. In R, save the tree alone with ape::write.tree().")
    return found.popitem()[1]


def _with_experiments(objects: list[tuple[str, Value]]) -> Iterator[tuple[str, Value]]:
    for name, value in objects:
        yield from [(_joined(name, key), inner) for key, inner in multi_assay.experiments(value)] or [(name, value)]


def _can_describe(value: Value) -> bool:
    return is_frame(value) or (is_matrix(value) and value.array().dtype == object)


def _objects(stream: Binary) -> list[tuple[str, Value]]:
    with random_access(stream) as stream:
        require_unpacked_size(size := stream.seek(0, io.SEEK_END))
        require_memory(4 * size, "The R file", "In R, save the table alone with saveRDS().")
        stream.seek(0)
        magic = MAGIC.match(stream.read(64))
        if not (magic and magic["xdr"]):
            raise InputError("This R file is not in R's usual binary form. Save it again without ascii = TRUE.")
        stream.seek(magic.end())
        try:
            nodes = parse(stream.read(), workspace=bool(magic["workspace"]))
        except (NotImplementedError, RecursionError):
            raise InputError(
                "This R file is damaged, or holds an object that only R can read. In R, save the table alone with "
                "saveRDS(); from a phyloseq object, first drop the sequences with x@refseq <- NULL."
            ) from None
    return [found for name, node in nodes.items() for found in _flattened(name, Value(node))]


def _flattened(name: str, value: Value) -> Iterator[tuple[str, Value]]:
    """The object, or the elements of a list as list/element."""
    if is_frame(value) or is_tree(value) or not value.items():
        yield name, value
    else:
        for key, item in value.named_items():
            yield from _flattened(_joined(name, key), item)


def _joined(name: str, part: str) -> str:
    return f"{name}/{part}" if name else part


def _readers_by_owner(name: str, value: Value, options: ReadOptions) -> Iterator[tuple[str, Readers]]:
    """Those of the object, or of each of its experiments."""
    if not (experiments := multi_assay.experiments(value)):
        yield name, _readers(name, value, options)
    for key, inner in experiments:
        owner = _joined(name, key)
        if is_matrix(inner) or is_frame(inner):  # its samples are known to be all its columns
            readers: Readers = {owner: partial(studies.matrix_table, "R matrix", inner, *dimnames(inner))}
        else:
            readers = _readers(owner, inner, options)
        yield owner, {path: partial(multi_assay.read, value, key, read) for path, read in readers.items()}


def _readers(name: str, value: Value, options: ReadOptions) -> Readers:
    if studies.is_phyloseq(value):
        return {name: partial(studies.read_phyloseq, value)}
    if studies.is_microtable(value):
        return {name: partial(studies.read_microtable, value)}
    if studies.is_experiment(value):
        return {
            _joined(name, key): partial(studies.read_experiment, value, assay) for key, assay in studies.assays(value)
        }
    if value["Dim"]:
        return {name: partial(studies.matrix_table, "R matrix", value, *dimnames(value))}
    return {name: partial(_read_sheet, value, options)} if is_matrix(value) or is_frame(value) else {}


def _named(wanted: str, everything: Readers, preferred: Readers) -> Readers:
    """The tables that `wanted` names, in whole or as one part of a name such as tse/counts."""
    if wanted in everything:
        return {wanted: everything[wanted]}
    for readers in preferred, everything:
        if found := {name: reader for name, reader in readers.items() if f"/{wanted}/" in f"/{name}/"}:
            return found
    names = list(filter(None, everything))
    advice = f"Give `sheet` one of {listed(names, 20)}." if names else "Leave `sheet` out."
    raise InputError(f"There is no table {quoted(wanted)}. {advice}")


def _chosen(readers: Readers) -> tuple[str, RawTable]:
    if not readers:
        raise InputError(
            "This R file holds no matrix, data frame, phyloseq object, microtable or SummarizedExperiment. "
            "In R, save the counts as one of them with saveRDS()."
        )
    tables = {}
    for name, reader in readers.items():
        try:
            table = reader()
        except InputError as error:
            if len(readers) == 1 or isinstance(error, TooLargeError):
                raise
            continue
        if len(readers) == 1 or not scaled.kind(table.values):
            tables[name] = table
    tables = {name: one for name, one in tables.items() if not any(describes(one, other) for other in tables.values())}
    # Beside metabolites and the like, the name counts decides if the numbers bear it out.
    whole = [name for name, table in tables.items() if scaled.are_whole(table.values)]
    if len(whole) == 1 and whole[0].split("/")[-1] == "counts":
        return whole[0], tables[whole[0]]
    if len(tables) != 1:
        raise InputError(
            f"Cannot tell which table holds the counts. Give `sheet` one of {listed(tables or readers, 20)}."
        )
    return tables.popitem()


def _read_sheet(value: Value, options: ReadOptions) -> RawTable:
    """Read a matrix or data frame as a text table is read, since it may hold totals, taxonomy or metadata."""
    frame, is_dense = Frame.of(value), is_matrix(value)
    header, columns, ids = frame.names, list(map(np.asarray, frame.columns)), frame.row_ids
    if not columns or not len(columns[0]):
        raise InputError("The table is empty: it has no samples or no taxa. Check the step that wrote it.")
    # Rows that were picked from a larger frame keep their old numbers, beside the real ids.
    has_id_column = columns[0].dtype == object and (is_corner(header[0]) or pd.Index(columns[0]).is_unique)
    if is_dense or (ids and not (frame.row_names.array().dtype != object and has_id_column)):
        header, columns = ["", *header], [np.array(ids or numbered(len(columns[0])), object), *columns]
    table = dialects.read_grid(Grid.of_columns(header, columns, "R matrix" if is_dense else "R data frame"), options)
    table.notes += studies.unnamed(*dimnames(value)) if is_dense else frame.notes
    return table


FORMAT = Format(
    signature=MAGIC.pattern,
    read_counts=read,
    read_annotations=lambda stream, kind, parse, suits: read_frame(stream, kind, suits),
    has_sheets=True,
    is_often_normalised=True,
)
