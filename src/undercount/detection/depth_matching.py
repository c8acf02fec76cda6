"""The counts that a shallower run would have given: binomial thinning, and then the detection curve.

The thinning is averaged over rather than drawn. Each count's distribution is replaced by a two-point Gaussian
quadrature rule, which matches its first three moments, so the expectation of any smooth function of it is cheap.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from undercount.detection.curves import Detection
from undercount.detection.pipeline import Pipeline
from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts, spans

SMALL = 64  # counts under this show what was erased; larger ones say more of the communities
POINTS, REACH = 32, 4.5  # at which a thinned count's distribution is evaluated, and over how many deviations each way
ROUNDS = 3  # of finding the loss and the thinning, which depend on each other
USUAL_LOSS, PRIOR_SD = Detection(half=4), np.array([1, 0.3])  # about DADA2's; of the logs of its half and slope
MIN_LOG_LIKELIHOOD_GAIN = 4  # for a logistic loss, unless the frequency spectrum alone shows one
NEGLIGIBLE = 1e-6  # a probability


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The non-zero counts that each cell may have after thinning, and their probabilities, by taxon and then sample."""

    samples: Integers
    taxa: Integers
    reads: Floats
    chances: Floats
    shape: tuple[int, int]
    depth: Floats  # each sample's expected reads, of all its taxa

    @classmethod
    def as_counted(cls, counts: SparseCounts, depth: Floats) -> "Outcomes":
        """With no thinning, each cell is its count for certain."""
        cells = counts.tocsc().tocoo()
        return cls(cells.row, cells.col, cells.data.astype(float), np.ones(cells.nnz), counts.shape, depth)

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
        places, cells = self._cells
        sums = np.bincount(places, self.chances * values, cells.nnz).astype(float, copy=False)
        return sparse.csr_array((sums, cells.indices.copy(), cells.indptr.copy()), self.shape)

    @cached_property
    def _cells(self) -> tuple[Integers, sparse.csr_array]:
        """Each outcome's place among the stored cells of a matrix by rows, and such a matrix."""
        is_first = (np.diff(self.samples, prepend=-1) != 0) | (np.diff(self.taxa, prepend=-1) != 0)
        numbers = np.arange(np.count_nonzero(is_first))
        cells = sparse.csr_array((numbers, (self.samples[is_first], self.taxa[is_first])), self.shape)
        places = np.empty_like(numbers)
        places[cells.data] = numbers
        return places[np.cumsum(is_first) - 1], cells

    def total(self, values: Floats) -> Floats:
        """Each sample's sum of those expectations."""
        return np.asarray(np.bincount(self.samples, self.chances * values, self.shape[0]), float)

    @cached_property
    def noise(self) -> Floats:
        """The variance of each sample's reads, over their mean squared."""
        variance = self.total(self.reads**2) - self.mean(self.reads).power(2).sum(axis=1)
        return np.asarray(np.maximum(variance, 0) / np.maximum(self.total(self.reads), 1e-100) ** 2)

    @cached_property
    def seen(self) -> sparse.csr_array:
        """Each cell's probability of presence."""
        return self.mean(1)

    @cached_property
    def seen_variance(self) -> sparse.csr_array:
        return (self.seen - self.seen.power(2)).maximum(0)

    def variance(self, values: Floats | float) -> sparse.csr_array:
        return (self.mean(np.square(values)) - self.mean(values).power(2)).maximum(0)


class Thinning(NamedTuple):
    kept: Floats  # the probability of keeping a read, for each sample
    depth: Floats  # the expected depth after both the thinning and the detection curve
    detection: Detection
    doubts: tuple[Detection, ...] = ()  # if its soft part was learned: the curve moved by each of its standard errors

    @classmethod
    def of(cls, counts: SparseCounts, shares: Floats, pipeline: Pipeline, known: Detection | None = None) -> "Thinning":
        """The thinning that leaves these shares of the samples' totals. The loss is learned, unless it is `known`.

        A pipeline erases more of a shallow run, so that takes less thinning than `shares`.
        """
        thinning = cls(shares, shares * counts.sum(axis=1), known or pipeline.floors)
        if shares.min() == 1 or not (thinning.detection.erases or (pipeline.may_be_soft and not known)):
            return thinning
        pairs, _, frequency = distinct_counts(counts)
        is_deep = np.log(shares) < np.log(shares).mean()
        for _ in range(ROUNDS):
            if pipeline.may_be_soft and not known:
                thinning = thinning.with_logistic_loss(pairs, frequency, is_deep, pipeline.apparent.half > 0)
            if not thinning.detection.erases:
                return thinning._replace(kept=shares)
            thinning = thinning._leaving(thinning.depth, shares < 1, pairs, frequency)
        return thinning

    def doubted(self, counts: SparseCounts) -> list["Thinning"]:
        """For each of the `doubts`, the thinning that leaves as many reads under that curve."""
        if not self.doubts:
            return []
        pairs, _, frequency = distinct_counts(counts)
        left, others = self._reads_left(pairs, frequency), (self._replace(detection=own) for own in self.doubts)
        return [other._leaving(left, self.kept < 1, pairs, frequency) for other in others]

    def _leaving(self, reads: Floats, is_thinned: Flags, pairs: Integers, frequency: Integers) -> "Thinning":
        """A step toward leaving so many. Each further read that is kept saves some from erasure, hence the power."""
        kept = self.kept * ((reads + 1) / (self._reads_left(pairs, frequency) + 1)) ** 0.8
        return self._replace(kept=np.where(is_thinned, np.minimum(kept, 1), 1))

    def _reads_left(self, pairs: Integers, frequency: Integers) -> Floats:
        return np.asarray(np.bincount(pairs[0], frequency * np.vecdot(*self._gauss_rule(pairs)), len(self.kept)), float)

    def outcomes(self, counts: SparseCounts) -> Outcomes:
        if self.kept.min() == 1:
            return Outcomes.as_counted(counts, self.depth)
        cells = counts.tocsc().tocoo()
        pairs, pair_of, _ = distinct_counts(cells)
        reads, chances = (part[pair_of] for part in self._gauss_rule(pairs))
        possible = chances > NEGLIGIBLE
        samples, taxa = (np.repeat(index, possible.sum(axis=1)) for index in cells.coords)
        return Outcomes(samples, taxa, reads[possible], chances[possible], counts.shape, self.depth)

    def drawn(self, counts: SparseCounts, rng: np.random.Generator) -> SparseCounts:
        fewer = counts.copy()
        fewer.data = rng.binomial(counts.data, np.repeat(self.kept, np.diff(counts.indptr)))
        return self.detection.erase(fewer, rng, before=counts.data)

    def _distribution(self, samples: Integers, counts: Integers) -> tuple[Integers, Floats]:
        """Points x cells: a grid of thinned counts, and their binomial probabilities, which are 0 below the floor."""
        kept, points = np.minimum(self.kept[samples], 1 - 1e-15), min(POINTS, counts.max(initial=0) + 1)
        step = np.ceil(np.sqrt(counts * kept * (1 - kept) + 1e-9) * 2 * REACH / POINTS).astype(int)
        first = np.maximum(np.round(counts * kept).astype(int) - POINTS // 2 * step, 0) * (points == POINTS)
        after = first + step * np.arange(points)[:, None]
        logs = after * special.logit(kept) - _tabulated(_log_factorial, after)
        logs -= _tabulated(_log_factorial, np.maximum(counts - after, 0))
        chances = special.softmax(np.where(after > counts, -np.inf, logs), axis=0)
        return after, chances * (after >= np.minimum(self.detection.floor(self.depth[samples]), counts))

    def _gauss_rule(self, pairs: Integers) -> tuple[Floats, Floats]:
        """The two nodes and weights of the quadrature rule, for each distinct pair of sample and count."""
        (samples, counts), soft = pairs, self.detection.soft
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
            deviations = after - (centre := np.sum(chance * after, axis=0))
            spread = (squares := chance * deviations**2).sum(axis=0) + 1e-12
            reads[part], shares = _two_points(centre, spread, np.sum(squares * deviations, axis=0) / spread / 2)
            chances[part] = seen[:, None] * shares
        # Condition on the count having been detected once already.
        chances /= np.maximum(soft(counts), chances.sum(axis=1))[:, None]
        reads[kept == 1], chances[kept == 1] = counts[kept == 1, None], [1, 0]
        return np.maximum(reads, 1), chances

    def with_logistic_loss(
        self, pairs: Integers, frequency: Integers, side: Flags, is_evident: bool, spared: bool = False
    ) -> "Thinning":
        """With the logistic loss under which two groups, once thinned, have frequency spectra of the same shape.

        `side` marks one group. All samples have been through that loss already, unless the others were `spared`. The
        fit is by generalised least squares on the groups' log ratio of cells in each octave. The covariance is that
        among samples, so biological variation is not taken for a loss. Unless a loss `is_evident` already, it must
        improve the likelihood enough. The floors are kept. The errors are a sandwich's, with samples as the units.
        """
        from scipy import optimize  # slow to import, and needed only here

        floors = replace(self.detection, half=0.0, slope=USUAL_LOSS.slope)
        cells, by_sample = self._spectra(pairs, frequency, side)
        shown = by_sample.any(axis=0)
        octaves = _octave(np.arange(1, SMALL))[:, None] == np.flatnonzero(shown)
        parts, poisson = zip(*(_log_total_errors(by_sample[own][:, shown]) for own in (~side, side)), strict=True)
        influence = np.vstack(parts)
        covariance = influence.T @ influence + np.diag(sum(poisson))  # the latter in case the samples are few
        steps = np.diff(np.eye(shown.sum()), axis=0)  # one side may truly have more taxa, so only the shape counts
        whitening = np.linalg.solve(np.linalg.cholesky(steps @ covariance @ steps.T), steps)

        def residuals(detection: Detection) -> Floats:
            survival = detection.soft(np.arange(1, cells.shape[1] + 1))
            before = np.array([np.ones_like(survival) if spared else survival, survival])
            first, second = np.log(np.einsum("sb,sba->sa", 1 / before, cells) * survival[: SMALL - 1] @ octaves + 0.5)
            return np.asarray(whitening @ (first - second))

        def curve(shifts: Floats) -> Detection:
            half, slope = np.exp(shifts * PRIOR_SD) * [USUAL_LOSS.half, USUAL_LOSS.slope]
            return replace(floors, half=float(half), slope=float(slope))

        best = optimize.least_squares(lambda shifts: np.r_[residuals(curve(shifts)), shifts], [0, 0])
        gain = np.sum(residuals(floors) ** 2) / 2 - best.cost
        if not is_evident and gain <= MIN_LOG_LIKELIHOOD_GAIN:
            return Thinning(self.kept, self.depth, floors)
        errors = np.linalg.qr(influence @ whitening.T @ np.linalg.pinv(best.jac).T[:-2], "r")
        return Thinning(self.kept, self.depth, curve(best.x), tuple(map(curve, best.x + errors)))

    def _spectra(self, pairs: Integers, frequency: Integers, side: Flags) -> tuple[Floats, Floats]:
        """The small counts that thinning leaves: side x count before x count after, and sample x octave after."""
        small = pairs[1] * self.kept[pairs[0]] < 2 * SMALL
        (samples, before), frequency = pairs[:, small], frequency[small]
        largest = 10 * SMALL  # all larger counts survive alike
        cells, by_sample = np.zeros((2, largest + 1, SMALL + 1)), np.zeros((len(side), int(np.log2(SMALL)) + 1))
        for part in spans(len(before), 2**12):
            after, chances = self._distribution(samples[part], before[part])
            after, chances = np.minimum(after, SMALL), chances * frequency[part]
            _add_at(cells, side[samples[part]] * (largest + 1) + np.minimum(before[part], largest), after, chances)
            _add_at(by_sample, samples[part], _octave(np.arange(SMALL + 1))[after], chances)
        return cells[:, 1:, 1:-1], by_sample[:, :-1]


def _add_at(sums: Floats, rows: Integers, columns: Integers, values: Floats) -> None:
    """NumPy is many times faster with one flat index."""
    np.add.at(sums.reshape(-1), (rows * sums.shape[-1] + columns).ravel(), values.ravel())


def _octave(counts: Integers) -> Integers:
    return np.asarray(np.log2(np.maximum(counts, 1)), int)


def _log_total_errors(cells: Floats) -> tuple[Floats, Floats]:
    """Each row's influence on the logs of the column totals, and their Poisson variances."""
    totals = cells.sum(axis=0) + 0.5
    return (cells - cells.mean(axis=0)) / totals, 1 / totals


def _two_points(mean: Floats, variance: Floats, half_skew: Floats) -> tuple[Floats, Floats]:
    """A two-point distribution with these moments. `half_skew` is the third central one over twice the variance."""
    reach = np.sqrt(variance + half_skew**2)[:, None] * [-1, 1]
    return (mean + half_skew)[:, None] + reach, (1 - half_skew[:, None] / reach) / 2


def _log_factorial(counts: Integers) -> Floats:
    return np.asarray(special.gammaln(counts + 1))


def _tabulated(function: Callable[[Integers], Floats], counts: Integers) -> Floats:
    """Small counts recur, so each is worked out once."""
    if (width := np.ptp(counts) + 1) > counts.size:
        return function(counts)
    return np.asarray(function(counts.min() + np.arange(width))[counts - counts.min()])


def distinct_counts(counts: sparse.sparray) -> tuple[Integers, Integers, Integers]:
    """The distinct pairs (sample, count) as two rows, each cell's place among them, and how many cells each has.

    They are in the order of their counts.
    """
    cells, n = counts.tocoo(), counts.shape[0]
    keys = cells.data.astype(np.int64) * n + cells.coords[0]
    keys, pair_of, frequency = np.unique(keys, return_inverse=True, return_counts=True)
    return np.array([keys % n, keys // n]), pair_of, frequency
