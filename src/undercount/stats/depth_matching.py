"""What a pipeline would have given of shallower runs: the reads are thinned, and then small counts are erased.

The thinning is not drawn but averaged out. Each count becomes at most two outcomes with their chances, a Gauss rule
that has the first three moments of what it could become, so any smooth function of it has its expectation.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from undercount.runtime.arrays import Floats, Integers, SparseCounts, close, spans
from undercount.stats.detection import Detection
from undercount.stats.pipeline import Pipeline

SMALL = 40  # counts up to this show what was erased
POINTS, REACH = 32, 4.5  # at which a thinned count's distribution is evaluated, and over how many deviations each way
ROUNDS = 3  # of finding the loss and the thinning, which depend on each other
LEAST_CELLS = 20  # on each side, to compare their histograms
# The gain in log likelihood that a soft loss must bring. A table that has ones is far less likely to have one.
EVIDENCE, EVIDENCE_WITH_ONES = 4, 15
LOG_HALF, LOG_SLOPE = (-2, 3.5), (0, 1.6)  # the ranges that are searched
NEGLIGIBLE = 1e-6  # a chance


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What the cells of a table may be, other than 0, in the order of their taxa."""

    samples: Integers
    taxa: Integers
    reads: Floats
    chances: Floats
    shape: tuple[int, int]
    depth: Floats  # each sample's expected reads, of all its taxa

    def of_taxa(self, columns: Integers) -> "Outcomes":
        """`columns` are in order."""
        if len(columns) == self.shape[1]:
            return self
        starts, stops = np.searchsorted(self.taxa, np.array([columns, columns + 1], self.taxa.dtype))
        taxa = np.repeat(np.arange(len(columns), dtype=self.taxa.dtype), stops - starts)
        kept = np.arange(len(taxa)) + (stops - np.cumsum(stops - starts))[taxa]
        shape = self.shape[0], len(columns)
        return Outcomes(self.samples[kept], taxa, self.reads[kept], self.chances[kept], shape, self.depth)

    def mean(self, values: Floats | float) -> sparse.csr_array:
        """Each cell's expectation of a function that has these values, and is 0 without reads."""
        return sparse.csr_array((self.chances * values, (self.samples, self.taxa)), self.shape)

    @cached_property
    def seen(self) -> sparse.csr_array:
        """Each cell's chance to have reads."""
        return self.mean(1)

    @cached_property
    def seen_variance(self) -> sparse.csr_array:
        return (self.seen - self.seen.power(2)).maximum(0)

    def variance(self, values: Floats | float) -> sparse.csr_array:
        return (self.mean(np.square(values)) - self.mean(values).power(2)).maximum(0)


class Thinning(NamedTuple):
    kept: Floats  # each read's chance, by sample
    depth: Floats  # that is left after the erasure too
    detection: Detection

    @classmethod
    def of(cls, counts: SparseCounts, shares: Floats, pipeline: Pipeline, known: Detection | None = None) -> "Thinning":
        """The thinning that leaves these shares of the samples' totals. The loss is learned, unless it is `known`.

        A pipeline erases more of a shallow run, so that takes less thinning than `shares`.
        """
        thinning = cls(shares, shares * counts.sum(axis=1), known or pipeline.floors)
        if shares.min() == 1 or not (thinning.detection.erases or (pipeline.may_be_soft and not known)):
            return thinning
        kinds, _, times = _kinds(counts)
        for _ in range(ROUNDS):
            if pipeline.may_be_soft and not known:
                thinning = thinning._replace(detection=thinning._matching_loss(kinds, times, pipeline.floors))
            if not thinning.detection.erases:
                return thinning._replace(kept=shares)
            reads, chances = thinning._gauss_rule(kinds)
            left = np.bincount(kinds[0], times * np.vecdot(reads, chances), len(shares))
            # Each further read that is kept also saves some from erasure, hence a power below 1.
            kept = thinning.kept * ((thinning.depth + 1) / (left + 1)) ** 0.8
            thinning = thinning._replace(kept=np.where(shares < 1, np.minimum(kept, 1), 1))
        return thinning

    def outcomes(self, counts: SparseCounts) -> Outcomes:
        cells = counts.tocsc().tocoo()
        if self.kept.min() == 1:
            return Outcomes(
                cells.row, cells.col, cells.data.astype(float), np.ones(cells.nnz), counts.shape, self.depth
            )
        kinds, kind_of, _ = _kinds(cells)
        reads, chances = (part[kind_of] for part in self._gauss_rule(kinds))
        possible = chances > NEGLIGIBLE
        samples, taxa = (np.repeat(index, possible.sum(axis=1)) for index in cells.coords)
        return Outcomes(samples, taxa, reads[possible], chances[possible], counts.shape, self.depth)

    def drawn(self, counts: SparseCounts, rng: np.random.Generator) -> SparseCounts:
        fewer = counts.copy()
        fewer.data = rng.binomial(counts.data, np.repeat(self.kept, np.diff(counts.indptr)))
        return self.detection.erase(fewer, rng, before=counts.data)

    def _distribution(self, samples: Integers, counts: Integers) -> tuple[Integers, Floats]:
        """Points x cells: what each count may be thinned to, and the chances that it is and reaches the floor."""
        kept, points = np.minimum(self.kept[samples], 1 - 1e-15), min(POINTS, counts.max(initial=0) + 1)
        step = np.ceil(np.sqrt(counts * kept * (1 - kept) + 1e-9) * 2 * REACH / POINTS).astype(int)
        first = np.maximum(np.round(counts * kept).astype(int) - POINTS // 2 * step, 0) * (points == POINTS)
        after = first + step * np.arange(points)[:, None]
        logs = after * special.logit(kept) - _tabulated(_log_factorial, after)
        logs -= _tabulated(_log_factorial, np.maximum(counts - after, 0))
        chances = special.softmax(np.where(after > counts, -np.inf, logs), axis=0)
        return after, chances * (after >= np.minimum(self.detection.floor(self.depth[samples]), counts))

    def _gauss_rule(self, kinds: Integers) -> tuple[Floats, Floats]:
        """Kinds x 2: counts and their chances."""
        (samples, counts), soft = kinds, self.detection.soft
        kept = self.kept[samples]
        mean, variance = counts * kept, counts * kept * (1 - kept)
        # Far above all that the pipeline erases, the binomial's own rule serves.
        reads, chances = _two_points(mean, variance + 1e-12, 0.5 - kept)
        chances *= soft(np.maximum(reads, 1))
        is_near = mean - REACH * np.sqrt(variance) < self.detection.least_usual(self.depth)[samples]
        near = np.flatnonzero(is_near & (kept < 1))
        for part in (near[span] for span in spans(len(near), 2**12)):
            after, chance = self._distribution(samples[part], counts[part])
            chance *= _tabulated(soft, np.maximum(after, 1))
            chance /= (seen := chance.sum(axis=0)) + 1e-300
            gaps = after - (centre := np.sum(chance * after, axis=0))
            spread = (squares := chance * gaps**2).sum(axis=0) + 1e-12
            reads[part], shares = _two_points(centre, spread, np.sum(squares * gaps, axis=0) / spread / 2)
            chances[part] = seen[:, None] * shares
        # A cell has come through the pipeline once, and does not take that chance twice.
        chances /= np.maximum(soft(counts), chances.sum(axis=1))[:, None]
        reads[kept == 1], chances[kept == 1] = counts[kept == 1, None], [1, 0]
        return np.maximum(reads, 1), chances

    def _matching_loss(self, kinds: Integers, times: Integers, hard: Detection) -> Detection:
        """Thinning makes fresh small counts. This loss leaves deep and shallow samples the same histogram of them."""
        small = kinds[1] * self.kept[kinds[0]] < 2 * SMALL
        (samples, before), times = kinds[:, small], times[small]
        is_deep = np.log(self.kept[samples]) < np.log(self.kept).mean()
        # Side x count before x count after. All larger counts before survive alike.
        cells = np.zeros((2, 10 * SMALL + 1, SMALL + 2))
        for part in spans(len(before), 2**12):
            after, chances = self._distribution(samples[part], before[part])
            rows = is_deep[part] * cells.shape[1] + np.minimum(before[part], 10 * SMALL)
            places = rows * cells.shape[2] + np.minimum(after, SMALL + 1)
            cells += np.bincount(places.ravel(), (chances * times[part]).ravel(), cells.size).reshape(cells.shape)
        cells = cells[:, 1:, 1:-1]
        if cells.sum(axis=(1, 2)).min() < LEAST_CELLS:
            return hard

        from scipy import optimize  # slow to import, and needed only here

        def curve(logs: Floats) -> Detection:
            return replace(hard, half=float(np.exp(logs[0])), slope=float(np.exp(logs[1])))

        def misfit(detection: Detection) -> float:
            """The log likelihood that the shallow side loses by the deep side's histogram."""
            survival = detection.soft(np.arange(1, 10 * SMALL + 1))
            shallow, deep = close(1 / survival @ cells * survival[:SMALL] + 1e-3)
            return float(cells[0].sum() * special.rel_entr(shallow, deep).sum())

        best = optimize.minimize(lambda logs: misfit(curve(logs)), [1, 0.8], bounds=[LOG_HALF, LOG_SLOPE])
        return curve(best.x) if misfit(hard) - best.fun > (EVIDENCE if hard.erases else EVIDENCE_WITH_ONES) else hard


def _two_points(mean: Floats, variance: Floats, half_skew: Floats) -> tuple[Floats, Floats]:
    """Values and chances with these moments. `half_skew` is the third central one over twice the variance."""
    reach = np.sqrt(variance + half_skew**2)[:, None] * [-1, 1]
    return (mean + half_skew)[:, None] + reach, (1 - half_skew[:, None] / reach) / 2


def _log_factorial(counts: Integers) -> Floats:
    return np.asarray(special.gammaln(counts + 1))


def _tabulated(function: Callable[[Integers], Floats], counts: Integers) -> Floats:
    """Small counts recur, so each is worked out once."""
    if (width := np.ptp(counts) + 1) > counts.size:
        return function(counts)
    return np.asarray(function(counts.min() + np.arange(width))[counts - counts.min()])


def _kinds(counts: sparse.sparray) -> tuple[Integers, Integers, Integers]:
    """The distinct pairs (sample, count) as two rows, each cell's place among them, and how many cells each has.

    They are in the order of their counts.
    """
    cells, n = counts.tocoo(), counts.shape[0]
    keys = cells.data.astype(np.int64) * n + cells.coords[0]
    pairs, kind_of, times = np.unique(keys, return_inverse=True, return_counts=True)
    return np.array([pairs % n, pairs // n]), kind_of, times
