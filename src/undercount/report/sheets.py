"""The tests as the page tabulates them."""

import math
from typing import Any, NamedTuple

import pandas as pd

from undercount.analyses.diversity import INDICES
from undercount.analyses.phrases import share
from undercount.analyses.portrait import taxon_facts
from undercount.report.findings import CLEAR, Findings, amount, chance, sizes
from undercount.results.metrics import METRICS

MOST_TESTS = 80_000  # of taxa, at about 40 bytes each
TESTS = {"permanova": "PERMANOVA", "dispersion": "Dispersion", "overall": "Overall"}
READINGS = {"abundance": 0, "prevalence": 1, "mean": 2}
LONGEST_ID = 80  # characters. Whole sequences would outweigh all else


class Sheet(NamedTuple):
    title: str
    headings: list[str]
    rows: list[tuple[list[str], str]]  # the cells, and the note on them


def diversity_sheet(findings: Findings) -> Sheet:
    rows = []
    for row in findings.analysis.diversity_tests.to_dict("records"):
        effect, low, high = (amount(row[name], "+") for name in ("effect", "low", "high"))
        size = ["", ""] if math.isnan(row["effect"]) else [effect, f"{low} to {high}"]
        comparison = findings.comparisons[row["term"]]
        cells = [INDICES[row["index"]], comparison.title + comparison.held, *size, chance(row["p_value"])]
        rows.append((cells, findings.reword(row["note"])))
    return Sheet("All tests of diversity", ["Index", "Comparison", "Difference", "95% interval", "p"], rows)


def community_sheet(findings: Findings) -> Sheet:
    rows = []
    for row in findings.analysis.community_tests.to_dict("records"):
        is_permanova, holm = row["test"] == "permanova", chance(row["adjusted_p_value"])
        names = [METRICS[row["metric"]].title if row["test"] != "overall" else "", TESTS[row["test"]], row["term"]]
        statistic = "" if math.isnan(row["statistic"]) else amount(row["statistic"])
        numbers = [statistic, share(row["r_squared"]) if is_permanova else ""]
        p = chance(row["p_value"]) + f" (Holm: {holm})" * bool(holm)
        rows.append(([*names, *numbers, p], findings.reword(row["note"])))
    return Sheet("All tests of the communities", ["Distance", "Test", "Term", "F", "R²", "p"], rows)


def taxon_data(findings: Findings) -> dict[str, Any]:
    """What taxa.js reads."""
    analysis, lineages, ranks = findings.analysis, dict[str, int](), []
    names = list(analysis.taxon_tests.term.unique())
    most = MOST_TESTS // len(names)
    for rank, table, tests in (
        ("The table's taxa", analysis.estimate.table, analysis.taxon_tests),
        ("Genera", analysis.genera, analysis.genus_tests),
    ):
        if table is None or tests is None:
            continue
        blocks = [tests[tests.term == name].reset_index(drop=True) for name in names]
        facts = zip(
            blocks[0].name, table.taxon_ids, blocks[0].lineage, *taxon_facts(table, analysis.design), strict=True
        )
        taxa = [
            [name, taxon[:LONGEST_ID], lineages.setdefault(lineage, len(lineages)), *map(_short, numbers)]
            for name, taxon, lineage, *numbers in facts
        ]
        kept = [blocks[0], *(block.sort_values("p_value", kind="stable").head(most) for block in blocks[1:])]
        ranks.append({"name": rank, "taxa": taxa, "tests": list(map(_numbers, kept))})
    return {
        "ranks": ranks,
        "comparisons": [found.title + found.held for found in (findings.comparisons[name] for name in names)],
        "lineages": list(lineages),
        "clear": CLEAR,
        "cut": most if len(names) > 1 and analysis.estimate.table.shape[1] > most else None,
    }


def _numbers(tests: pd.DataFrame) -> list[list[float | None]]:
    """Each taxon's place, its change and interval, p and q, and the code of its reading."""
    parts = (sizes(tests, part) for part in ("effect", "low", "high"))
    rows = zip(tests.index, tests.reading, *parts, tests.p_value, tests.q_value, strict=True)
    return [[taxon, *map(_short, numbers), READINGS.get(reading, 0)] for taxon, reading, *numbers in rows]


def _short(number: float) -> float | None:
    return float(f"{number:.3g}") if math.isfinite(number) else None
