"""The analyses that `analyze` runs, in the order of the page. `--help` reads this, so it loads nothing heavy.

Each is a module with `run(context, **options) -> Result | None`. It may also have `plan(context, **options) -> Plan`,
which is called before any long work, to check the options and to declare its tables and its large arrays.
"""

from typing import Any, NamedTuple


class Option(NamedTuple):
    """A keyword of `analyze`, and the flag of the same name."""

    name: str
    kind: Any  # bool, int, float, str or list[str]
    default: Any
    help: str
    metavar: str | None = None


class Entry(NamedTuple):
    name: str  # of its result
    module: str  # in this folder
    options: tuple[Option, ...] = ()
    needs: tuple[str, ...] = (
        "design",
    )  # or "times", without which it is left out; and any earlier results that it reads


OVERALL = Option("overall", bool, False, "Add a joint test for each term of several levels.")
PAIRWISE = Option("pairwise", bool, False, "Add all pairs of levels, and an interaction's simple effects.")
RELATIVE_TO = Option(
    "relative_to", list[str], None, "typical, sample or named taxa. Default: typical, if there is one.", "WHAT"
)
PERMUTATIONS = Option("permutations", int, 999, "How many permutations each PERMANOVA takes.", "N")
METRICS = Option(
    "metrics", list[str], None, "Of aitchison, braycurtis, jaccard, unifrac, unweighted_unifrac. Default: all.", "A,B"
)
WRITE_DISTANCES = Option("write_distances", bool, False, "Write their square tables above 2,000 samples too.")
SCREEN = Option("screen", list[str], None, "Rank these columns by how they go with the community.", "A,B|all")
LOAD = Option("load", str, None, "Each sample's cells or copies: changes in taxa are then absolute.", "COLUMN")
COHORT = Option("cohort", str, None, "Pool the first term's effects over these cohorts or studies.", "COLUMN")
OF_TAXA = RELATIVE_TO, OVERALL, PAIRWISE

ANALYSES = [
    Entry("composition", "composition"),
    Entry("community", "community", (PERMUTATIONS, METRICS, WRITE_DISTANCES)),
    Entry("screen", "screen", (SCREEN, PERMUTATIONS), needs=("design", "community")),
    Entry("diversity", "diversity", (PAIRWISE,)),
    Entry("time", "time_course", needs=("design", "times", "community", "diversity")),
    Entry("load", "load", (LOAD, PAIRWISE)),
    Entry("taxon", "differential", OF_TAXA),
    Entry("genus", "genera", OF_TAXA),
    Entry("strata", "strata", (RELATIVE_TO, PAIRWISE, COHORT), needs=("design", "taxon", "genus")),
    Entry("cohort", "cohorts", (COHORT,), needs=("design", "taxon", "strata")),
    Entry("contamination", "contamination"),
]


def options() -> list[Option]:
    return list({option.name: option for entry in ANALYSES for option in entry.options}.values())
