"""The two sides of the factor model. Nothing here is samples x taxa, except the sparse counts.

    counts[i, j] ~ Poisson(depth[i] * exp(baseline[j] + scores[i] . loadings[j]) * g[i, j])
    g[i, j] ~ Gamma with mean 1 and shape exp(log_shape[i] + log_shape[j])

A sample's first scores are known: 1, and then its covariates. The table shows a count with the chance that
`Detection` gives it, and otherwise 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from undercount.estimators.factor.constants import Constants
from undercount.estimators.factor.curve import Grid, grid_of
from undercount.estimators.factor.kernels import packed
from undercount.estimators.factor.kernels.cells import Cells
from undercount.estimators.factor.kernels.posterior import Posterior
from undercount.estimators.factor.rectangles import blocks
from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts
from undercount.stats.detection import Detection


@dataclass(frozen=True)
class Taxa:
    """All that the samples share."""

    baseline: Floats
    log_shape: Floats
    loadings: Posterior
    detection: Detection
    constants: Constants
    first: int = 0  # where this tile starts among all the taxa
    sizes: Integers | None = None  # how many of its loadings each taxon uses, if not all. The rest are 0

    def __len__(self) -> int:
        return len(self.baseline)

    def tile(self, columns: slice) -> "Taxa":
        """Without the loadings that none of these taxa uses."""
        loadings = self.loadings.take(columns)
        if self.sizes is not None:
            loadings = loadings.leading(self.sizes[columns].max(initial=1))
        parts = self.baseline[columns], self.log_shape[columns], loadings
        return Taxa(*parts, self.detection, self.constants, columns.start)

    def by_size(self, columns: slice) -> list[slice]:
        """The columns, cut wherever the number of loadings changes."""
        changes = [] if self.sizes is None else columns.start + 1 + np.flatnonzero(np.diff(self.sizes[columns]))
        return [slice(int(start), int(stop)) for start, stop in pairwise([columns.start, *changes, columns.stop])]

    def keep(self, coordinates: Flags) -> "Taxa":
        sizes = None if self.sizes is None else np.cumsum(coordinates, dtype=np.int64)[self.sizes - 1]
        return replace(self, loadings=self.loadings.keep(coordinates), sizes=sizes)

    def grid(self, samples: "Samples") -> Grid:
        if (key := (self.detection, self.constants)) not in samples.grids:  # every tile asks for the same one
            samples.grids[key] = grid_of(samples.counts, *key)
        return samples.grids[key]


@dataclass(frozen=True)
class Samples:
    counts: SparseCounts  # floats, with sorted indices
    log_depth: Floats  # with the reads that were erased
    known: int  # how many of the scores
    scores: Posterior
    log_shape: Floats
    gain: Floats  # what each sample's last step promised
    exposure: Floats  # on its grid, as `hidden.add_exposure` left it in that step

    @classmethod
    def start(cls, counts: SparseCounts, design: Floats, factors: Floats) -> "Samples":
        """Scores of the same precision as `factors`, held with certainty."""
        scores = Posterior.certain(np.hstack([design, factors], dtype=factors.dtype).copy("C"))
        # A new sample may have all its reads in taxa that the model lacks.
        log_depth = np.log(np.maximum(counts.sum(axis=1), 1e-9))
        n, known = design.shape
        return cls(counts, log_depth, known, scores, np.zeros(n), np.zeros(n), np.zeros((n, 1)))

    @classmethod
    def joined(cls, blocks: Sequence["Samples"]) -> "Samples":
        columns = zip(*((b.log_depth, *b.scores, b.log_shape, b.gain, b.exposure) for b in blocks), strict=True)
        log_depth, mean, moment, *rest = map(np.concatenate, columns)
        counts = sparse.vstack([block.counts for block in blocks], format="csr")
        return cls(counts, log_depth, blocks[0].known, Posterior(mean, moment), *rest)

    def __len__(self) -> int:
        return len(self.log_depth)

    @cached_property
    def grids(self) -> dict[tuple[Detection, Constants], Grid]:
        return {}

    @cached_property
    def weighted_moments(self) -> Floats:
        """The scores' moments, each as often as it stands in the full matrix."""
        return self.scores.moment * packed.multiplicity(self.scores.size)

    def take(self, rows: slice | Flags | Integers) -> "Samples":
        rest = self.log_shape[rows], self.gain[rows], self.exposure[rows]
        return Samples(self.counts[rows], self.log_depth[rows], self.known, self.scores.take(rows), *rest)

    def in_blocks(self, threads: int) -> list["Samples"]:
        return [self.take(rows) for rows in blocks(self.counts.shape, threads)]

    def keep(self, coordinates: Flags) -> "Samples":
        return replace(self, scores=self.scores.keep(coordinates))


def cells(samples: Samples, taxa: Taxa) -> Cells:
    counts, dtype = samples.counts, np.result_type(samples.scores.mean, taxa.loadings.mean)
    mean, square = np.empty((2, len(samples), len(taxa)), dtype)
    for columns in taxa.by_size(slice(0, len(taxa))):
        loadings = taxa.tile(columns).loadings
        np.matmul(samples.scores.mean[:, : loadings.size], loadings.mean.T, out=mean[:, columns])
        np.matmul(samples.weighted_moments[:, : loadings.moment.shape[1]], loadings.moment.T, out=square[:, columns])
    return Cells(
        mean,
        square,
        (samples.log_depth - samples.log_shape).astype(np.float32),
        (taxa.baseline - taxa.log_shape).astype(np.float32),
        np.exp(samples.log_shape).astype(np.float32),
        np.exp(taxa.log_shape).astype(np.float32),
        counts.indptr.astype(np.int64),
        counts.indices.astype(np.int32, copy=False),
        counts.data,
        taxa.first,
        *taxa.grid(samples),
    )
