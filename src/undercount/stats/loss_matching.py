"""What the harshest of several runs' pipelines would have left of every sample, to compare like with like."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts
from undercount.stats.detection import Detection
from undercount.stats.runs import Runs

LARGEST = 256  # counts up to this are matched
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
        floors = Detection(max(curve.minimum for curve in runs.curves), max(curve.share for curve in runs.curves))
        rows, depth = _rows(plain), plain.sum(axis=1).astype(float)
        for number, curve in enumerate(runs.curves):
            own = runs.codes == number
            # A share was learned from the totals that its filter left, and does not filter its own runs again.
            depth[own] *= _share_left(plain[own], floors) if curve.share < floors.share else 0
        floor, further = floors.floor(depth), [Detection()] * len(runs.curves)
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


def _share_left(counts: SparseCounts, floors: Detection) -> float:
    """The share of the reads that reaches these floors, if they are taken of what is left.

    It is the samples' upper quartile, as a filter's share is the lower quartile of their smallest proportions.
    """
    rows, depth = _rows(counts), counts.sum(axis=1)

    def excess(share: float) -> float:
        left = np.bincount(rows, counts.data * (counts.data >= floors.floor(share * depth)[rows]), len(depth))
        return float(np.quantile(left[depth > 0] / depth[depth > 0], 0.75) - share)

    return float(optimize.brentq(excess, 0, 1, xtol=1e-3))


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
