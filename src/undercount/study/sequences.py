"""The taxa's sequences, which tell what a numbered id such as ASV1 stands for."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from undercount.runtime.lazy import pd

BASES = re.compile(r"(?i)(?=[^ACGTU]*[ACGTU])[ACGTUMRWSYKVHDBN.-]{20,}")
FIRST_CELLS = 20  # by which a column is known


def are_sequences(cells: Sequence[object]) -> bool:
    """Whether this column holds sequences, whatever it is called. A column of primers repeats itself."""
    texts = [cell for cell in cells[:FIRST_CELLS] if isinstance(cell, str) and cell not in ("", "NA")]
    return 2 * len(set(texts)) > len(texts) and all(map(BASES.fullmatch, texts))


def sequences_among(columns: Iterable[Sequence[object]], taxon_ids: Iterable[object]) -> dict[str, str]:
    """Each taxon's sequence, from the first column that holds them."""
    found = next((cells for cells in columns if are_sequences(cells)), ())
    pairs = zip(taxon_ids, found, strict=False)
    return {str(taxon): cell for taxon, cell in pairs if isinstance(cell, str) and BASES.fullmatch(cell)}


def sequences_in(annotations: pd.DataFrame | None, taxon_ids: Iterable[object]) -> dict[str, str]:
    """The same from a table with one row a taxon."""
    return sequences_among(() if annotations is None else (c.tolist() for _, c in annotations.items()), taxon_ids)
