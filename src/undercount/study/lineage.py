"""Lineages: which of a taxon's names stands at which rank.

Ranks come from prefixes, from the names of columns, or from the endings that the codes of nomenclature give to
orders and families. A place in the lineage counts only beside one of those, or in PR2's fixed layout.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from undercount.runtime.lazy import pd
from undercount.study import pr2
from undercount.study.matching import without_size

RANKS = ("domain", "kingdom", "phylum", "class", "order", "family", "genus", "species", "strain")
DOMAIN, KINGDOM, PHYLUM, CLASS, ORDER, FAMILY, GENUS, SPECIES, STRAIN = range(len(RANKS))
LEVELS = {name: level for level, name in enumerate(RANKS)} | {"superkingdom": DOMAIN, "division": PHYLUM}
MINOR_LEVELS = {"supergroup": KINGDOM + 0.5, "subdivision": PHYLUM + 0.5}
RANK_WORD = re.compile(rf"(?:sub|super|infra)?(?:{'|'.join(LEVELS)}|tribe)|(?:root|no ?)rank")
NUMBERED_RANK = re.compile(r"(?i:rank|level|tax(?:onomy|level)?)[ _.]?\d+|ta\d+")  # phyloseq has Rank1 and ta1
CONFIDENCE = re.compile(r"(?:\d*[.,]\d+|\d\d?|100)(?:[eE][-+]\d+)?%?")
LINEAGE_HEADERS = ("taxonomy", "consensuslineage", "lineage", "taxon", "classification", "sintax")

PREFIX = re.compile(r"(sk|[dkpcofgst])(?:__|:)|D_(\d+)__")
LETTERS = "dkpcofgst"
PREFIX_LEVELS = {letter: level for level, letter in enumerate(LETTERS)} | {"sk": DOMAIN}
TOP = re.compile(r"(?i)bacteria|archaea|eukaryot[ae]s?|eukarya|viruses|fungi|metazoa|viridiplantae|plantae|animalia")
ABOVE_TOP = re.compile(r"(?i)root|cellular organisms")
BETWEEN_RANKS = re.compile(r"[A-Z]\w+(oideae|mycotina|mycetidae|bacteridae|microbidae)")
SUBORDER = re.compile(r"[A-Z]\w+ineae")
INFORMAL = re.compile(r".*\b(group|complex|clade)")
# The surest sign comes first.
ENDINGS = (
    (FAMILY, re.compile(r"[A-Z][a-z\d]+aceae")),
    (ORDER, re.compile(r"[A-Z][a-z\d]+(ales|formes)")),
    (FAMILY, re.compile(r"[A-Z][a-z]+idae")),
    (PHYLUM, re.compile(r"[A-Z][a-z]+ota|Firmicutes|Bacteroidetes|Proteobacteria")),
)
AGREEMENT = 0.8  # of a domain's lineages on where the ranks stand, for that to hold for them all
PLACEHOLDER = re.compile(
    r"(?i)[\W_]*|#?n[./]?[ad]\.?|nan|none|null|<na>|others?|ambiguous.taxa|multi.affiliation"
    r"|(.*[ _])?(metagenome|unclassified|uncultured|unidentified|incertae.sedis|sp\.?)"
    r"|(un(classified|cultured|known|assigned|identified|defined|determined)|no.?(hit|rank|blast.hit|match)s?"
    r"|not.(assigned|available|classified|determined|identified)"
    r"|unbekannt|unklassifiziert|inconnu|non.class(é|ifié|ificato)|desconocido|sin.clasificar|não.classificado|未分类|未知"
    r")([\W_].*)?"
)


class Clade(NamedTuple):
    level: float  # a place in RANKS, or half a step below one for a name of no known rank
    text: str  # as written, with any prefix

    @property
    def name(self) -> str:
        """Without its prefix. Empty if it only says that the name is not known."""
        return _name_in(self.text)


Lineage = list[Clade]


@lru_cache(2**16)  # thousands of taxa share a few hundred clades
def _name_in(text: str) -> str:
    name = plain(text).strip("_ ")
    return "" if PLACEHOLDER.fullmatch(name) else name


@lru_cache(2**16)  # a wide table's headers are asked about many times
def key(header: str) -> str:
    """A header without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", header.lower())


def plain(field: str) -> str:
    return field[prefix.end() :] if (prefix := PREFIX.match(field)) else field


def prefixed(name: str, rank: str) -> str:
    """The name with one prefix, that of its rank. It has none if that is no standard rank."""
    name = plain(name.strip()).replace(";", ",").replace("|", ",")
    return f"{LETTERS[LEVELS[rank]]}__{name}" if rank in LEVELS else name


def rank_number(header: str) -> int:
    """The 3 of Rank3."""
    return int(re.sub(r"\D", "", header))


def level_of_prefix(field: str) -> int | None:
    return PREFIX_LEVELS.get(prefix[1]) if (prefix := PREFIX.match(field)) else None


def fields(lineage: str) -> list[str]:
    # mothur and SINTAX add a confidence to each name, and RDP quotes some.
    text = re.sub(r"\([\d.]+\)", "", without_size(lineage)).replace('"', "").rstrip("; ")
    text = re.sub(r"\b[a-z]__(?=[dkpcofgs]__)", "", text)  # a tool has put its prefix before GTDB's
    return [field.strip() for field in re.split(r"[;|]|,(?=[a-z]:)", text)]


def is_lineage(name: str) -> bool:
    return any(mark in name for mark in ";|,") and len(fields(name)) > 1


def path_of(lineage: str) -> list[str]:
    """A lineage's names, without confidences. An empty one between two others keeps its place."""
    first, *others = fields(lineage)
    path = [first, *(field for field in others if not CONFIDENCE.fullmatch(field))]
    if len(path) > 1 and len(path) % 2 == 0 and all(map(RANK_WORD.fullmatch, path[1::2])):  # as RDP writes them
        return [prefixed(name, rank) for name, rank in zip(path[::2], path[1::2], strict=True) if rank in LEVELS]
    # What stands before a prefixed top rank is mostly no clade: UNITE has Fusarium|AY354391|SH2.06FU|reps|k__Fungi.
    top = next((place for place, field in enumerate(path) if level_of_prefix(field) in (DOMAIN, KINGDOM)), 0)
    path = [field for field in path[:top] if TOP.fullmatch(field) or ABOVE_TOP.fullmatch(field)] + path[top:]
    named = [place for place, field in enumerate(path) if field]
    if not named or _has_prefixes(path):
        return [path[place] for place in named]
    return path[named[0] : named[-1] + 1]


def lineages_of(taxon_ids: Sequence[str], taxonomy: pd.DataFrame | None) -> list[Lineage]:
    """Each taxon's lineage: from columns named for ranks, a column of lineages, other columns, or else the ids."""
    columns = {} if taxonomy is None else {key(str(name)): list(cells) for name, cells in taxonomy.items()}
    if "phylum" in columns:
        columns.pop("division", None)
    texts = next((columns[name] for name in LINEAGE_HEADERS if name in columns), None)
    ranks = [name for name in columns if name in LEVELS]
    others = [cells for name, cells in columns.items() if name not in ("name", "rank")]
    is_numbered = any(map(NUMBERED_RANK.fullmatch, columns))
    if texts is None and len(ranks) < 2 and (is_numbered or (not ranks and len(others) > 1)):
        texts = [";".join(map(str, row)) for row in zip(*others, strict=True)]
    if taxonomy is not None and pr2.is_mislabelled(list(columns), rows := taxonomy.to_numpy().tolist()):
        found = parsed(list(map(";".join, rows)), {})
    elif len(ranks) > 1 or (ranks and texts is None):
        found = _from_rank_columns(columns)
    elif texts and "ranklineage" in columns:
        pairs = zip(map(fields, texts), map(fields, columns["ranklineage"]), strict=True)
        found = [_leveled(names, [LEVELS.get(rank.lower()) for rank in of]) for names, of in pairs]
    else:
        names = zip(columns.get("name", ()), columns.get("rank", ()), strict=False)
        known = {name: LEVELS.get(rank.lower()) for name, rank in names if name}
        found = parsed(texts or columns.get("name") or taxon_ids, known)
    return _with_one_top_rank(found)


def _from_rank_columns(columns: Mapping[str, list[str]]) -> list[Lineage]:
    ranks = sorted((level, name) for name, level in (LEVELS | MINOR_LEVELS).items() if name in columns)
    cells = (map(str.strip, columns[name]) for _, name in ranks)
    # A lineage that was split into columns may have left its confidence in one of them.
    names = (["" if CONFIDENCE.fullmatch(cell) else cell for cell in column] for column in cells)
    return [list(map(Clade, (level for level, _ in ranks), row)) for row in zip(*names, strict=True)]


def parsed(texts: Sequence[str], known: Mapping[str, int | None]) -> list[Lineage]:
    """`known` has the levels of names that the table lists with their ranks."""
    paths = {text: path_of(text) for text in dict.fromkeys(texts)}
    bare = [path for path in paths.values() if not _has_prefixes(path)]
    offsets, fixed = _usual_offsets(bare), pr2.layout(bare)
    lineages = {}
    for text, path in paths.items():
        if _has_prefixes(path):
            levels = [level_of_prefix(field) for field in path]
            levels[0] = DOMAIN if levels[0] is None and TOP.fullmatch(path[0]) else levels[0]
        elif fixed and (pr2.is_eukaryote(path) or len(path) == len(fixed)):
            levels = [LEVELS.get(fixed[place]) if place < len(fixed) else None for place in range(len(path))]
        else:
            levels = _by_names(path, offsets)
        lineages[text] = _leveled(path, [known.get(field, level) for field, level in zip(path, levels, strict=True)])
    return [lineages[text] for text in texts]


def _has_prefixes(path: list[str]) -> bool:
    """SILVA's D_0__ and so on only number the places."""
    return any(level_of_prefix(field) is not None for field in path)


def _leveled(path: list[str], levels: Sequence[int | None]) -> Lineage:
    lineage, last = [], DOMAIN - 1
    for field, level in zip(path, levels, strict=False):
        last = last if level is None else level
        lineage.append(Clade(last + 0.5 if level is None else level, field))
    return lineage


def _steps(path: list[str]) -> list[int]:
    """The places that can be standard ranks."""
    names = list(map(plain, path))
    order = next((i for i, name in enumerate(names) if ENDINGS[1][1].fullmatch(name)), None)

    def is_between(place: int, name: str) -> bool:
        if SUBORDER.fullmatch(name):  # Anaerolineae is a class
            return order is not None and place > order
        if INFORMAL.fullmatch(name):  # SILVA gives genera names such as "NK4A136 group", but not phyla
            return " " not in name or (order is not None and place < order)
        return bool(ABOVE_TOP.fullmatch(name) or BETWEEN_RANKS.fullmatch(name))

    return [place for place, name in enumerate(names) if not is_between(place, name)]


def _offset(names: list[str]) -> tuple[int, int] | None:
    """How sure the best sign is (0 is surest), and what to add to a place to get its level."""
    start = int(bool(names and TOP.fullmatch(names[0])))
    for doubt, (level, ending) in enumerate(ENDINGS):
        for place in range(start, len(names)):
            if ending.fullmatch(names[place]):
                return doubt, level - place
    return None


def _usual_offsets(paths: list[list[str]]) -> dict[str, int | None]:
    """For each first name, the offset that its lineages agree on, if they do."""
    votes: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for path in paths:
        names = [plain(path[i]) for i in _steps(path)]
        if len(names) > 1 and (vote := _offset(names)):
            votes[names[0]].append(vote)
    usual: dict[str, int | None] = {}
    for top, cast in votes.items():
        offsets = [offset for doubt, offset in cast if doubt < 2] or [offset for _, offset in cast]
        ((offset, times),) = Counter(offsets).most_common(1)
        usual[top] = offset if times >= AGREEMENT * len(offsets) else None
    # A domain whose names show nothing is laid out as the others are, if they are alike.
    usual[""] = next(iter(usual.values())) if len(set(usual.values())) == 1 else None
    return usual


def _by_names(path: list[str], usual: Mapping[str, int | None]) -> list[int | None]:
    steps = _steps(path)
    names = [plain(path[i]) for i in steps]
    levels: list[int | None] = [None] * len(path)
    if not names:
        return levels
    has_top = bool(TOP.fullmatch(names[0]))
    offset = usual.get(names[0], usual[""] if len(names) > 1 else None)
    if offset is None and (own := _offset(names)):
        offset = own[1]
    for place, step in enumerate(steps if offset is not None else ()):
        levels[step] = level if KINGDOM <= (level := place + (offset or 0)) <= STRAIN else None
    if has_top or levels[steps[0]] == KINGDOM or (offset == 0):
        levels[steps[0]] = DOMAIN
    # Counting back from the order misplaces a phylum that has no classes, as RDP's Thaumarchaeota.
    if has_top and len(names) > 1 and levels[steps[1]] == CLASS and ENDINGS[-1][1].fullmatch(names[1]):
        levels[steps[1]] = PHYLUM
    return levels


def _with_one_top_rank(lineages: list[Lineage]) -> list[Lineage]:
    """Where no lineage names a domain, as in Greengenes and UNITE, the kingdom is that rank."""
    if any(clade.level == DOMAIN for lineage in lineages for clade in lineage):
        return lineages
    return [[c._replace(level=DOMAIN) if c.level == KINGDOM else c for c in lineage] for lineage in lineages]
