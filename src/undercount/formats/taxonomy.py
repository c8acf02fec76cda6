"""Taxonomy in a file of its own, and how it is joined to the counts."""

from __future__ import annotations

import re
import warnings
from dataclasses import replace

import numpy as np

from undercount.errors import InputError, UndercountWarning, counted, listed
from undercount.formats.cells.grid import Rows
from undercount.formats.cells.header import filled_width, is_comment, trimmed
from undercount.formats.containers import read_annotations
from undercount.formats.staging import PathLike
from undercount.formats.taxon_columns import as_text, taxonomy_columns
from undercount.formats.vocabulary import TAXONOMY_HEADERS
from undercount.runtime.lazy import pd
from undercount.study.lineage import LEVELS, LINEAGE_HEADERS, PREFIX, fields, key
from undercount.study.matching import match
from undercount.study.table import Study

SINTAX_CUTOFF = 0.8  # of a name's confidence, where the file has not applied one: the value that its manual advises
SINTAX_NAME = re.compile(r"([a-z]:[^,]*)\(([\d.]+)\)")
TITLE_ROWS = 20  # the most above a header


def read_taxonomy(path: PathLike) -> pd.DataFrame:
    """All the file's columns as text, the ids among them."""
    return read_annotations(path, "taxonomy", _parse)


def with_taxonomy(table: Study, given: pd.DataFrame) -> Study:
    """The table with this taxonomy, joined on whichever column holds its ids."""
    given = as_text(given.loc[:, ~given.columns.duplicated()].rename(columns=str))
    keys = {name: list(cells) for name, cells in given.items()}
    if not isinstance(given.index, pd.RangeIndex):
        keys = {"": list(map(str, given.index))} | keys
    # mothur pads its OTU numbers to a width that can differ between its files.
    ids = list(map(_unpadded, table.taxon_ids))
    ids = ids if len(set(ids)) == len(ids) else list(table.taxon_ids)
    normalised = _unpadded if ids != list(table.taxon_ids) else str
    matches = {name: match(ids, list(map(normalised, cells))).rows for name, cells in keys.items()}
    id_name = max(matches, key=lambda name: len(matches[name]))
    if not (rows := matches[id_name]):
        raise InputError(
            f"No taxon of the table ({listed(table.taxon_ids, 2)}) is in the taxonomy ({listed(keys[id_name], 2)}). "
            "Give the taxonomy that was made for this table, and check `samples`."
        )
    columns = _lineage_columns(given, id_name)
    cells = columns.to_numpy()
    if clashing := [name for name, found in rows.items() if (cells[found] != cells[found[0]]).any()]:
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
    return replace(table, taxonomy=taxonomy, source=replace(table.source, taxonomy_added=table.taxonomy is None))


def _unpadded(name: str) -> str:
    return re.sub(r"^Otu0+(?=\d)", "Otu", name)


def _lineage_columns(given: pd.DataFrame, id_name: str) -> pd.DataFrame:
    """The columns named as taxonomy; or else one that holds lineages; or else all text, as the ranks in order."""
    others = given.drop(columns=[id_name] if id_name in given and key(id_name) not in LEVELS else [])
    if (named := taxonomy_columns(others)) is not None and set(map(key, named)) - {"name", "rank"}:
        return named
    words = others.loc[:, [cells[cells != ""].str.contains("[A-Za-z]").mean() > 0.5 for _, cells in others.items()]]
    if not words.shape[1]:
        raise InputError("The taxonomy holds no lineages. Give a file with the taxa's ids and their classification.")
    lineage = next((cells for _, cells in words.items() if cells.str.contains("[;|]").mean() > 0.5), None)
    return (words.agg(";".join, axis=1) if lineage is None else lineage).to_frame("taxonomy")


def _parse(rows: Rows) -> pd.DataFrame:
    rows.peek(1)
    lines = [list(map(rows.clean, cells)) for _, cells in rows.lines if not is_comment(cells)]
    if any(cells[1:] and SINTAX_NAME.match(cells[1]) and cells[2:3] in (["+"], ["-"]) for cells in lines[:TITLE_ROWS]):
        return pd.DataFrame(map(_sintax, lines), columns=["id", "taxonomy"])
    if not lines:
        raise InputError("The taxonomy is empty. Check the step that wrote it.")
    width = max(map(filled_width, lines))
    start = next((i for i, cells in enumerate(lines[:TITLE_ROWS]) if _is_header(cells)), None)
    header = [] if start is None else trimmed(lines[start])
    body = lines if start is None else lines[start + 1 :]
    if header and width > len(header):
        if width > len(header) + 1 or key(header[0]) not in TAXONOMY_HEADERS:
            raise InputError("Some rows have more cells than the header. Quote the lineages that hold the separator.")
        header = ["", *header]  # R leaves out the corner cell
    names = [name or f"column {i}" for i, name in enumerate(header or [""] * width)]
    # R writes NA for a rank that has no name.
    cells = [[row[0], *("" if cell == "NA" else cell for cell in row[1:width])] for row in body]
    return pd.DataFrame([row + [""] * (len(names) - len(row)) for row in cells], columns=names)


def _is_header(cells: list[str]) -> bool:
    named = [key(cell) in TAXONOMY_HEADERS or bool(re.fullmatch(r"rank\d+", key(cell))) for cell in cells]
    return any(named) and not any(map(PREFIX.match, cells))


def _sintax(cells: list[str]) -> tuple[str, str]:
    """Its columns are the id, every name with its confidence, the strand, and perhaps the names over a cutoff."""
    name = re.split(r";size=|\s", cells[0])[0]
    if len(cells) > 3:
        return name, ";".join(fields(cells[3]))
    guesses = SINTAX_NAME.findall(cells[1]) if cells[1:] else []
    return name, ";".join(guess for guess, confidence in guesses if float(confidence) >= SINTAX_CUTOFF)
