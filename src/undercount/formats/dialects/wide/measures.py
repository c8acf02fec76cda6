"""Tables whose columns are measures of a sample, such as its reads and its coverage. Only the reads are counts."""

import re
from collections import defaultdict

from undercount.errors import InputError, listed
from undercount.formats import vocabulary as words
from undercount.formats.raw import UNNAMED_SAMPLE

# Where a sample has several, an earlier one wins.
READS = (
    *("new est reads", "estimated counts?", "clade reads", "read counts?", "num reads", "counts?", "reads"),
    *("taxon reads", "num"),
)
NOT_READS = (
    *("frac(tion)?( total reads)?", "percent(age)?", "pct", "%", "rel(ative)? abund(ance)?", "proportion"),
    *("coverage", "covered (bases|fraction)", "(trimmed )?mean", "variance", "length", "reads per base", "anir"),
    *("[rf]pkm?s?", "[tcr]pm", "(kraken assigned|added|num unique) reads"),
)
MEASURES = (*READS, *NOT_READS)
ID_PATTERNS = (words.TAXON_ID, words.LATIN_NAME, words.SAMPLE_ID)
LONGEST_HEADER = 300  # characters, of a file's name and a measure
_ANY = "|".join(f"(?P<m{i}>{measure})".replace(" ", "[ _.-]?") for i, measure in enumerate(MEASURES))
MEASURE_LAST = re.compile(rf"(?:(?P<sample>.+?)[ _.:-]{{1,3}})??\(?(?:{_ANY})[ _.(%)]*", re.IGNORECASE)
MEASURE_FIRST = re.compile(rf"(?:{_ANY})[ _.:-]+(?P<sample>.+)", re.IGNORECASE)


def read_columns(numeric: dict[int, str]) -> dict[int, str] | None:
    """The sample of each column of reads, given the numeric columns' headers. None if they are not measures."""
    data = {position for position, name in numeric.items() if words.key(name) not in words.ANNOTATION_HEADERS}
    for pattern in (MEASURE_LAST, MEASURE_FIRST):
        if not (found := _by_measure(pattern, numeric)):
            continue
        best = min(found, key=lambda measure: (measure >= len(READS), -len(found[measure]), measure))
        samples, others = set(found[best].values()), [found[measure] for measure in found if measure != best]
        unexplained = data.difference(*found.values())
        if best >= len(READS):
            if data and not unexplained:
                examples = listed((numeric[position] for position in sorted(data)), 3)
                raise InputError(f"No column holds read counts: {examples}. Have the tool write its counts of reads.")
        elif samples == {UNNAMED_SAMPLE}:
            # With three known measures, unknown columns are taken for more, unless named like taxa or samples.
            is_profile = len(unexplained) <= (3 * len(found) if len(found) > 2 else 0)
            named = any(kind.match(numeric[position]) for position in unexplained for kind in ID_PATTERNS)
            if is_profile and not named and all(set(other.values()) == samples for other in others):
                return found[best]
        # Samples may really be called a_num and b_num, so most must have a second measure too.
        elif any(2 * len(samples.intersection(other.values())) > len(samples) for other in others):
            return found[best]
    return None


def _by_measure(pattern: re.Pattern[str], headers: dict[int, str]) -> dict[int, dict[int, str]]:
    """For each place in MEASURES, its columns and their samples."""
    found: dict[int, dict[int, str]] = defaultdict(dict)
    for position, name in headers.items():
        if len(name) <= LONGEST_HEADER and (match := pattern.fullmatch(name)):
            measure = next(i for i in range(len(MEASURES)) if match[f"m{i}"])
            found[measure][position] = match["sample"] or UNNAMED_SAMPLE
    return found
