"""The two sides of the factor model. Nothing here is samples x taxa, except the sparse counts.

    counts[i, j] ~ Poisson(depth[i] * exp(baseline[j] + scores[i] . loadings[j]) * g[i, j])
    g[i, j] ~ Gamma with mean 1 and shape exp(log_shape[i] + log_shape[j])

A sample's first scores are known: 1, and then its covariates. The table shows a count with the chance that
its run's `Detection` gives it, and otherwise 0.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from undercount.estimation.factor.constants import Constants
from undercount.estimation.factor.curve import Curves, Grid, grid_by_run
from undercount.estimation.factor.kernels import packed
from undercount.estimation.factor.kernels.posterior import Posterior
from undercount.estimation.factor.kernels.rectangle import Cells
from undercount.estimation.factor.rectangles import Layout, Selection, blocks
from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts


@dataclass(frozen=True)
class Taxa:
    """The taxa's parameters, which all samples share."""

    baseline: Floats
    log_shape: Floats
    loadings: tuple[Posterior, ...]  # of each tier in turn. The first uses every factor, the others the leading ones
    curves: Curves
    constants: Constants
    first: int = 0  # where these start among all the taxa

    def __len__(self) -> int:
        return len(self.baseline)

    @property
    def erases(self) -> bool:
        return any(curve.erases for curve in self.curves)

    @property
    def columns(self) -> slice:
        return slice(self.first, self.first + len(self))

    @property
    def size(self) -> int:
        return self.loadings[0].size

    @property
    def scale(self) -> Floats:
        """The mean square of each coordinate of the loadings."""
        sums = [np.pad(tier.squares.sum(axis=0), (0, self.size - tier.size)) for tier in self.loadings]
        return np.asarray(np.sum(sums, axis=0) / len(self))

    def tiers(self) -> Iterator[tuple[slice, Posterior]]:
        stop = 0
        for tier in self.loadings:
            yield slice(stop, stop := stop + len(tier.mean)), tier

    def tiles(self, width: int) -> list["Taxa"]:
        """Each lies within one tier."""
        tiles = []
        for columns, tier in self.tiers():
            for start in range(columns.start, columns.stop, width):
                part = slice(start, min(start + width, columns.stop))
                loadings = tier.take(slice(part.start - columns.start, part.stop - columns.start))
                own = self.baseline[part], self.log_shape[part], (loadings,)
                tiles.append(Taxa(*own, self.curves, self.constants, self.first + start))
        return tiles

    def keep(self, coordinates: Flags) -> "Taxa":
        return replace(self, loadings=tuple(tier.keep(coordinates) for tier in self.loadings))


@dataclass(frozen=True)
class Samples:
    counts: SparseCounts  # floats, with sorted indices
    log_depth: Floats  # with the reads that were erased
    known: int  # the number of fixed scores: the intercept and the covariates
    scores: Posterior
    log_shape: Floats
    gain: Floats  # the gain in nats that each sample's last step predicted
    hidden_odds: Floats  # the odds of each hidden count on its grid, from `hidden.derivatives` in that step
    position: Integers  # in the order of systematic sampling: see `Layout`
    curve_of: Integers  # which of the `curves` each sample has
    cache: dict[Any, Any] = field(default_factory=dict)  # values derived from the counts, reused in every iteration

    @classmethod
    def start(
        cls, counts: SparseCounts, design: Floats, factors: Floats, position: Integers, curve_of: Integers
    ) -> "Samples":
        """Scores of the same precision as `factors`, with zero variance."""
        scores = Posterior.certain(np.hstack([design, factors], dtype=factors.dtype).copy("C"))
        # A new sample may have all its reads in taxa that the model lacks.
        log_depth = np.log(np.maximum(counts.sum(axis=1), 1e-9))
        n, known = design.shape
        return cls(counts, log_depth, known, scores, np.zeros(n), np.zeros(n), np.zeros((n, 1)), position, curve_of)

    @classmethod
    def joined(cls, blocks: Sequence["Samples"]) -> "Samples":
        rows = ((b.log_depth, *b.scores, b.log_shape, b.gain, b.hidden_odds, b.position, b.curve_of) for b in blocks)
        log_depth, mean, moment, *rest = map(np.concatenate, zip(*rows, strict=True))
        counts = sparse.vstack([block.counts for block in blocks], format="csr")
        log_shape, gain, odds, position, curve_of = rest
        return cls(
            counts, log_depth, blocks[0].known, Posterior(mean, moment), log_shape, gain, odds, position, curve_of
        )

    def __len__(self) -> int:
        return len(self.log_depth)

    def grid(self, curves: Curves, constants: Constants) -> Grid:
        if self.cache.get("grid", (None,))[0] != (curves, constants):
            self.cache["grid"] = (curves, constants), grid_by_run(self.counts, self.curve_of, curves, constants)
        grid: Grid = self.cache["grid"][1]
        return grid

    def is_erased(self, curves: Curves) -> Flags:
        """Whether each sample's detection curve erases any counts."""
        return np.array([curve.erases for curve in curves])[self.curve_of]

    def selection(self, tile: Taxa, layout: Layout) -> Selection:
        if (key := (tile.first, len(tile), layout)) not in self.cache:
            self.cache[key] = layout.selection(self._counts_of(tile), tile.first, self.position)
        selection: Selection = self.cache[key]
        return selection

    def _counts_of(self, tile: Taxa) -> SparseCounts:
        if len(tile) == self.counts.shape[1]:
            return self.counts
        if "by taxon" not in self.cache:  # cutting a tile out of the rows would take a pass over all the counts
            self.cache["by taxon"] = self.counts.tocsc()
        return self.cache["by taxon"][:, tile.columns].tocsr()

    def take(self, rows: slice | Flags | Integers) -> "Samples":
        rest = self.log_shape[rows], self.gain[rows], self.hidden_odds[rows], self.position[rows], self.curve_of[rows]
        return Samples(self.counts[rows], self.log_depth[rows], self.known, self.scores.take(rows), *rest)

    def in_blocks(self, threads: int) -> list["Samples"]:
        return [self.take(rows) for rows in blocks(self.counts.shape, threads)]

    def keep(self, coordinates: Flags) -> "Samples":
        return replace(self, scores=self.scores.keep(coordinates))


def cells(samples: Samples, taxa: Taxa, rows: slice | Integers) -> tuple[Cells, Posterior]:
    """The kernels' input for these rows and taxa, and the rows' scores."""
    scores = samples.scores.leading(taxa.size).take(rows)
    grid, log_shape = samples.grid(taxa.curves, taxa.constants), samples.log_shape[rows]
    mean, square = np.empty((2, len(log_shape), len(taxa)), np.result_type(scores.mean, taxa.loadings[0].mean))
    for columns, tier in taxa.tiers():
        (of_rows, left), (of_columns, right) = scores.leading(tier.size), tier
        np.matmul(of_rows, of_columns.T, out=mean[:, columns])
        times = packed.multiplicity(tier.size)
        left, right = (left * times, right) if len(left) < len(right) else (left, right * times)
        np.matmul(left, right.T, out=square[:, columns])
    rectangle = Cells(
        mean,
        square,
        (samples.log_depth[rows] - log_shape).astype(np.float32),
        (taxa.baseline - taxa.log_shape).astype(np.float32),
        np.exp(log_shape).astype(np.float32),
        np.exp(taxa.log_shape).astype(np.float32),
        np.log(grid.stride[rows]),
        grid.missed[rows],
    )
    return rectangle, scores
