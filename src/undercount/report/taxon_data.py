"""What the page knows of the taxa and genera: their names, counts and tests, in blocks."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from undercount.analyses.arrangements import abundance_axis
from undercount.analyses.differential.table import OF_MEASURED
from undercount.analyses.effects import (
    as_quoted,
    relative_change,
    sizes,
    spelled_change,
    spelled_interval,
    spelled_means,
)
from undercount.analyses.phrases import quantity, share
from undercount.analyses.result import Catalogue, Comparison, Result, each_row
from undercount.preprocess.load import loads_of
from undercount.report.packing import rounded
from undercount.runtime.arrays import Flags, seen_in
from undercount.stats.multiplicity import ALPHA

MOST_TESTS = 100_000  # of one rank, at about 65 bytes each
MOST_CELLS = 4_000_000  # with reads, at about 2 bytes each
MOST_STRATA_TESTS = 100_000  # at about 12 bytes each
BLOCK = 100_000  # cells, which a browser opens in a few hundredths of a second
PARTS = ("effect", "low", "high")
# The columns of the tests that the page holds, and exports under these names.
NUMBERS = [
    "p_value", "q_value", *PARTS, "fitted_share", "fitted_baseline_share", *(f"prevalence_{part}" for part in PARTS),
    "fitted_prevalence", "fitted_baseline_prevalence", *(f"abundance_{part}" for part in PARTS),
]  # fmt: skip


class TaxonData:
    """Of the results that have a catalogue, one for each rank, and of any that tests the taxa within subsets."""

    def __init__(self, results: list[Result]) -> None:
        self.catalogues = {result: result.catalogue for result in results if result.catalogue}
        self.ranks, self.within = list(self.catalogues), next((result for result in results if result.subsets), None)
        self.results = [*self.ranks, *filter(None, [self.within])]
        self.pooled = next((result.pooled for result in results if result.pooled is not None), None)
        self.notes = {taxon: text for result in results for taxon, text in result.about_taxa.items()}
        self.study = next((own.study for own in self.catalogues.values()), None)  # of the taxa, which come first
        self.load = self.study.load if self.study else None
        self.titles = {
            "abundanceTitle": "Absolute abundance" if self.load else "Abundance",
            "meanTitle": f"Mean {self.load or 'share'}",
        }

    def left_out(self) -> Iterator[str]:
        for result, catalogue in self.catalogues.items():
            many, file = result.title.lower(), next(iter(result.files))
            if catalogue.study.shape[1] > (most := _most_tests(catalogue)):
                yield f"For each comparison it has the {most:,} {many} with the smallest p-values; {file} has them all."
            if lacking := int(np.sum(~_drawn(result.table, catalogue))):
                yield f"The {lacking:,} rarest {many} have no picture; composition.tsv has them."
        if self.within and (self.within.table["rank"].value_counts() > MOST_STRATA_TESTS).any():
            file = next(iter(self.within.files))
            yield f"Only the taxa with the smallest p-values have a forest plot; {file} has them all."

    def index(self) -> dict[str, Any]:
        """What the script needs before it opens any block."""
        if not self.ranks:
            return {}
        first = self.catalogues[self.ranks[0]]
        return {
            "ranks": [{"name": result.name, "title": result.title} for result in self.ranks],
            "comparisons": [own._replace(key="", caveats=()) for own in first.comparisons],
            "taxonAxis": abundance_axis(first.study),
            **self.titles,
            "leading": first.leading,
            "subsets": self.within and [f"{name} (n = {size:,})" for name, size in self.within.subsets.items()],
        }

    def blocks(self) -> Iterator[tuple[str, Any]]:
        for result, catalogue in self.catalogues.items():
            quoted = as_quoted(result.table).assign(as_filed=result.table.reading)
            by_comparison = [own.reset_index(drop=True) for _, own in quoted.groupby("term", sort=False)]
            yield from self._taxa(result, catalogue, by_comparison[0])
            for place, (rows, comparison) in enumerate(zip(by_comparison, catalogue.comparisons, strict=True)):
                kept = rows.sort_values("p_value", kind="stable").head(_most_tests(catalogue))
                yield (
                    f"tests-{result.name}-{place}",
                    _tests(comparison, kept, bool(self.load)) | {"strata": self._strata(result, kept)},
                )

    def _taxa(self, result: Result, catalogue: Catalogue, rows: pd.DataFrame) -> Iterator[tuple[str, Any]]:
        counts, drawn = catalogue.study.counts.tocsc(), _drawn(result.table, catalogue)
        blocks = np.where(drawn, np.cumsum(np.diff(counts.indptr) * drawn) // BLOCK, -1)
        cells: dict[int, dict[str, Any]] = {block: {} for block in blocks[drawn].tolist()}
        for taxon, (start, stop) in enumerate(pairwise(counts.indptr)):
            if drawn[taxon]:  # the gaps between samples compress better than their numbers
                cells[blocks[taxon]][str(taxon)] = (
                    np.diff(counts.indices[start:stop], prepend=0),
                    counts.data[start:stop],
                )
        yield from ((f"counts-{result.name}-{block}", own) for block, own in cells.items())
        texts = {name: rows[name].tolist() for name in ("taxon_id", "name", "lineage")}
        notes = [self.notes.get(taxon, "") for taxon in texts["taxon_id"]]
        depth: Any = catalogue.study.depth
        if self.study and self.load:  # a sample that is in no test or figure needs no load
            depth = self.study.depth / loads_of(self.study).mask(self.study.is_nearly_empty, 1).to_numpy()
        yield f"taxa-{result.name}", texts | {"block": blocks, "note": notes, "depth": depth}

    def _strata(self, result: Result, tests: pd.DataFrame) -> dict[str, Any] | None:
        """For each part of an effect, the first of these tests x subsets; and their pooled lines, if any."""
        if self.within is None or tests.term.iloc[0] not in set((table := self.within.table).term):
            return None
        tests = tests.head(MOST_STRATA_TESTS // (len(self.within.subsets) * table.term.nunique()))
        last = None
        if self.pooled is not None:  # whose kind of effect is then the one that is drawn
            own = tests[["taxon_id", "term"]].merge(self.pooled[self.pooled["rank"] == result.name], how="left")
            tests = tests.assign(reading=np.where(own.reading.isna(), tests.reading, own.reading))
            last = {part: rounded(sizes(own, part)) for part in PARTS} | {"name": own.label.fillna("").tolist()}
        rows = table[table["rank"] == result.name].merge(tests[["taxon_id", "term", "reading"]])
        whole = rows.set_index(["taxon_id", "stratum"]).reindex(
            pd.MultiIndex.from_product([tests.taxon_id, self.within.subsets])
        )
        each = {part: rounded(sizes(whole, part)).reshape(len(tests), -1) for part in PARTS}
        return each | {"reading": tests.reading.tolist(), "pooled": last}


def _most_tests(catalogue: Catalogue) -> int:
    return MOST_TESTS // len(catalogue.comparisons)


def _drawn(tests: pd.DataFrame, catalogue: Catalogue) -> Flags:
    """The taxa whose counts fit: the significant ones first, and then the commonest."""
    cells = seen_in(catalogue.study.counts)
    is_significant = pd.Index(catalogue.study.taxon_ids).isin(tests.taxon_id[tests.q_value < ALPHA])
    order = np.lexsort((-cells, ~is_significant))
    return np.isin(np.arange(len(cells)), order[np.cumsum(cells[order]) <= MOST_CELLS])


def _tests(comparison: Comparison, rows: pd.DataFrame, is_absolute: bool) -> dict[str, Any]:
    """Numbers to sort, draw and export, and their words, which are then the same as in the findings."""
    means, seen = rows[["mean_share"]].to_numpy(), rows[["prevalence"]].to_numpy()
    share_texts = [f"{text} of the reads" if is_absolute else text for text in _shares(means)]
    mean, spelled = ("absolute", quantity) if is_absolute else ("share", share)
    if comparison.sides:
        means, seen = (rows[[f"fitted_{of}", f"fitted_baseline_{of}"]].to_numpy() for of in (mean, "prevalence"))
        sides = map(partial(spelled_means, spelled=spelled), *means.T.tolist(), rows.low, rows.high)
        share_texts = [" vs ".join(own) if known else "" for own, known in zip(sides, rows.effect.notna(), strict=True)]
    # Each kind of change has its own column, and so one scale to be sorted on.
    of_fold = rows.assign(reading=rows.reading.where(rows.reading == "abundance", "mean"))
    words = {}
    for name, own in ("fold", of_fold), ("points", rows.assign(reading="prevalence")):
        effect, low, high = (sizes(own, part).tolist() for part in PARTS)
        changes = map(spelled_change, own.reading, effect, low, high)
        words[name] = [
            "" if math.isnan(size) else text.removeprefix("prevalence ")
            for size, text in zip(effect, changes, strict=True)
        ]
        words[f"{name}Interval"] = list(map(spelled_interval, own.reading, low, high))
    if is_absolute:
        words["relative"] = [text and f"Its share is {text}." for text in map(relative_change, each_row(rows))]
    is_opposed = (sizes(of_fold).to_numpy() * (means[:, 0] - means[:, -1]) < 0) & (not is_absolute)
    return {
        "taxon": rows.index.to_numpy(),
        "numbers": {name: rounded(rows[name]) for name in NUMBERS + OF_MEASURED * is_absolute},
        "reading": rows.as_filed.tolist(),
        "quoted": rows.reading.tolist(),
        "isSignificant": (rows.q_value < ALPHA).to_numpy(),
        "isOpposed": is_opposed,
        "share": rounded(means[:, 0]),
        "seen": rounded(seen[:, 0]),
        "shareText": share_texts,
        "seenText": _shares(seen),
        **words,
    }


def _shares(sides: Any) -> list[str]:
    return ["" if math.isnan(own[0]) else " vs ".join(map(share, own)) for own in sides.tolist()]
