"""The columns of taxonomy that a file holds beside its counts."""

from __future__ import annotations

from undercount.formats.vocabulary import names_taxonomy
from undercount.runtime.lazy import pd
from undercount.study.lineage import LEVELS, LINEAGE_HEADERS, MINOR_LEVELS, fields, key


def taxonomy_columns(annotations: pd.DataFrame) -> pd.DataFrame | None:
    """Those of the taxa's annotations that are taxonomy, as text."""
    chosen = annotations.loc[:, [names_taxonomy(str(name)) for name in annotations.columns]]
    chosen = chosen.loc[:, ~chosen.columns.duplicated()]
    return as_text(chosen) if chosen.shape[1] else None


def lineages(taxonomy: pd.DataFrame) -> list[list[str]]:
    """Each taxon's names from the top rank down, whether they share a column or have one each."""
    for name in taxonomy.columns:
        if key(name) in LINEAGE_HEADERS:
            return [fields(lineage) for lineage in taxonomy[name]]
    ranks = [name for name in taxonomy.columns if key(name) not in ("name", "rank")]
    levels = LEVELS | MINOR_LEVELS
    if all(key(name) in levels for name in ranks):
        ranks.sort(key=lambda name: levels[key(name)])
    return list(taxonomy[ranks or taxonomy.columns].to_numpy().tolist())


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.astype(object).where(frame.notna(), "").astype(str)
