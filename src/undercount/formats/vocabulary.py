"""What the field calls things: the headers and ids from which a table's layout is told."""

import re
from collections.abc import Sequence

from undercount.study.lineage import (
    LEVELS,
    LINEAGE_HEADERS,
    MINOR_LEVELS,
    NUMBERED_RANK,
    RANKS,
    level_of_prefix,
    prefixed,
)
from undercount.study.lineage import key as key


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


NO_RANK = "no rank"
RANK_PREFIXES = {rank: prefixed("", rank) for rank in RANKS}
# NCBI renamed their rank in 2025, and Kraken 2 then reports them as of no rank.
DOMAINS = ("Bacteria", "Archaea", "Eukaryota", "Viruses")
RANK_CODE = re.compile(r"[URDKPCOFGS]\d*|-")  # Kraken's: a number counts the steps below a standard rank

# Headers, as `key` spells them. Where several columns match, an earlier name wins.
SAMPLE_HEADERS = _words("sampleid sample samplename samples sampleids samplenames run runaccession specimen")
TAXON_HEADERS = _words("""
    taxonid otuid otu asvid asv featureid feature zotu zotuid otus asvs features observationid taxon taxa taxonomyid
    taxid cladename clade classification organism representativesequence taxonomy lineage sequence species genus
    taxonname consensustaxonomy genome contig pathway genefamily
""")
ID_HEADERS = _words("sampleid otuid asvid featureid")
ROW_NUMBER_HEADERS = ("", *_words("x unnamed0 no nr"))
COUNT_HEADERS = _words("""
    count counts abundance reads readcount readcounts frequency freq value n
    newestreads estimatedcounts estimatednumberofreadsfromtheclade numreads
""")
TAXONOMY_HEADERS = (*LINEAGE_HEADERS, *LEVELS, *MINOR_LEVELS, "rank", "name")
RANK_CODE_HEADERS = _words("taxrank taxonomylvl lvltype rankcode")
MINOR_RANK_HEADERS = _words("clade subspecies speciesgroup speciessubgroup")
_RANK = "|".join([*LEVELS, *MINOR_LEVELS])
_SUPPORT = "boot(strap)?s?|conf(idence)?|score|support|prob(ability)?|(tax)?id"
ABOUT_A_RANK = re.compile(f"({_RANK})({_SUPPORT})|({_SUPPORT})({_RANK})")  # such as DADA2's boot.Genus
TOTAL_HEADERS = _words("""
    total totals sum sums grandtotal totalreads totalcount totalcounts rowsum rowsums colsum colsums gesamt summe somme
""")
SAMPLE_TRAITS = _words("""
    age bmi ph weight height temperature sex gender day days week month year time timepoint visit replicate rep batch
    plate group treatment subject subjectid patient patientid cage dose site latitude longitude
""")
ANNOTATION_HEADERS = SAMPLE_TRAITS + _words("""
    size confidence consensus identity similarity evalue length prevalence mean average abundance sequence seq
    taxonomyid taxid ncbitaxid taxonomylvl idlineage ranklineage genomesize median stdev maximum minimum
    depth librarysize reads
""")

# Ids that only a taxon would have.
PLAIN_TAXON_ID = re.compile(
    r"""[ACGTUNacgtun]{30,}$                                        # a sequence
    | (\w+/)?[0-9a-f]{32}(_\d+)?$                                   # its MD5, perhaps with a marker and a size
    | (?i:z?otu|asv|esv|sv|denovo|taxon|taxa|feature|species)[\W_]*\d+
    """,
    re.VERBOSE,
)
LINEAGE = re.compile(r"(sk|[dkpcofgst]|D_\d+)__|(Bacteria|Archaea|Eukaryota|Fungi|Viruses|Root)[;|.]")
TAXON_ID = re.compile(f"{PLAIN_TAXON_ID.pattern}|{LINEAGE.pattern}", re.VERBOSE)
# Ids that suggest one.
LATIN_NAME = re.compile(
    r"[A-Z][a-z]+(aceae|ales|bacter|bacteria|bacterium|coccus|bacillus|monas|ella|myces|oides|spira|vibrio|"
    r"clostridium|plasma|cutes|detes|ota|philus|ium|phyceae|phyta|mycetes)(\b|_)"
)
UNASSIGNED = re.compile(r"(?i)un(assigned|classified|known|identified)|other|no_?hit|bacteria|archaea|eukaryota")
SAMPLE_ID = re.compile(r"(?i)sample|[SED]R[RSX]\d{5,}|SAM[NED]A?\d+|s[_-]?\d+$|.*\.f(ast)?q")
NOT_A_COUNT_ROW = re.compile(r"(?i)#\s*(q2:|class)")
# What compressors, sequencers and profilers add to a sample's name.
SUFFIXES = re.compile(
    r"""(?:[._-](?:
        gz|bz2|xz|txt|tsv|csv|tab|tre|tax\.summary|out|output
        | f(?:ast)?q|(?:k2?)?report|kraken2?|krakenuniq|centrifuge|(?:sylph)?mpa|metaphlan\d?|profiled?|emu
        | bracken(?:[._](?:species|genus(?:es)?|family|families|orders?|class(?:es)?|phylums?|domains?))?
        | profiled_metagenome|rel-abundance(?:-threshold-[\d.e-]+?)?
    ))+$""",
    re.VERBOSE | re.IGNORECASE,
)


def is_corner(header: str) -> bool:
    """Whether this is a usual header for the column of ids."""
    return key(header) in (*SAMPLE_HEADERS, *TAXON_HEADERS, "id", "name", "index")


def names_sample_ids(header: str) -> bool:
    """Whether this is a usual header for the column of ids in sample metadata."""
    return key(header) in (*SAMPLE_HEADERS, "id")


def names_taxonomy(header: str) -> bool:
    """Whether this is a usual header for lineages or for one rank, if the column holds text."""
    return key(header) in TAXONOMY_HEADERS or bool(NUMBERED_RANK.fullmatch(header))


def rank_named(cell: str) -> str:
    """The standard rank that a word or one of Kraken's codes stands for."""
    name = cell.strip().lower()
    name = {"s1": "strain", "superkingdom": "domain"}.get(name, name)
    return next((rank for rank in RANK_PREFIXES if name in (rank, rank[0])), NO_RANK)


def rank_of(name: str, stated: str) -> str:
    """A taxon's rank: that of its prefix, as GTDB's names have, or else the one that a report states."""
    if (level := level_of_prefix(name := name.strip())) is not None:
        return RANKS[level]
    return "domain" if stated == NO_RANK and name in DOMAINS else stated


def names_taxa(ids: Sequence[str]) -> bool:
    return any(share_matching(pattern, ids) > 0.3 for pattern in (TAXON_ID, LATIN_NAME))


def share_matching(pattern: re.Pattern[str], ids: Sequence[str]) -> float:
    some = ids[:: max(1, len(ids) // 500)]
    return sum(bool(pattern.match(name)) for name in some) / max(len(some), 1)
