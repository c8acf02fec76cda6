"""The short name by which a person reads a taxon."""

import hashlib
import re
from collections import Counter

from undercount.study.lineage import GENUS, SPECIES, Lineage, fields, lineages_of
from undercount.study.matching import without_size
from undercount.study.table import Study

WHOLE_ID, START_OF_ID = 14, 8  # characters: the longest id that is shown whole, and how much of a longer one
SEQUENCE = re.compile(r"[ACGTUNacgtun]{30,}")
UNREADABLE = re.compile(rf"{SEQUENCE.pattern}|[0-9a-f]{{32,}}")  # or a hash


def short_names(table: Study) -> list[str]:
    """Each taxon's lowest named rank, and the start of its id if that adds anything. No two are the same."""
    lineages = lineages_of(table.taxon_ids, table.taxonomy)
    deepest = min(max((clade.level for lineage in lineages for clade in lineage), default=0), GENUS)
    names, times = [], Counter[str]()
    for taxon, lineage in zip(table.taxon_ids, lineages, strict=True):
        name = _short_name(without_size(taxon), lineage, deepest)
        times[name] += 1
        names.append(name if times[name] == 1 else f"{name} #{times[name]}")
    return names


def full_lineages(table: Study) -> list[str]:
    """Each taxon's names from the top down. Empty where the table gives none."""
    lineages = lineages_of(table.taxon_ids, table.taxonomy)
    texts = ["; ".join(clade.text for clade in lineage if clade.name) for lineage in lineages]
    return ["" if text == without_size(taxon) else text for text, taxon in zip(texts, table.taxon_ids, strict=True)]


def _short_name(taxon: str, lineage: Lineage, deepest: float) -> str:
    named = [clade for clade in lineage if clade.name and clade.level <= SPECIES]
    name = named[-1].name if named else "Unassigned"
    if named and named[-1].level == SPECIES:
        genus, name = next((clade.name for clade in named if clade.level == GENUS), ""), name.replace("_", " ")
        name = f"{genus} {name}".strip() if name[0].islower() else name
    if UNREADABLE.fullmatch(name):
        return f"Taxon {_start(taxon)}"
    if len(fields(taxon)) > 1:  # the id is the lineage
        return f"{name} (unclassified)" if named and 0 <= named[-1].level <= deepest - 1 else name
    if lineage and taxon in (name, lineage[-1].text):
        return name if named else taxon
    return f"{name} ({_start(taxon)})"


def _start(taxon: str) -> str:
    """Sequences mostly start alike, so theirs goes on with that of their MD5, which is QIIME's id for them."""
    if SEQUENCE.fullmatch(taxon):
        return f"{taxon[:START_OF_ID]} {hashlib.md5(taxon.encode(), usedforsecurity=False).hexdigest()[:4]}"
    return taxon if len(taxon) <= WHOLE_ID else taxon[:START_OF_ID]
