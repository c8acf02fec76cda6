"""The tests of the taxa, packed for the page's table. taxa.js reads them."""

import math
from typing import Any

import pandas as pd

from undercount.analyses.analysis import Analysis
from undercount.analyses.differential.readings import sizes
from undercount.analyses.differential.result import TaxonResult
from undercount.analyses.result import ALPHA

MOST_TESTS = 80_000  # at about 40 bytes each
READINGS = {"abundance": 0, "prevalence": 1, "mean": 2}
LONGEST_ID = 80  # characters. Whole sequences would outweigh all else


def taxon_data(analysis: Analysis) -> dict[str, Any]:
    results = [result for result in analysis.results.values() if isinstance(result, TaxonResult)]
    lineages, ranks, names = dict[str, int](), [], list(results[0].table.term.unique())
    most = MOST_TESTS // len(names)
    for result in results:
        blocks = [result.table[result.table.term == name].reset_index(drop=True) for name in names]
        facts = zip(blocks[0].name, blocks[0].taxon_id, blocks[0].lineage, *result.facts_of_taxa(), strict=True)
        taxa = [
            [name, taxon[:LONGEST_ID], lineages.setdefault(lineage, len(lineages)), *map(_short, numbers)]
            for name, taxon, lineage, *numbers in facts
        ]
        kept = [blocks[0], *(block.sort_values("p_value", kind="stable").head(most) for block in blocks[1:])]
        ranks.append({"name": result.title, "taxa": taxa, "tests": list(map(_numbers, kept))})
    return {
        "ranks": ranks,
        "comparisons": [label.title + label.held for label in (results[0].labels[name] for name in names)],
        "lineages": list(lineages),
        "clear": ALPHA,
        "cut": most if len(names) > 1 and results[0].study.shape[1] > most else None,
    }


def _numbers(tests: pd.DataFrame) -> list[list[float | None]]:
    """Each taxon's place, its change and interval, p and q, and the code of its reading."""
    parts = (sizes(tests, part) for part in ("effect", "low", "high"))
    rows = zip(tests.index, tests.reading, *parts, tests.p_value, tests.q_value, strict=True)
    return [[taxon, *map(_short, numbers), READINGS.get(reading, 0)] for taxon, reading, *numbers in rows]


def _short(number: float) -> float | None:
    return float(f"{number:.3g}") if math.isfinite(number) else None
