"""What the harshest of several runs' pipelines would have left of every sample, to compare like with like."""

from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from undercount.detection.curves import Detection
from undercount.detection.depth_matching import ROUNDS, Thinning, kinds_of
from undercount.detection.runs import Runs
from undercount.detection.spectrum import smallest_counts
from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts

MOST_RAISED = 2  # times a filter's share. In a sample of few taxa, the smallest says little of the filter


class CommonLoss(NamedTuple):
    """The highest floor of any run, and for each set of runs the soft loss that gives it the harshest's spectrum."""

    floor: Floats  # by sample
    codes: Integers
    further: tuple[Detection, ...]

    @classmethod
    def of(cls, plain: SparseCounts, runs: Runs) -> "CommonLoss":
        share = max(_share_reached(plain[runs.codes == k], curve) for k, curve in enumerate(runs.curves))
        floors = Detection(max(curve.minimum for curve in runs.curves), share)
        floor = np.full(plain.shape[0], float(floors.minimum))
        if share:
            floor = np.maximum(floor, [_floor_at(share, row) for row in np.split(plain.data, plain.indptr[1:-1])])
        above = plain.copy()
        above.data *= plain.data >= floor[_rows(plain)]
        above.eliminate_zeros()
        return cls(floor, runs.codes, _further_losses(above, runs, floors))

    def survivors(self, plain: SparseCounts) -> Flags:
        """For each stored count. A soft loss is drawn, and always alike. No sample is left empty."""
        rows = _rows(plain)
        chance = (plain.data >= self.floor[rows]) * 1.0
        for number, curve in enumerate(self.further):
            own = self.codes[rows] == number
            chance[own] *= curve.soft(plain.data[own])
        is_largest = plain.data == plain.max(axis=1).toarray().ravel()[rows]
        return np.asarray((np.random.default_rng(0).random(plain.nnz) < chance) | is_largest)


def _rows(counts: SparseCounts) -> Integers:
    return np.repeat(np.arange(counts.shape[0]), np.diff(counts.indptr))


def _share_reached(counts: SparseCounts, curve: Detection) -> float:
    """A share of the reads that are left, which covers what a filter by share took from nearly every sample."""
    if not curve.share:
        return 0.0
    counts = counts[np.diff(counts.indptr) > 0]
    return min(float(np.quantile(smallest_counts(counts) / counts.sum(axis=1), 0.9)), MOST_RAISED * curve.share)


def _floor_at(share: float, counts: Integers) -> float:
    """The least count that is this share of the reads that it would leave. An earlier, lower floor does not move it."""
    values, times = np.unique(counts, return_counts=True)
    left = np.cumsum((values * times)[::-1])[::-1]
    return float(values[values < share * left].max(initial=0) + 1)


def _further_losses(counts: SparseCounts, runs: Runs, floors: Detection) -> tuple[Detection, ...]:
    """For each set of runs, from counts that have passed the floors."""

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
    kinds, _, times = kinds_of(counts)
    (samples, reads), loss = kinds, floors
    for _ in range(ROUNDS):
        # A sample's depth is its reads before the loss.
        depth = np.bincount(samples, times * reads / np.where(is_harsh[samples], loss.soft(reads), 1))
        typical = np.exp([np.log(depth[own]).mean() for own in (~is_harsh, is_harsh)])
        kept = (typical.min() / typical)[is_harsh * 1]
        loss = Thinning(kept, kept * depth, floors).matching_loss(kinds, times, is_harsh, is_evident, spared=True)
    return loss
