"""The tests as the page tabulates them."""

import math
from typing import Any, NamedTuple

import pandas as pd

from undercount.analyses.methods_text import METRICS
from undercount.analyses.phrases import share
from undercount.analyses.portrait import taxon_facts
from undercount.report.findings import CLEAR, INDICES, Findings, amount, chance

MOST_TESTS = 80_000  # of taxa, at about 40 bytes each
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
        names = [METRICS[row["metric"]], "PERMANOVA" if is_permanova else "Dispersion", row["term"]]
        sizes = [amount(row["statistic"]), share(row["r_squared"]) if is_permanova else ""]
        p = chance(row["p_value"]) + f" (Holm: {holm})" * bool(holm)
        rows.append(([*names, *sizes, p], findings.reword(row["note"])))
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
        facts = zip(blocks[0].name, table.taxon_ids, blocks[0].lineage, *taxon_facts(table, analysis.plan), strict=True)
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
    rows = tests[["effect", "low", "high", "p_value", "q_value"]].itertuples()
    return [[taxon, *map(_short, numbers)] for taxon, *numbers in rows]


def _short(number: float) -> float | None:
    return float(f"{number:.3g}") if math.isfinite(number) else None
