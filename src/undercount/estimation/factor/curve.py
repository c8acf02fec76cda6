"""The detection curve within the fit: the true counts that a zero may hide, and a Newton step on the curve."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from undercount.detection.curves import Detection
from undercount.detection.spectrum import smallest_counts
from undercount.estimation.factor.constants import Constants
from undercount.estimation.factor.kernels.hidden import AT_ONCE
from undercount.runtime.arrays import Floats, Integers, SparseCounts

# Of log(half) and log(slope). DADA2's slope is near 2, and a table by itself tends to overstate it.
PRIOR_MEAN, PRIOR_PRECISION = np.log([1, 2]), np.array([0.1, 200])
LIMITS = np.log([[0.1, 1.0], [20.0, 30.0]])  # a flatter or later curve would stand in for taxa that are truly absent
LONGEST_STEP = 0.5
NEGLIGIBLE = 0.25  # the logistic part is dropped if it loses less than this share of the smallest counts

Curves = tuple[Detection, ...]  # one for each set of runs that share a loss


class Grid(NamedTuple):
    """The counts that may hide behind each sample's zeros: 0, stride, 2 stride and so on.

    If the erased counts outnumber the terms of the sum, the sample's zeros are modelled at 1 / `stride` of its depth.
    That smooths a threshold a little, and keeps the cost the same however high the threshold is.
    """

    stride: Floats
    missed: Floats  # samples x (1 + terms): the probability that each of those counts is written as 0

    @property
    def counts(self) -> Floats:
        return np.asarray(self.stride[:, None] * np.arange(self.missed.shape[1]))

    def nearest(self, counts: Floats, rows: Integers) -> Integers:
        """Where positive counts of these rows fall on the grid, or beyond its end."""
        return np.asarray(np.maximum(np.rint(counts / self.stride[rows]), 1), np.int64)


def grid_by_run(counts: SparseCounts, curve_of: Integers, curves: Curves, constants: Constants) -> Grid:
    """Each sample's row is that of its own curve."""
    terms = max(_terms(curve, constants) for curve in curves)
    grid = grid_of(counts, curves[0], constants, terms)
    for number, curve in enumerate(curves[1:], 1):
        if (own := curve_of == number).any():
            grid.stride[own], grid.missed[own] = grid_of(counts[own], curve, constants, terms)
    return grid


def _terms(detection: Detection, constants: Constants) -> int:
    """The number of terms in the sum, the same in every block. If allowed, it reaches odds of `tail` squared."""
    beyond_half = constants.tail ** (-1 / detection.slope)
    needed = np.inf if detection.share else max(detection.minimum - 1, detection.half * beyond_half**2)
    return int(min(constants.terms, np.ceil(needed / AT_ONCE) * AT_ONCE))


def grid_of(counts: SparseCounts, detection: Detection, constants: Constants, least_terms: int = 0) -> Grid:
    n, terms = counts.shape[0], max(_terms(detection, constants), least_terms)
    if not terms:
        return Grid(np.ones(n, np.float32), np.ones((n, 1), np.float32))
    # The relative threshold is only estimated, so it is capped at the sample's smallest observed count.
    floor = np.maximum(np.minimum(detection.floor(counts.sum(axis=1)), smallest_counts(counts)), detection.minimum)
    reach = np.maximum(floor - 1, detection.half * constants.tail ** (-1 / detection.slope))
    stride = np.maximum(reach / terms, 1)[:, None]
    hidden = stride * np.arange(1, terms + 1)
    above_floor = np.clip((hidden - floor[:, None] + 0.5) / stride + 0.5, 0, 1)
    missed = np.c_[np.ones(n), 1 - above_floor * detection.soft(hidden)]
    return Grid(stride[:, 0].astype(np.float32), missed.astype(np.float32))


class CurveSums(NamedTuple):
    """The score and the information of log(half) and log(slope), additive over blocks of samples."""

    gradient: Floats
    information: Floats


def curve_sums(counts: SparseCounts, hidden_odds: Floats, grid: Grid, detection: Detection) -> CurveSums:
    """Compare each small count's frequency with its expectation: `hidden_odds` times its detection probability."""
    n, width = grid.missed.shape
    rows = np.repeat(np.arange(n), np.diff(counts.indptr))
    places = rows * (width + 1) + np.minimum(grid.nearest(counts.data, rows), width)
    seen = np.bincount(places, minlength=n * (width + 1)).reshape(n, width + 1)[:, 1:-1].ravel()

    hidden, kept = grid.counts[:, 1:].ravel().astype(float), 1 - grid.missed[:, 1:].ravel()
    expected, lost = hidden_odds[:, 1:].ravel() * kept, 1 - detection.soft(hidden)
    log_odds_by = detection.slope * np.array([-np.ones(len(hidden)), np.log(hidden / detection.half)])
    # Midway between the information when it is unknown which zeros hide a count, and when it is known.
    weights = expected * lost * (lost + kept / 2)
    return CurveSums(log_odds_by @ ((seen - expected) * lost), (log_odds_by * weights) @ log_odds_by.T)


def update_curve(detection: Detection, sums: CurveSums) -> tuple[Detection, float]:
    """One Newton step on the logistic part of the curve. Also returns the predicted gain in log posterior."""
    logs = np.log([detection.half, detection.slope])
    information = sums.information + np.diag(PRIOR_PRECISION)
    step = np.linalg.solve(information, sums.gradient - PRIOR_PRECISION * (logs - PRIOR_MEAN))
    moved = np.clip(logs + step / max(1, np.abs(step).max() / LONGEST_STEP), *LIMITS)
    half, slope = np.exp(moved).tolist()
    learned = replace(detection, half=half, slope=slope)
    if learned.soft(np.array(detection.minimum)) > 1 - NEGLIGIBLE:
        return Detection(detection.minimum), 0.0
    return learned, float((moved - logs) @ information @ (moved - logs) / 2)
