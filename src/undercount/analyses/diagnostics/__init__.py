"""Diagnostics: the checks of an estimate that both pages show."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from undercount.analyses import arrangements
from undercount.analyses.diagnostics.cells import MOST_DOTS, WELL_MEASURED, Cells, Map, cells_of, maps_of
from undercount.analyses.phrases import share
from undercount.caveats import Caveat
from undercount.errors import InputError, counted
from undercount.estimation.estimate import Estimate, fitted_of
from undercount.estimation.space import Ordination
from undercount.figures import Arrangement, Axis, Bars, Curves, Figure, Intervals, Scatter
from undercount.runtime.arrays import Flags
from undercount.study.table import Study

NAMED = 12  # odd samples, in a warning
METHODS = {"estimate": "Estimate", "pseudocount": "Pseudocount 0.5"}
DEPTH = Axis("Reads in the sample", "log")


class OddSamples(NamedTuple):
    text: str
    samples: list[str]
    rows: list[int]

    @property
    def caveat(self) -> Caveat:
        more = f", and {len(self.rows) - NAMED:,} more in sample_quality.tsv" if len(self.rows) > NAMED else ""
        text = f"{counted(len(self.rows), 'sample')} {self.text}: {', '.join(self.samples[:NAMED])}{more}."
        return Caveat(text, "See whether a finding holds without them, by `where` on sample_id.")


def odd_samples(study: Study, named: Flags | None = None) -> Iterator[OddSamples]:
    """Samples that another warning has `named` as shallow are not called so again."""
    quality, empty = study.quality, ~study.has_reads
    shallow = quality.shallow & ~empty
    for chosen, text in (
        (empty, "with no reads, given the table's typical composition"),
        (
            shallow if named is None else shallow & ~named,
            "with far fewer reads than the rest, and so a less certain estimate",
        ),
        (quality.like_failed_pcr, "with nearly all reads in one or two taxa, as after a failed PCR"),
        (quality.unlike_the_rest, "unlike any other, worth checking for a mix-up or contamination"),
    ):
        if chosen.any():
            rows = sorted(np.flatnonzero(chosen), key=lambda row: study.depth[row])
            names = [f"{study.sample_ids[row]} ({counted(study.depth[row], 'read')})" for row in rows]
            yield OddSamples(text, names, list(map(int, rows)))


@dataclass(frozen=True, eq=False)
class Diagnostics:
    estimate: Estimate
    colours: pd.Series | None = None  # of a second pair of maps
    given_floor: float | None = None
    most_taxa: int = 20  # whose cells are shown
    ordination: Ordination | None = None  # Aitchison's, if it is known already

    @property
    def floor(self) -> float:
        return self.given_floor or fitted_of(self.estimate).floor

    @cached_property
    def cells(self) -> Cells:
        return cells_of(self.estimate, self.most_taxa)

    @cached_property
    def maps(self) -> dict[str, Map]:
        """By method, without the nearly empty samples."""
        both = maps_of(self.estimate, ~self.estimate.table.is_nearly_empty, self.floor, self.ordination)
        return dict(zip(("estimate", "pseudocount"), both, strict=True))

    @property
    def methods(self) -> list[str]:
        return [
            "Samples were ordinated by the principal components of their centred log-ratios, after adding "
            f"{self.floor:.3g} to every proportion."
        ]

    def sections(self) -> dict[str, list[Figure]]:
        """The figures, by heading."""
        return {
            "How the samples relate": list(self._of_maps()),
            "What happened to the zeros": [*self._of_small_counts(), *self.of_the_paper()],
            "Checks": list(self._checks()),
        }

    # The figures

    def _of_maps(self) -> Iterator[Figure]:
        study = self.estimate.table
        hidden = int(study.is_nearly_empty.sum())
        left_out = f" ({counted(hidden, 'sample')} with too few reads left out)" if hidden else ""
        caption = (
            f"Each dot is a sample, and close dots are alike in their log-ratios{left_out}: if the colour runs along "
            "an axis, that axis may show depth and not biology."
        )
        panels = [self.log_ratio_map(method, arrangements.by_depth(study)) for method in METHODS]
        yield Figure("check_depth", "Coloured by depth", caption, panels)
        if self.colours is not None:
            caption = "These are the same maps: colours that gather in different places differ in composition."
            panels = [self.log_ratio_map(method, arrangements.coloured_by(self.colours, study)) for method in METHODS]
            yield Figure("check_colours", f"Coloured by {self.colours.name}", caption, panels)

    def _of_small_counts(self) -> Iterator[Figure]:
        if found := self.estimate.restoration:
            verdict = " ".join(found.sentences()) or "No small counts were found to be missing."
            caption = f"In a complete table the bars usually fall from the first one on. {verdict}"
            yield Figure("check_small_counts", "Small counts, seen and restored", caption, [self.small_counts()])

    def of_the_paper(self) -> Iterator[Figure]:
        caption = (
            "Each dot is a sample: if deeper samples have fewer zeros, many zeros mean only that sequencing was "
            "shallow."
        )
        yield Figure("check_zeros_by_depth", "Zeros and depth", caption, [self.zeros_by_depth()])
        caption = (
            "The faster this curve falls, the more the samples share a few patterns, and the more they can borrow."
        )
        yield Figure("check_singular_values", "Shared patterns", caption, [self.singular_values()])
        caption = (
            "For taxa from common to rare, dots are medians and lines hold 90% of the cells: a pseudocount treats the "
            "zeros of all taxa alike, and may put them as high as cells with reads."
        )
        intervals = list(map(self.zero_and_other_cells, METHODS))
        yield Figure(
            "check_zero_and_other_cells", "Zero cells beside cells with reads", caption, intervals, shares_scales=True
        )
        caption = (
            "Each dot is a zero cell: a pseudocount depends on depth alone, a flat line is a fixed floor, and a "
            "vertical spread comes from what is known of the taxon and of similar samples."
        )
        zeros = list(map(self.zero_cells_by_depth, METHODS))
        yield Figure("check_zero_cells_by_depth", "What a zero became", caption, zeros, shares_scales=True)
        caption = (
            "Each dot is a sample: below the dashed line, a pseudocount makes it look more diverse than the estimate "
            "does."
        )
        yield Figure("check_shannon_by_method", "Diversity", caption, [self.shannon_by_method()])

    def _checks(self) -> Iterator[Figure]:
        moved = self.cells.measured_cells.change.abs()
        verdict = f"; here 99% moved by {moved.quantile(0.99):.1%} or less" if len(moved) else ""
        caption = f"Each dot is a cell with {WELL_MEASURED} reads or more, which should stay near the dashed line"
        yield Figure("check_movement", "How far well-measured cells moved", f"{caption}{verdict}.", [self.movement()])
        if len((tuned := [self.tuning("lambda"), self.tuning("alpha")])[0].lines[0][1]):
            caption = "Each dot is the lowest error found at that value, and the dashed line marks the value used."
            yield Figure("check_tuning", "Tuning", caption, tuned)
        if len((progress := self.progress()).lines[0][1]):
            yield Figure(
                "check_progress", "The fit", "It has converged when the curve reaches the dashed line.", [progress]
            )

    # Their panels, each of which `undercount.plots` offers under its name

    def log_ratio_map(self, method: str, by: Arrangement) -> Scatter:
        study, (scores, explained) = self.estimate.table, self.maps[method]
        points = [pd.Series(axis, study.sample_index[~study.is_nearly_empty]) for axis in scores.T]
        axes = [Axis(f"Axis {axis} ({share(own)} of the variation)") for axis, own in enumerate(explained, 1)]
        return Scatter(METHODS[method], points, axes, by)

    def zeros_by_depth(self) -> Scatter:
        return Scatter(
            "", [self.cells.samples.depth, self.cells.samples.zeros], [DEPTH, Axis("Taxa with no reads", "percent")]
        )

    def singular_values(self) -> Curves:
        values, axes = (
            self.cells.singular_values,
            [Axis("Pattern, strongest first", "whole"), Axis("Singular value", mark=0)],
        )
        return Curves("", [("", np.arange(1.0, len(values) + 1), values)], axes)

    def zero_and_other_cells(self, method: str) -> Intervals:
        cells = self.cells.shown_cells
        groups = cells[cells[method] > 0].groupby(["taxon", "zero"], sort=False)[method]
        low, median, high = (groups.quantile(level) for level in (0.05, 0.5, 0.95))
        order = sorted(median.index, key=lambda group: group[1])  # the cells with reads come first
        names, kinds = [name for name, _ in order], ["Zero cells" if zero else "Cells with reads" for _, zero in order]
        ends = median[order].to_numpy(), low[order].to_numpy(), high[order].to_numpy()
        why_empty, axis = "No taxon has both kinds of cell.", Axis("Proportion", "log")
        return Intervals(METHODS[method], names, *ends, np.ones(len(order), bool), axis, kinds, why_empty=why_empty)

    def zero_cells_by_depth(self, method: str) -> Scatter:
        cells = self.cells.zero_cells[self.cells.zero_cells[method] > 0]
        points, axes = [cells.depth.to_numpy(), cells[method].to_numpy()], [DEPTH, Axis("Given to a zero cell", "log")]
        return Scatter(METHODS[method], points, axes, why_empty="No zero was filled.")

    def shannon_by_method(self) -> Scatter:
        axes = [Axis("With a pseudocount of 0.5"), Axis("Shannon's index of the estimate")]
        return Scatter(
            "", [self.cells.samples.pseudocount_shannon, self.cells.samples.shannon], axes, has_diagonal=True
        )

    def small_counts(self) -> Bars:
        if not (found := self.estimate.restoration):
            raise InputError("Only `method='factor'` looks for erased counts.")
        parts = [("Seen", found.seen), ("Restored", found.restored)] if found.detection.erases else [("", found.seen)]
        return Bars("", (found.edges[:-1] + found.edges[1:]) / 2, parts, Axis("Cells"), Axis("Reads in the cell"))

    def movement(self) -> Scatter:
        cells = self.cells.measured_cells
        cells = cells.sample(min(len(cells), MOST_DOTS), random_state=0)
        axes = [Axis("Reads in the cell", "log"), Axis("Change from the raw proportion", "percent", 0)]
        why_empty = f"No cell has {WELL_MEASURED} reads or more."
        return Scatter("", [cells.reads.to_numpy(), cells.change.to_numpy()], axes, why_empty=why_empty)

    def progress(self) -> Curves:
        ending = self.estimate.convergence
        history = np.maximum(fitted_of(self.estimate).fit.details().get("history") or [] if ending else [], 1e-12)
        axes = [
            Axis("Iteration", "whole"),
            Axis("Gain still to be had", "log", max(ending.tolerance, 1e-12) if ending else None),
        ]
        return Curves(
            "", [("", np.arange(1.0, len(history) + 1), history)], axes, why_empty="This fit kept no history."
        )

    def tuning(self, setting: str) -> Curves:
        details = fitted_of(self.estimate).fit.details()
        best = pd.DataFrame(details.get("tuning") or None, columns=[setting, "score"]).groupby(setting).score.min()
        values, errors = best.index.to_numpy(float), best.to_numpy(float)
        axes = [
            Axis(setting, "log" if np.all(values > 0) else "linear", details.get(setting)),
            Axis("Error on held-out data (KL)", "log" if np.all(errors > 0) else "linear"),
        ]
        return Curves("", [("", values, errors)], axes, why_empty="Nothing was tuned in this fit.")
