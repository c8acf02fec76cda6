"""Diagnostics: the checks of an estimate that both pages show."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from undercount.analyses.result import Chart
from undercount.errors import counted
from undercount.estimation.cells import WELL_MEASURED, Cells, Map, cells_of, maps_of
from undercount.estimation.estimate import Estimate, fitted_of
from undercount.runtime.arrays import Flags

BOTH_METHODS = [{"method": "estimate"}, {"method": "pseudocount"}]
OF_THE_PAPER = [
    Chart(
        "check_zeros_by_depth",
        "Zeros and depth",
        "Each dot is a sample: if deeper samples have fewer zeros, many zeros mean only that sequencing was shallow.",
        "zeros_by_depth",
    ),
    Chart(
        "check_singular_values",
        "Shared patterns",
        "The faster this curve falls, the more the samples share a few patterns, and the more they can borrow.",
        "singular_values",
    ),
    Chart(
        "check_zero_and_other_cells",
        "Zero cells beside cells with reads",
        "For taxa from common to rare, boxes hold half of the cells and lines 90%: a pseudocount treats the zeros "
        "of all taxa alike, and may put them as high as cells with reads.",
        "zero_and_other_cells",
        BOTH_METHODS,
        shares_scales=True,
    ),
    Chart(
        "check_zero_cells_by_depth",
        "What a zero became",
        "Each dot is a zero cell: a pseudocount follows depth alone, a flat line is a fixed floor, and a vertical "
        "spread comes from what is known of the taxon and of similar samples.",
        "zero_cells_by_depth",
        BOTH_METHODS,
        shares_scales=True,
    ),
    Chart(
        "check_shannon_by_method",
        "Diversity",
        "Each dot is a sample: below the dashed line, a pseudocount makes it look more diverse than the estimate does.",
        "shannon_by_method",
    ),
]


class OddSamples(NamedTuple):
    text: str
    samples: list[str]
    rows: list[int]


@dataclass(frozen=True, eq=False)
class Diagnostics:
    estimate: Estimate
    colours: pd.Series | None = None  # of a second pair of maps
    given_floor: float | None = None
    most_taxa: int = 20  # whose cells are shown

    @property
    def floor(self) -> float:
        return self.given_floor or fitted_of(self.estimate).floor

    @cached_property
    def cells(self) -> Cells:
        return cells_of(self.estimate, self.most_taxa)

    @cached_property
    def maps(self) -> dict[str, Map]:
        """By method, without the nearly empty samples."""
        both = maps_of(self.estimate, ~self.estimate.table.is_nearly_empty, self.floor)
        return dict(zip(("estimate", "pseudocount"), both, strict=True))

    @property
    def methods(self) -> list[str]:
        return [
            "Samples were ordinated by the principal components of their centred log-ratios, after adding "
            f"{self.floor:.3g} to every proportion."
        ]

    def sections(self) -> dict[str, list[Chart]]:
        """The figures, by heading."""
        return {
            "How the samples relate": list(self._of_maps()),
            "What happened to the zeros": [*self._of_small_counts(), *OF_THE_PAPER],
            "Checks": list(self._checks()),
        }

    def odd_samples(self, named: Flags | None = None) -> Iterator[OddSamples]:
        """Samples that another warning has `named` as shallow are not called so again."""
        study = self.estimate.table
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

    def _of_maps(self) -> Iterator[Chart]:
        hidden = int(self.estimate.table.is_nearly_empty.sum())
        left_out = f" ({counted(hidden, 'sample')} with too few reads left out)" if hidden else ""
        caption = (
            f"Each dot is a sample, and close dots are alike in their log-ratios{left_out}: if the colour runs along "
            "an axis, that axis may show depth and not biology."
        )
        yield Chart("check_depth", "Coloured by depth", caption, "log_ratio_map", BOTH_METHODS)
        if self.colours is not None:
            caption = "These are the same maps: colours that gather in different places differ in composition."
            panels = [panel | {"color_by": self.colours} for panel in BOTH_METHODS]
            yield Chart("check_colours", f"Coloured by {self.colours.name}", caption, "log_ratio_map", panels)

    def _of_small_counts(self) -> Iterator[Chart]:
        if found := self.estimate.restoration:
            verdict = " ".join(found.sentences()) or "No small counts were found to be missing."
            caption = f"In a complete table the bars usually fall from the first one on. {verdict}"
            yield Chart("check_small_counts", "Small counts, seen and restored", caption, "small_counts")

    def _checks(self) -> Iterator[Chart]:
        moved, details = self.cells.measured_cells.change.abs(), fitted_of(self.estimate).fit.details()
        verdict = f"; here 99% moved by {moved.quantile(0.99):.1%} or less" if len(moved) else ""
        caption = f"Each dot is a cell with {WELL_MEASURED} reads or more, which should stay near the dashed line"
        yield Chart("check_movement", "How far well-measured cells moved", f"{caption}{verdict}.", "movement")
        if details.get("tuning"):
            caption = "Each dot is the lowest error found at that value, and the dashed line marks the value used."
            yield Chart("check_tuning", "Tuning", caption, "tuning", [{"setting": "lambda"}, {"setting": "alpha"}])
        if details.get("history") and self.estimate.convergence:
            caption = "The fit has converged when the curve reaches the dashed line."
            yield Chart("check_progress", "The fit", caption, "progress")
