"""Taxonomy in a file of its own, and how it is joined to the counts."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from undercount.errors import InputError, UndercountWarning, counted, listed
from undercount.formats import classifiers
from undercount.formats.cells.grid import Rows
from undercount.formats.cells.header import completed, filled_width, is_comment
from undercount.formats.containers import read_annotations
from undercount.formats.staging import PathLike
from undercount.formats.taxon_columns import as_text, taxonomy_columns
from undercount.formats.vocabulary import names_taxonomy
from undercount.runtime.lazy import pd
from undercount.study.lineage import LEVELS, LINEAGE_HEADERS, NUMBERED_RANK, PREFIX, TOP, key
from undercount.study.matching import match, without_size
from undercount.study.table import Study

TITLE_ROWS = 20  # the most above a header


def read_taxonomy(path: PathLike, taxon_ids: Sequence[str] = ()) -> pd.DataFrame:
    """All the file's columns as text, the ids among them. The ids choose among a file's tables."""

    def suits(cells: list[str]) -> bool:
        return bool(match(taxon_ids, cells).rows) and any(PREFIX.match(cell) or TOP.match(cell) for cell in cells)

    return read_annotations(path, "taxonomy", _parse, suits)


def with_taxonomy(table: Study, given: pd.DataFrame) -> Study:
    """The table with this taxonomy, joined on whichever column holds its ids."""
    notes = [*table.source.notes, *given.attrs.get("notes", ())]
    given = as_text(given.loc[:, ~given.columns.duplicated()].rename(columns=str))
    keys = {name: list(cells) for name, cells in given.items()}
    if not isinstance(given.index, pd.RangeIndex):
        keys = {"": list(map(str, given.index))} | keys
    # mothur pads its OTU numbers to a width that can differ between its files.
    normalised = _unpadded if len(set(map(_unpadded, table.taxon_ids))) == table.shape[1] else str
    ids = list(map(normalised, table.taxon_ids))
    matches = {name: match(ids, list(map(normalised, cells))).rows for name, cells in keys.items()}
    id_name = max(matches, key=lambda name: len(matches[name]))
    if not (rows := matches[id_name]):
        raise InputError(
            f"No taxon of the table ({listed(table.taxon_ids, 2)}) is in the taxonomy ({listed(keys[id_name], 2)}). "
            "Give the taxonomy that was made for this table, and check `samples`."
        )
    if any(name != without_size(name) for name in {*table.taxon_ids} ^ {*keys[id_name]}):
        notes.append("The taxonomy was joined without regard to ;size= in the ids.")
    columns = _lineage_columns(given, id_name)
    cells = columns.to_numpy()
    if clashing := [name for name, found in rows.items() if found[1:] and (cells[found] != cells[found[0]]).any()]:
        raise InputError(f"The taxonomy has several lineages for {listed(clashing, 3)}. Keep one for each taxon.")
    lacking = np.array([name not in rows for name in ids])
    taxonomy = columns.iloc[[rows.get(name, [0])[0] for name in ids]].set_axis(list(table.taxon_ids))
    for name in taxonomy.columns:
        taxonomy.loc[lacking, name] = "Unassigned" if key(name) in LINEAGE_HEADERS else ""
    if lacking.any():
        share = table.counts[:, lacking].sum(dtype=float) / table.counts.sum(dtype=float)
        message = (
            f"The taxonomy lacks {counted(int(lacking.sum()), 'taxon', 'taxa')}, with {share:.1%} of the reads: "
            f"{listed(taxonomy.index[lacking], 3)}. They are kept as unassigned."
        )
        warnings.warn(message, UndercountWarning, stacklevel=2)
    if table.taxonomy is not None:  # a row's own rank and name say how the table's rows nest
        own = [name for name in table.taxonomy if key(name) in {"rank", "name"} - set(map(key, taxonomy))]
        taxonomy = taxonomy.join(table.taxonomy[own])
    is_added = table.taxonomy is None or table.source.taxonomy_added
    source = replace(table.source, notes=tuple(notes), taxonomy_added=is_added)
    return replace(table, taxonomy=taxonomy, source=source, prevalence_filter=None)


def _unpadded(name: str) -> str:
    return re.sub(r"^Otu0+(?=\d)", "Otu", name)


def _lineage_columns(given: pd.DataFrame, id_name: str) -> pd.DataFrame:
    """The columns named as taxonomy; or else one that holds lineages; or else all text, as the ranks in order."""
    others = given.drop(columns=[id_name] if id_name in given and key(id_name) not in LEVELS else [])
    if (named := taxonomy_columns(others)) is not None and set(map(key, named)) - {"name", "rank"}:
        if not all(map(NUMBERED_RANK.fullmatch, named)):
            return named
        others = named
    # An empty column keeps the place of its rank.
    are_words = [cells[cells != ""].str.contains("[A-Za-z]") for _, cells in others.items()]
    words = others.loc[:, [found.empty or found.mean() > 0.5 for found in are_words]]
    if not words.to_numpy().any():
        raise InputError("The taxonomy holds no lineages. Give a file with the taxa's ids and their classification.")
    lineage = next((cells for _, cells in words.items() if cells.str.contains("[;|]").mean() > 0.5), None)
    return (words.agg(";".join, axis=1).str.strip(";") if lineage is None else lineage).to_frame("taxonomy")


def _parse(rows: Rows) -> pd.DataFrame:
    lines = [cells for _, cells in rows.cleaned() if not is_comment(cells)]
    if not lines:
        raise InputError("The taxonomy is empty. Check the step that wrote it.")
    if (classified := classifiers.read(lines, TITLE_ROWS)) is not None:
        return classified
    start = next((i for i, cells in enumerate(lines[:TITLE_ROWS]) if _is_header(cells)), None)
    body = lines if start is None else lines[start + 1 :]
    header = [""] * max(map(filled_width, lines)) if start is None else completed(lines[start], body)
    if any(filled_width(cells) > len(header) for cells in body):
        raise InputError("Some rows have more cells than the header. Quote the lineages that hold the separator.")
    names = [name or f"column {i}" for i, name in enumerate(header)]
    # R writes NA for a rank that has no name.
    cells = [[row[0], *("" if cell == "NA" else cell for cell in row[1 : len(names)])] for row in body]
    return pd.DataFrame([row + [""] * (len(names) - len(row)) for row in cells], columns=names)


def _is_header(cells: list[str]) -> bool:
    return any(map(names_taxonomy, cells)) and not any(map(PREFIX.match, cells))
