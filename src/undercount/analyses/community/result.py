"""What is said and shown of the communities."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from undercount.analyses.community.axes import LogRatioAxes
from undercount.analyses.labels import heading
from undercount.analyses.layout import Layout
from undercount.analyses.phrases import amount, joined, p_is, p_text, share
from undercount.analyses.result import ALPHA, Chart, File, Finding, Listing, Result, View, each_row, sentences_of
from undercount.design.terms import Term
from undercount.detection.presence import common_depth
from undercount.estimation.metrics import METRICS
from undercount.estimation.space import Ordination, Triangle
from undercount.methods import Metric
from undercount.study.names import short_names

TESTS = {"permanova": "PERMANOVA", "dispersion": "Dispersion", "overall": "Overall"}
MOST_LOADINGS = 10  # on each axis
MAPPED_AXES = 5
SPREAD = "The groups also differ in spread, which may be part of this: compare their scatter on the map."


@dataclass(frozen=True, eq=False, repr=False)
class CommunityResult(Result):
    distances: dict[Metric, Triangle]
    ordinations: dict[Metric, Ordination]
    log_ratios: LogRatioAxes | None  # if Aitchison's is among the distances
    permutations: int

    @property
    def methods(self) -> list[str]:
        return list(self._methods())

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.design.study.tree.warnings if self.design.study.tree else ()

    def finding(self, term: Term) -> Finding:
        rows, name = self._of_whole(term), heading(self.design, term)
        centres, overall = rows[rows.test == "permanova"], rows[rows.test == "overall"]
        p, caveats = overall.p_value.iloc[0], sentences_of(overall.note)
        sizes = joined([f"{share(row.r_squared)} by {_by(row)}" for row in each_row(centres)])
        details = f"Of the variation, {name} explains {sizes}.{_about_spread(rows)}"
        if not p < ALPHA:
            text = f"No clear difference between communities was found with {name} (overall test, {p_is(p)})."
            return Finding(text, caveats, details)
        least, most = share(centres.r_squared.min()), share(centres.r_squared.max())
        explained = most if least == most else f"{least} to {most}"
        text = f"Communities differ with {name} (overall test, {p_is(p)}), which explains {explained} of the variation"
        text += "." if least == most else ", depending on the distance."
        return Finding(text, (*caveats, SPREAD) if _about_spread(rows) else caveats, details)

    def strongest_loadings(self, axis: int) -> pd.Series:
        """The largest either way on one of Aitchison's axes, by the taxa's names and in order."""
        assert self.log_ratios
        loadings = self.log_ratios.loadings.iloc[:, axis - 1].set_axis(short_names(self.design.study))
        return loadings[loadings.abs().nlargest(MOST_LOADINGS).index].sort_values(ascending=False)

    def charts(self) -> Iterator[Chart]:
        first = self.design.terms[0]
        layout, name = Layout.of(self.design, first), heading(self.design, first)
        colours = [values for values in (layout.groups, layout.number) if values is not None]
        for metric in self.ordinations:
            rows = self._of_whole(first).query("metric == @metric")
            explained, p = share(rows.r_squared.iloc[0]), p_is(rows.p_value.iloc[0])
            caption = f"By this distance, {name} explains {explained} of the variation ({p})."
            panels = [{"metric": metric, "color_by": values} for values in colours]
            yield Chart(f"ordination_{metric}", METRICS[metric].title, caption, "ordination", panels)
            if metric == "aitchison" and self.log_ratios:
                yield from self._of_log_ratios(self.log_ratios, name, panels)

    def views(self) -> Iterator[View]:
        found: dict[str, Ordination] = {f"ordination_{metric}": own for metric, own in self.ordinations.items()}
        if self.log_ratios and self.log_ratios.adjusted:
            found["ordination_adjusted"] = self.log_ratios.adjusted
        charts = [chart for chart in self.charts() if chart.name in found]
        maps = [_map(chart, found[chart.name], MAPPED_AXES) for chart in charts]
        data = {"by": Layout.of(self.design, self.design.terms[0]), "maps": maps}
        caption = "Close dots are samples that are alike. Point at one to see what is known of it."
        yield View("The map of the samples", caption, "map", data, [chart.file for chart in charts])

    def glance(self, layout: Layout) -> View:
        chart, ordination = next(self.charts()), next(iter(self.ordinations.values()))
        data = {"by": layout, "maps": [_map(chart, ordination, 2)]}
        return View(f"{chart.title} distance", "", "map", data, [chart.file])

    def listing(self) -> Listing:
        rows = []
        for row in each_row(self.table):
            names = ["" if row.test == "overall" else METRICS[row.metric].title, TESTS[row.test], row.term]
            statistic = "" if np.isnan(row.statistic) else amount(row.statistic)
            explained = share(row.r_squared) if row.test == "permanova" else ""
            holm = "" if np.isnan(row.adjusted_p_value) else f" (Holm: {p_text(row.adjusted_p_value)})"
            rows.append(([*names, statistic, explained, p_text(row.p_value) + holm], sentences_of([row.note])))
        return Listing("All tests of the communities", ["Distance", "Test", "Term", "F", "R²", "p"], rows, self.file)

    def files(self) -> Iterator[File]:
        for metric, distances in self.distances.items():
            suffix = "" if metric == "aitchison" else f"_{metric}"
            yield File(f"distances{suffix}.tsv", "distances", distances)
            yield File(f"ordination{suffix}.tsv", "ordination", self.ordinations[metric])
        if self.log_ratios:
            yield File("ordination_taxa.tsv", "table", self.log_ratios.loadings)
            if self.log_ratios.adjusted:
                yield File("ordination_adjusted.tsv", "ordination", self.log_ratios.adjusted)
        yield from super().files()

    def facts(self) -> dict[str, Any]:
        return {"metrics": list(self.distances), "permutations": self.permutations}

    def _of_whole(self, term: Term) -> pd.DataFrame:
        """Without the pairs of its levels."""
        return self.table[self.table.term == self.design.model.name(term)]

    def _of_log_ratios(self, found: LogRatioAxes, first: str, panels: list[dict[str, Any]]) -> Iterator[Chart]:
        axes = range(1, 1 + min(found.loadings.shape[1], 2))
        leaders = joined([f"axis {axis} follows {self.strongest_loadings(axis).abs().idxmax()}" for axis in axes])
        caption = f"Most of all, {leaders}. A taxon with a positive loading rises along the axis."
        title = "The taxa that drive Aitchison's axes"
        yield Chart("ordination_taxa", title, caption, "loadings", [{"axis": axis} for axis in axes])
        if found.adjusted:
            others = joined(found.adjusted_for)
            caption = (
                f"The Aitchison ordination again, of what {others} cannot explain. It does not use {first}, so any "
                "pattern in the colours comes from the samples."
            )
            panels = [panel | {"adjusted": True} for panel in panels]
            yield Chart("ordination_adjusted", f"Aitchison, with {others} taken out", caption, "ordination", panels)

    def _methods(self) -> Iterator[str]:
        design, tests = self.design, self.table
        yield (
            "Whether the community differed at all was tested on the taxa's log shares, with the largest quarter of "
            "the principal axes capped, by a permutation test that joins the sum of their squared z-scores, the soft "
            "maximum of those, and the largest change in the square root of a share."
        )
        flipped = ", or sign flips of the groups' responses" if design.groups else ""
        yield (
            f"{joined([METRICS[metric].title for metric in self.distances])} distances were ordinated by principal "
            "coordinates, and tested by PERMANOVA (McArdle and Anderson 2001), each term given all others that do not "
            f"contain it, with up to {self.permutations:,} permutations{flipped}."
        )
        if of_presence := [METRICS[metric].title for metric in self.distances if METRICS[metric].reads_presence]:
            yield f"{joined(of_presence)} distances were expectations at {common_depth(design.depth):,.0f} reads."
        if self.log_ratios:
            yield f"Aitchison distances were taken after adding {self.log_ratios.floor:.2g} to every proportion."
            if others := self.log_ratios.adjusted_for:
                yield f"A second ordination used the log-ratios' residuals on {joined(others)}."
        if tests.adjusted_p_value.notna().any():
            yield "Pairs of levels were adjusted by Holm's method."
        if (tests.test == "dispersion").any():
            yield (
                "Dispersion (Anderson 2006) was tested by permutation, given the other terms, on the bias-adjusted "
                "distances to each group's spatial median after those terms' effects were taken out."
            )
        if any(design.depth_ratio(term) > 1 for term in design.terms):
            yield (
                "Where sequencing depth followed a term, the overall test was made on counts thinned to remove that "
                "trend. The other tests were repeated on them, and the larger p-value is reported."
            )


def _by(row: Any) -> str:
    return f"{METRICS[row.metric].title} ({p_is(row.p_value)})"


def _about_spread(rows: pd.DataFrame) -> str:
    clear = each_row(rows[(rows.p_value < ALPHA) & (rows.test == "dispersion")])
    return f" Spread differs by {joined(list(map(_by, clear)))}." if clear else ""


def _map(chart: Chart, ordination: Ordination, most: int) -> dict[str, Any]:
    axes = [ordination.scores[name] for name in ordination.scores.columns[:most]]
    explained = list(map(share, ordination.explained[:most]))
    table = f"{chart.name.removesuffix('_aitchison')}.tsv"
    about = {"title": chart.title, "caption": chart.caption, "files": [chart.file, table]}
    return about | {"axes": axes, "explained": explained}
