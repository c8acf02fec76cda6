"""The columns of taxonomy that a file holds beside its counts."""

from __future__ import annotations

from undercount.formats.vocabulary import names_taxonomy
from undercount.runtime.lazy import pd
from undercount.study.lineage import LEVELS, LINEAGE_HEADERS, MINOR_LEVELS, NUMBERED_RANK, fields, key, rank_number


def taxonomy_columns(annotations: pd.DataFrame) -> pd.DataFrame | None:
    """Those of the taxa's annotations that are taxonomy, as text."""
    chosen = annotations.loc[:, [names_taxonomy(str(name)) for name in annotations.columns]]
    chosen = chosen.loc[:, ~chosen.columns.duplicated()]
    if all(NUMBERED_RANK.fullmatch(str(name)) for name in chosen):
        chosen = chosen[sorted(chosen, key=rank_number)]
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
