"""What a pipeline would have given of shallower runs: the reads are thinned, and then small counts are erased.

The thinning is not drawn but averaged out. Each count becomes at most two outcomes with their chances, a Gauss rule
that has the first three moments of what it could become, so any smooth function of it has its expectation.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from undercount.runtime.arrays import Floats, Integers, SparseCounts, close, spans
from undercount.stats.detection import Detection
from undercount.stats.pipeline import Pipeline

SMALL = 40  # counts up to this show what was erased
POINTS = 32  # at which a thinned count's distribution is evaluated: 4.5 deviations each way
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
        starts, stops = np.searchsorted(self.taxa, np.array([columns, columns + 1], self.taxa.dtype))
        taxa = np.repeat(np.arange(len(columns)), stops - starts)
        kept = np.arange(len(taxa)) + (stops - np.cumsum(stops - starts))[taxa]
        shape = self.shape[0], len(columns)
        return Outcomes(self.samples[kept], taxa, self.reads[kept], self.chances[kept], shape, self.depth)

    def mean(self, values: Floats | float) -> sparse.csr_array:
        """Each cell's expectation of a function that has these values, and is 0 without reads."""
        return sparse.csr_array((self.chances * values, (self.samples, self.taxa)), self.shape)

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
        kinds, _, times = _kinds(counts)
        for _ in range(ROUNDS if shares.min() < 1 else 0):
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

    def _distribution(self, samples: Integers, counts: Integers) -> tuple[Floats, Floats]:
        """Cells x points: what each count may be thinned to, and the chances that it is and reaches the floor."""
        before, kept = counts[:, None].astype(float), self.kept[samples, None]
        step = np.ceil(np.sqrt(before * kept * (1 - kept) + 1e-9) * 9 / POINTS)
        after = np.maximum(np.round(before * kept) - POINTS // 2 * step, 0) + step * np.arange(POINTS)
        lost = np.maximum(before - after, 0)
        logs = after * np.log(kept) + special.xlog1py(lost, -kept) - special.gammaln(after + 1)
        chances = special.softmax(np.where(after > before, -np.inf, logs - special.gammaln(lost + 1)), axis=1)
        floor = np.minimum(self.detection.floor(self.depth)[samples, None], before)
        return after, chances * (after >= floor)

    def _gauss_rule(self, kinds: Integers) -> tuple[Floats, Floats]:
        """Kinds x 2: counts and their chances."""
        reads, chances = np.empty((2, kinds.shape[1], 2))
        for part in spans(kinds.shape[1], 2**14):
            after, chance = self._distribution(*kinds[:, part])
            # A cell has come through the pipeline once, and does not take that chance twice.
            chance *= self.detection.soft(np.maximum(after, 1)) / self.detection.soft(kinds[1, part, None])
            seen = np.minimum(chance.sum(axis=1, keepdims=True), 1)
            chance /= seen + 1e-300
            mean = np.vecdot(chance, after)[:, None]
            squares = chance * (after - mean) ** 2
            variance = squares.sum(axis=1, keepdims=True) + 1e-12
            half_skew = np.vecdot(squares, after - mean)[:, None] / variance / 2
            reach = np.sqrt(variance + half_skew**2) * [-1, 1]
            reads[part], chances[part] = mean + half_skew + reach, seen * (1 - half_skew / reach) / 2
        is_whole = self.kept[kinds[0]] == 1
        reads[is_whole], chances[is_whole] = kinds[1, is_whole, None], [1, 0]
        return np.maximum(reads, 1), chances

    def _matching_loss(self, kinds: Integers, times: Integers, hard: Detection) -> Detection:
        """Thinning makes fresh small counts. This loss leaves deep and shallow samples the same histogram of them."""
        small = kinds[1] * self.kept[kinds[0]] < 2 * SMALL
        (samples, before), times = kinds[:, small], times[small]
        after, chances = self._distribution(samples, before)
        is_deep = np.log(self.kept[samples]) < np.log(self.kept).mean()
        # Side x count before x count after. All larger counts before survive alike.
        cells = np.zeros((2, 10 * SMALL + 1, SMALL + 2))
        places = is_deep[:, None] * 1, np.minimum(before, 10 * SMALL)[:, None], np.minimum(after, SMALL + 1).astype(int)
        np.add.at(cells, places, chances * times[:, None])
        cells = cells[:, 1:, 1:-1]
        if cells.sum(axis=(1, 2)).min() < LEAST_CELLS:
            return hard

        def curve(logs: Floats) -> Detection:
            return replace(hard, half=float(np.exp(logs[0])), slope=float(np.exp(logs[1])))

        def misfit(detection: Detection) -> float:
            """The log likelihood that the shallow side loses by the deep side's histogram."""
            survival = detection.soft(np.arange(1, 10 * SMALL + 1))
            shallow, deep = close(1 / survival @ cells * survival[:SMALL] + 1e-3)
            return float(cells[0].sum() * special.rel_entr(shallow, deep).sum())

        best = optimize.minimize(lambda logs: misfit(curve(logs)), [1, 0.8], bounds=[LOG_HALF, LOG_SLOPE])
        return curve(best.x) if misfit(hard) - best.fun > (EVIDENCE if hard.erases else EVIDENCE_WITH_ONES) else hard


def _kinds(counts: sparse.sparray) -> tuple[Integers, Integers, Integers]:
    """The distinct pairs (sample, count) as two rows, each cell's place among them, and how many cells each has."""
    cells = counts.tocoo()
    values, value_of = np.unique(cells.data, return_inverse=True)
    keys = cells.coords[0].astype(np.int64) * len(values) + value_of
    pairs, kind_of, times = np.unique(keys, return_inverse=True, return_counts=True)
    return np.array([pairs // len(values), values[pairs % len(values)]]), kind_of, times
