"""The short name by which a person reads a taxon."""

import hashlib
import re
from collections import defaultdict
from itertools import chain
from weakref import WeakKeyDictionary

from undercount.study.lineage import GENUS, SPECIES, Lineage, is_lineage, lineages_of
from undercount.study.matching import without_size
from undercount.study.table import Study

WHOLE_ID, START_OF_ID = 14, 8  # characters: the longest id that is shown whole, and how much of a longer one
SEQUENCE = re.compile(r"[ACGTUNacgtun]{30,}")
UNREADABLE = re.compile(rf"{SEQUENCE.pattern}|[0-9a-f]{{32,}}")  # or a hash


_known = WeakKeyDictionary[Study, tuple[list[str], list[str]]]()  # every figure and table asks again


def short_names(table: Study) -> list[str]:
    """Each taxon's lowest named rank, and the start of its id if that adds anything. No two are the same."""
    return list(_names(table)[0])


def full_lineages(table: Study) -> list[str]:
    """Each taxon's names from the top down. Empty where the table gives none."""
    return list(_names(table)[1])


def _names(table: Study) -> tuple[list[str], list[str]]:
    if table not in _known:
        lineages = lineages_of(table.taxon_ids, table.taxonomy)
        deepest = min(max((clade.level for lineage in lineages for clade in lineage), default=0), GENUS)
        ids = list(map(without_size, table.taxon_ids))
        names = [_short_name(taxon, lineage, deepest) for taxon, lineage in zip(ids, lineages, strict=True)]
        full = ["; ".join(clade.text for clade in lineage if clade.name) for lineage in lineages]
        for namesakes in _namesakes(names):
            for place, name in zip(
                namesakes, _told_apart(names[namesakes[0]], [(ids[i], lineages[i]) for i in namesakes]), strict=True
            ):
                names[place] = name
        for place in chain(*_namesakes(names)):
            names[place] = table.taxon_ids[place]
        _known[table] = names, ["" if text == taxon else text for text, taxon in zip(full, ids, strict=True)]
    return _known[table]


def _namesakes(names: list[str]) -> list[list[int]]:
    places = defaultdict(list)
    for place, name in enumerate(names):
        places[name].append(place)
    return [own for own in places.values() if len(own) > 1]


def _told_apart(name: str, taxa: list[tuple[str, Lineage]]) -> list[str]:
    """By more of their ids; or, where the ids are lineages, by the lowest rank at which all differ."""
    if not any(is_lineage(taxon) for taxon, _ in taxa):
        return [name.replace(_start(own), _start(own, 8) if SEQUENCE.fullmatch(own) else own) for own, _ in taxa]
    ranks = [{clade.level: clade.name for clade in lineage if clade.name} for _, lineage in taxa]
    for level in sorted(set().union(*ranks), reverse=True):
        if len({own.get(level) for own in ranks}) == len(ranks):
            return [f"{name} in {own[level]}" if level in own else name for own in ranks]
    return [f"{name} in {', '.join(list(own.values())[-3:-1])}" for own in ranks]


def _short_name(taxon: str, lineage: Lineage, deepest: float) -> str:
    named = [clade for clade in lineage if clade.name and clade.level <= SPECIES]
    name = named[-1].name if named else "Unassigned"
    if named and named[-1].level == SPECIES:
        genus, name = next((clade.name for clade in named if clade.level == GENUS), ""), name.replace("_", " ")
        name = f"{genus} {name}".strip() if name[0].islower() else name
    if UNREADABLE.fullmatch(name):
        return f"Taxon {_start(taxon)}"
    if is_lineage(taxon):
        return f"{name} (unclassified)" if named and 0 <= named[-1].level <= deepest - 1 else name
    if lineage and taxon in (name, lineage[-1].text):
        return name if named else taxon
    return f"{name} ({_start(taxon)})"


def _start(taxon: str, of_digest: int = 4) -> str:
    """Sequences mostly start alike, so theirs goes on with that of their MD5, which is QIIME's id for them."""
    if SEQUENCE.fullmatch(taxon):
        return f"{taxon[:START_OF_ID]} {hashlib.md5(taxon.encode(), usedforsecurity=False).hexdigest()[:of_digest]}"
    return taxon if len(taxon) <= WHOLE_ID else taxon[:START_OF_ID]
