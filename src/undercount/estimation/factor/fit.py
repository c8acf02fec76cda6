"""FactorFit: a fitted factor model, with its samples' compositions, posterior draws and diversity."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from undercount.detection.curves import Restoration, RunLoss
from undercount.detection.thinning import shallower
from undercount.estimation.base import Convergence, Fit, Observations
from undercount.estimation.factor import intervals
from undercount.estimation.factor.curve import Curves
from undercount.estimation.factor.draws import Draw
from undercount.estimation.factor.parameters import Parameters
from undercount.estimation.factor.state import Samples
from undercount.runtime.arrays import Floats, SparseCounts, row_spans, spans
from undercount.runtime.threads import in_threads

LEAST_CELLS = 2**14  # fewer cells are not worth a thread


@dataclass
class FactorFit(Fit):
    parameters: Parameters
    observed: Observations  # divided by the counts' common factor
    samples: Samples
    history: list[float]
    refit: Callable[[Observations, Curves | None], "FactorFit"]  # to such counts, perhaps with fixed curves
    seed: int
    threads: int
    convergence: Convergence

    @property
    def counts(self) -> SparseCounts:
        return self.observed.counts

    @property
    def inference(self) -> "FactorFit":
        return self

    def composition(self, rows: slice) -> Floats:
        return self._threaded(lambda part: self.parameters.composition(*self._take(part)), rows)

    def draw(self, index: int) -> Callable[[slice], Floats]:
        """Like `composition`, for one draw from the posterior."""
        draw = Draw(self.parameters, self.seed, index)
        return partial(self._threaded, lambda part: draw.composition(*self._take(part), part.start))

    @cached_property
    def index_moments(self) -> Floats:
        """Samples x (Shannon, Simpson) x (mean, variance, further variance from the detection curve)."""
        moments = partial(self._threaded, lambda part: self.parameters.index_moments(*self._take(part)))
        return np.concatenate([moments(rows) for rows in row_spans(*self.counts.shape)])

    def limits(self, level: float) -> tuple[Floats, Floats]:
        return intervals.limits(self.index_moments, self.calibration, level, self.counts.shape[1])

    @cached_property
    def calibration(self) -> Floats:
        """The factors that widen the intervals: those stored in the model, or else from a refit to thinned counts."""
        if self.parameters.calibration is not None:
            return self.parameters.calibration
        rng = np.random.default_rng(self.seed)
        kept = self._shallower(rng)
        rows = np.flatnonzero(kept.sum(axis=1))
        if len(rows) < intervals.LEAST_SAMPLES:
            return intervals.UNCALIBRATED
        rows = np.sort(rng.permutation(rows)[: intervals.MOST_SAMPLES])
        thinned = self.refit(self.observed._replace(counts=kept).take(rows), self.curves)
        return intervals.inflation_factors(thinned.index_moments, self.index_moments[rows])

    def without_covariates(self) -> "FactorFit":
        return self.refit(Observations.of(self.counts)._replace(runs=self.observed.runs), None)

    def calibrated_parameters(self) -> Parameters:
        """The parameters of a saved model. New samples get the detection curve that most of these samples have."""
        taxa = replace(self.parameters.taxa, curves=self.curves[:1])
        return replace(self.parameters, taxa=taxa, calibration=self.calibration)

    def portable(self) -> tuple[Callable[..., Floats], Callable[[slice], tuple[Any, ...]]]:
        """For Dask: a picklable function that computes the composition, and one that gives its arguments by rows."""
        return self.parameters.composition, self._take

    @property
    def curves(self) -> Curves:
        return self.parameters.taxa.curves

    @cached_property
    def restoration(self) -> Restoration:
        grid, depth = self.samples.grid(self.curves, self.parameters.taxa.constants), self.counts.sum(axis=1)
        cells, by_run = self.samples.hidden_odds * grid.missed, []
        for number, names in enumerate(self.observed.runs.names if self.observed.runs else ()):
            own = self.samples.curve_of == number
            erased = float(np.sum(grid.counts[own] * cells[own]))
            share = erased / float(erased + depth[own].sum())
            by_run.append(RunLoss(names, int(own.sum()), self.curves[number], share))
        harshest = max(self.curves, key=lambda curve: (np.median(curve.least_usual(depth)), curve.half, curve.erases))
        found = Restoration.of(self.counts, harshest, self.parameters.unit or 1, grid.counts, cells)
        return replace(found, by_run=tuple(by_run))

    def details(self) -> dict[str, Any]:
        return {
            "rank": self.parameters.rank,
            "singleton_depletion": self.restoration.missing_ones or self.parameters.taxa.constants.reads_a_two / 3,
            "detection": self.restoration.details(),
            "history": self.history,
        }

    def _shallower(self, rng: np.random.Generator) -> SparseCounts:
        """Thin the counts, and pass each sample through its own run's detection curve again."""
        curve_of = self.samples.curve_of
        parts = [
            shallower(self.counts[curve_of == number], intervals.KEPT_READS, curve, rng)
            for number, curve in enumerate(self.curves)
        ]
        return sparse.vstack(parts, format="csr")[np.argsort(curve_of, kind="stable").argsort()]

    def _take(self, rows: slice) -> tuple[Samples, SparseCounts]:
        return self.samples.take(rows), self.counts[rows]

    def _threaded(self, function: Callable[[slice], Floats], rows: slice) -> Floats:
        """`function(rows)`, with the rows shared among the threads."""
        start, stop, _ = rows.indices(len(self.samples))
        height = max(-(-(stop - start) // self.threads), LEAST_CELLS // self.counts.shape[1])
        parts = [slice(start + part.start, start + part.stop) for part in spans(stop - start, height)]
        return np.concatenate(in_threads(function, parts, self.threads))
