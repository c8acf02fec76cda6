"""What the page knows of the taxa and genera: their names, counts and tests, in blocks."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from undercount.analyses.analysis import Analysis
from undercount.analyses.contamination import ContaminationResult
from undercount.analyses.differential.readings import mean_shares, sizes, spelled_change, spelled_interval
from undercount.analyses.differential.result import TaxonResult
from undercount.analyses.layout import Layout
from undercount.analyses.phrases import share
from undercount.analyses.result import ALPHA
from undercount.analyses.strata import StrataResult
from undercount.report.packing import rounded
from undercount.runtime.arrays import Flags, seen_in

MOST_TESTS = 120_000  # of one rank, at about 45 bytes each
MOST_CELLS = 4_000_000  # with reads, at about 2 bytes each
MOST_STRATA_TESTS = 100_000  # at about 12 bytes each
BLOCK = 100_000  # cells, which a browser opens in a few hundredths of a second
PARTS = ("effect", "low", "high")


class TaxonData:
    def __init__(self, analysis: Analysis) -> None:
        results = analysis.results.values()
        self.ranks = [result for result in results if isinstance(result, TaxonResult)]
        self.strata = next((result for result in results if isinstance(result, StrataResult)), None)
        self.contamination = next((result for result in results if isinstance(result, ContaminationResult)), None)
        self.comparisons = list(self.ranks[0].table.term.unique())
        self.most_tests = MOST_TESTS // len(self.comparisons)

    def left_out(self) -> Iterator[str]:
        for result in self.ranks:
            if result.study.shape[1] > self.most_tests:
                yield (
                    f"For each comparison it has the {self.most_tests:,} {result.title.lower()} with the smallest "
                    f"p-values; {result.file} has them all."
                )
            if lacking := int(np.sum(~_drawn(result))):
                yield f"The {lacking:,} rarest {result.title.lower()} have no picture; composition.tsv has them."
        if self.strata and (self.strata.table["rank"].value_counts() > MOST_STRATA_TESTS).any():
            yield f"Only the taxa with the smallest p-values have a forest plot; {self.strata.file} has them all."

    def index(self) -> dict[str, Any]:
        """What the script needs before it opens any block."""
        first, design = self.ranks[0], self.ranks[0].design
        leading = first.adjusted_together(design.terms[0]).term
        comparisons = []
        for name in self.comparisons:
            label, sides = first.labels[name], first.sides(name)
            by = Layout.of(design, first.hypotheses[name].term)
            comparisons.append({"name": name, "title": label.title + label.held, "by": by, "sides": sides})
        strata = self.strata and [f"{name} (n = {size:,})" for name, size in self.strata.sizes.items()]
        return {
            "ranks": [{"name": result.name, "title": result.title} for result in self.ranks],
            "comparisons": comparisons,
            "leading": next(iter(leading), self.comparisons[0]),
            "strata": self.strata and {"title": self.strata.title, "names": strata},
        }

    def blocks(self) -> Iterator[tuple[str, Any]]:
        for result in self.ranks:
            by_comparison = [rows.reset_index(drop=True) for _, rows in result.quoted.groupby("term", sort=False)]
            yield from self._taxa(result, by_comparison[0])
            for place, rows in enumerate(by_comparison):
                kept = rows.sort_values("p_value", kind="stable").head(self.most_tests)
                yield f"tests-{result.name}-{place}", _tests(result, kept) | {"strata": self._strata(result, kept)}

    def _taxa(self, result: TaxonResult, rows: pd.DataFrame) -> Iterator[tuple[str, Any]]:
        counts, drawn = result.study.counts.tocsc(), _drawn(result)
        blocks = np.where(drawn, np.cumsum(np.diff(counts.indptr) * drawn) // BLOCK, -1)
        cells: dict[int, dict[str, Any]] = {block: {} for block in blocks[drawn].tolist()}
        for taxon, (start, stop) in enumerate(pairwise(counts.indptr)):
            if drawn[taxon]:  # the gaps between samples compress better than their numbers
                cells[blocks[taxon]][str(taxon)] = (
                    np.diff(counts.indices[start:stop], prepend=0),
                    counts.data[start:stop],
                )
        yield from ((f"counts-{result.name}-{block}", own) for block, own in cells.items())
        verdicts = self.contamination.verdicts() if self.contamination and result.name == "taxon" else {}
        texts = {name: rows[name].tolist() for name in ("taxon_id", "name", "lineage")}
        verdict = [verdicts.get(taxon, "") for taxon in texts["taxon_id"]]
        yield f"taxa-{result.name}", texts | {"block": blocks, "verdict": verdict, "depth": result.study.depth}

    def _strata(self, result: TaxonResult, tests: pd.DataFrame) -> dict[str, Any] | None:
        """For each part of an effect, the first of these tests x strata."""
        if self.strata is None or tests.term.iloc[0] not in set(self.strata.table.term):
            return None
        tests = tests.head(MOST_STRATA_TESTS // (len(self.strata.sizes) * self.strata.table.term.nunique()))
        rows = self.strata.within(tests, result.name).set_index(["taxon_id", "stratum"])
        whole = rows.reindex(pd.MultiIndex.from_product([tests.taxon_id, self.strata.sizes]))
        return {part: rounded(sizes(whole, part)).reshape(len(tests), -1) for part in PARTS}


def _drawn(result: TaxonResult) -> Flags:
    """The taxa whose counts fit: those that were found first, and then the commonest."""
    cells = seen_in(result.study.counts)
    is_found = pd.Index(result.study.taxon_ids).isin(result.table.taxon_id[result.table.q_value < ALPHA])
    order = np.lexsort((-cells, ~is_found))
    return np.isin(np.arange(len(cells)), order[np.cumsum(cells[order]) <= MOST_CELLS])


def _tests(result: TaxonResult, rows: pd.DataFrame) -> dict[str, Any]:
    """Numbers to sort, draw and export, and their words, which are then the same as in the findings."""
    effect, low, high = (sizes(rows, part).tolist() for part in PARTS)
    means, seen = rows[["mean_share"]].to_numpy(), rows[["prevalence"]].to_numpy()
    share_texts = _shares(means)
    if result.sides(rows.term.iloc[0]):
        means, seen = (rows[[f"fitted_{of}", f"fitted_baseline_{of}"]].to_numpy() for of in ("share", "prevalence"))
        sides = map(mean_shares, *means.T.tolist(), rows.low, rows.high)
        share_texts = [" vs ".join(own) if known else "" for own, known in zip(sides, rows.effect.notna(), strict=True)]
    is_opposed = (rows.reading != "prevalence") & (np.array(effect) * (means[:, 0] - means[:, -1]) < 0)
    return {
        "taxon": rows.index.to_numpy(),
        "reading": rows.reading.tolist(),
        "isClear": (rows.q_value < ALPHA).to_numpy(),
        "isOpposed": is_opposed.to_numpy(),
        **{name: rounded(values) for name, values in zip(PARTS, (effect, low, high), strict=True)},
        "p": rounded(rows.p_value),
        "q": rounded(rows.q_value),
        "share": rounded(means),
        "seen": rounded(seen),
        "change": list(map(spelled_change, rows.reading, effect, low, high)),
        "interval": list(map(spelled_interval, rows.reading, low, high)),
        "shareText": share_texts,
        "seenText": _shares(seen),
    }


def _shares(sides: Any) -> list[str]:
    return ["" if math.isnan(own[0]) else " vs ".join(map(share, own)) for own in sides.tolist()]
