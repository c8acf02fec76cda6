"""PR2's lineages, whose ranks are told by their places: protists' and animals' names have no telling endings."""

import re
from collections.abc import Sequence

# Before version 5 there was no subdivision.
NINE = ("domain", "supergroup", "division", "subdivision", "class", "order", "family", "genus", "species")
EIGHT = tuple(rank for rank in NINE if rank != "subdivision")
SUPERGROUPS = {
    NINE: {"TSAR", "Obazoa"},
    EIGHT: {"Alveolata", "Stramenopiles", "Rhizaria", "Hacrobia", "Opisthokonta", "Apusozoa"},
}
IN_BOTH = {"Archaeplastida", "Amoebozoa", "Excavata", "Haptista", "Cryptista", "Eukaryota_X"}
# SILVA and NCBI share some supergroups, but their lineages vary in depth.
NOT_PR2 = {"SAR", "Sar", "Amorphea", "Holozoa", "Nucletmycea", "Chloroplastida", "Viridiplantae", "Dikarya"}
DADA2 = ("kingdom", "phylum", "class", "order", "family", "genus", "species")
ORGANELLE = re.compile(r":[a-z]+$")  # as in Eukaryota:plas


def is_eukaryote(path: Sequence[str]) -> bool:
    return bool(path) and ORGANELLE.sub("", path[0]) == "Eukaryota"


def layout(paths: Sequence[Sequence[str]]) -> tuple[str, ...] | None:
    """The rank of each place, if the eukaryotes among these lineages are PR2's."""
    paths = [path for path in paths if len(path) > 1 and is_eukaryote(path)]
    if not paths or not all(map(NOT_PR2.isdisjoint, paths)):
        return None
    supergroups, depth = {ORGANELLE.sub("", path[1]) for path in paths}, max(map(len, paths))
    if supergroups & SUPERGROUPS[NINE]:
        return NINE
    if supergroups & SUPERGROUPS[EIGHT]:
        has_fillers = any(name.endswith("_X") for path in paths for name in path)
        return EIGHT if depth == len(EIGHT) or has_fillers else None
    # Only a lineage that ends in a species, such as Micromonas_pusilla, shows how many ranks there are.
    lengths = {len(path) for path in paths if _ends_in_species(path)}
    return next((ranks for ranks in (NINE, EIGHT) if supergroups & IN_BOTH and len(ranks) in lengths), None)


def is_mislabelled(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether PR2's ranks stand under DADA2's seven default names, which puts orders under Genus."""
    if tuple(headers[: len(DADA2)]) != DADA2:
        return False
    paths = [row[: len(DADA2)] for row in rows]
    if layout(paths) is None or any(map(_ends_in_species, paths)):
        return False
    return any(path[DADA2.index("genus")].endswith(("ales", "aceae", "idae")) for path in paths)


def _ends_in_species(path: Sequence[str]) -> bool:
    return bool(re.match(rf"{re.escape(path[-2])}[_ ][a-z]", path[-1]))
