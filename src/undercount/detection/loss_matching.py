"""Pass every sample through the harshest of the runs' detection curves, so that the runs can be compared."""

from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from undercount.detection.curves import Detection
from undercount.detection.depth_matching import ROUNDS, Thinning, distinct_counts
from undercount.detection.runs import Runs
from undercount.detection.spectrum import smallest_counts
from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts

MOST_RAISED = 2  # times a filter's threshold. In a sample of few taxa, the smallest count says little of it


class CommonLoss(NamedTuple):
    """The highest floor of any run, and for each set of runs the soft loss that gives it the harshest's spectrum."""

    floor: Floats  # by sample
    codes: Integers
    further: tuple[Detection, ...]

    @classmethod
    def of(cls, unscaled: SparseCounts, runs: Runs) -> "CommonLoss":
        share = max(_share_reached(unscaled[runs.codes == k], curve) for k, curve in enumerate(runs.curves))
        floors = Detection(max(curve.minimum for curve in runs.curves), share)
        floor = np.full(unscaled.shape[0], float(floors.minimum))
        if share:
            floor = np.maximum(floor, [_floor_at(share, row) for row in np.split(unscaled.data, unscaled.indptr[1:-1])])
        above = unscaled.copy()
        above.data *= unscaled.data >= floor[_rows(unscaled)]
        above.eliminate_zeros()
        return cls(floor, runs.codes, _further_losses(above, runs, floors))

    def survivors(self, unscaled: SparseCounts) -> Flags:
        """Whether each stored count is kept. The logistic loss is drawn with a fixed seed. No sample is left empty."""
        rows = _rows(unscaled)
        chance = (unscaled.data >= self.floor[rows]) * 1.0
        for number, curve in enumerate(self.further):
            own = self.codes[rows] == number
            chance[own] *= curve.soft(unscaled.data[own])
        is_largest = unscaled.data == unscaled.max(axis=1).toarray().ravel()[rows]
        return np.asarray((np.random.default_rng(0).random(unscaled.nnz) < chance) | is_largest)


def _rows(counts: SparseCounts) -> Integers:
    return np.repeat(np.arange(counts.shape[0]), np.diff(counts.indptr))


def _share_reached(counts: SparseCounts, curve: Detection) -> float:
    """A relative threshold, of the reads that remain, which is as high as the run's filter in 90% of its samples."""
    if not curve.share:
        return 0.0
    counts = counts[np.diff(counts.indptr) > 0]
    return min(float(np.quantile(smallest_counts(counts) / counts.sum(axis=1), 0.9)), MOST_RAISED * curve.share)


def _floor_at(share: float, counts: Integers) -> float:
    """The least count that is this share of the reads that it would leave. An earlier, lower floor does not move it."""
    values, frequency = np.unique(counts, return_counts=True)
    left = np.cumsum((values * frequency)[::-1])[::-1]
    return float(values[values < share * left].max(initial=0) + 1)


def _further_losses(counts: SparseCounts, runs: Runs, floors: Detection) -> tuple[Detection, ...]:
    """The logistic loss that each set of runs still needs to match the harshest, after the floors."""

    @cache
    def loss(mild: int, harsh: int) -> Detection:
        codes = np.where(np.diff(counts.indptr) > 0, runs.codes, -1)
        if mild == harsh or not np.isin([mild, harsh], codes).all():
            return floors
        both = np.isin(codes, [mild, harsh])
        is_evident = runs.curves[mild].half == 0 and runs.curves[harsh].half > counts.data.min()
        return _loss_between(counts[both], codes[both] == harsh, floors, is_evident)

    lossy = [number for number, curve in enumerate(runs.curves) if curve.erases]
    harshest = reduce(lambda one, other: other if loss(one, other).half else one, lossy)
    return tuple(loss(number, harshest) for number in range(len(runs.curves)))


def _loss_between(counts: SparseCounts, is_harsh: Flags, floors: Detection, is_evident: bool) -> Detection:
    """The soft loss that the harsh samples came through, and the others did not.

    A deeper run has other small counts whatever its loss, so it is first thinned to the other's depth.
    """
    pairs, _, frequency = distinct_counts(counts)
    (samples, reads), loss = pairs, floors
    for _ in range(ROUNDS):
        # A sample's depth is its reads before the loss.
        depth = np.bincount(samples, frequency * reads / np.where(is_harsh[samples], loss.soft(reads), 1))
        typical = np.exp([np.log(depth[own]).mean() for own in (~is_harsh, is_harsh)])
        kept = (typical.min() / typical)[is_harsh * 1]
        thinning = Thinning(kept, kept * depth, floors)
        loss = thinning.with_logistic_loss(pairs, frequency, is_harsh, is_evident, spared=True).detection
    return loss
