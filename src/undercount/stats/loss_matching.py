"""What the harshest of several runs' pipelines would have left of every sample, to compare like with like."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts
from undercount.stats.detection import Detection
from undercount.stats.runs import Runs
from undercount.stats.spectrum import smallest_counts

MOST_RAISED = 2  # times a filter's share. In a sample of few taxa, the smallest says little of the filter
LARGEST = 64  # counts up to this are matched; larger ones say more of the communities than of the loss
SMALL = 4  # times the smallest count: the run with the fewest of these is the harshest
EVIDENCE = 4  # the gain in log likelihood that a further soft loss must bring
LOG_HALF, LOG_SLOPE = (-2, 4), (0, 2)  # the ranges that are searched
SLOPE_PRECISION = 10  # of the log slope's prior, which is centred on DADA2's 2


class CommonLoss(NamedTuple):
    """The highest floor of any run, and for each set of runs the soft loss that gives it the harshest's spectrum."""

    floor: Floats  # by sample
    codes: Integers
    further: tuple[Detection, ...]

    @classmethod
    def of(cls, plain: SparseCounts, runs: Runs) -> "CommonLoss":
        rows, further = _rows(plain), [Detection()] * len(runs.curves)
        floor = np.full(plain.shape[0], float(max(curve.minimum for curve in runs.curves)))
        if share := max(_share_reached(plain[runs.codes == k], curve) for k, curve in enumerate(runs.curves)):
            floor = np.maximum(floor, [_floor_at(share, row) for row in np.split(plain.data, plain.indptr[1:-1])])
        if any(curve.half for curve in runs.curves):
            matched = (plain.data >= floor[rows]) & (plain.data <= LARGEST)
            spectra = np.zeros((len(runs.curves), LARGEST))
            np.add.at(spectra, (runs.codes[rows[matched]], plain.data[matched] - 1), 1)
            small = spectra[:, : SMALL * int(np.median(floor))].sum(axis=1)
            harshest = spectra[np.argmin((small + 1) / (spectra.sum(axis=1) + 1))]
            further = [_matching_loss(spectrum, harshest) for spectrum in spectra]
        return cls(floor, runs.codes, tuple(further))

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


def _matching_loss(spectrum: Floats, target: Floats) -> Detection:
    """The soft loss that gives a histogram of counts the target's shape, from the odds that a cell is the target's."""
    if not (spectrum.any() and target.any()):
        return Detection()
    counts, level = np.arange(1, LARGEST + 1), np.log(target.sum() / spectrum.sum())

    def curve(logs: Floats) -> Detection:
        return Detection(half=float(np.exp(logs[1])), slope=float(np.exp(logs[2])))

    def misfit(log_odds: Floats) -> float:
        return float((spectrum + target) @ np.logaddexp(0, log_odds) - target @ log_odds)

    def cost(logs: Floats) -> float:
        prior = SLOPE_PRECISION * float(logs[2] - np.log(2)) ** 2 / 2
        return misfit(logs[0] + np.log(curve(logs).soft(counts))) + prior

    best = optimize.minimize(cost, [level, 1, np.log(2)], bounds=[(None, None), LOG_HALF, LOG_SLOPE])
    return curve(best.x) if misfit(np.full(LARGEST, level)) - best.fun > EVIDENCE else Detection()
