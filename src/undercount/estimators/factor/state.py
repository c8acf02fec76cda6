"""The two sides of the factor model. Nothing here is samples x taxa, except the sparse counts.

    counts[i, j] ~ Poisson(depth[i] * exp(baseline[j] + scores[i] . loadings[j]) * g[i, j])
    g[i, j] ~ Gamma with mean 1 and shape exp(log_shape[i] + log_shape[j])

A sample's first scores are known: 1, and then its covariates. The table shows a count with the chance that
`Detection` gives it, and otherwise 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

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

    def __len__(self) -> int:
        return len(self.baseline)

    def tile(self, columns: slice) -> "Taxa":
        parts = self.baseline[columns], self.log_shape[columns], self.loadings.take(columns)
        return Taxa(*parts, self.detection, self.constants, columns.start)

    def grid(self, samples: "Samples") -> Grid:
        return grid_of(samples.counts, self.detection, self.constants)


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

    def take(self, rows: slice | Flags | Integers) -> "Samples":
        rest = self.log_shape[rows], self.gain[rows], self.exposure[rows]
        return Samples(self.counts[rows], self.log_depth[rows], self.known, self.scores.take(rows), *rest)

    def in_blocks(self, threads: int) -> list["Samples"]:
        return [self.take(rows) for rows in blocks(self.counts.shape, threads)]

    def keep(self, coordinates: Flags) -> "Samples":
        return replace(self, scores=self.scores.keep(coordinates))


def cells(samples: Samples, taxa: Taxa) -> Cells:
    scores, loadings, counts = samples.scores, taxa.loadings, samples.counts
    return Cells(
        scores.mean @ loadings.mean.T,
        (scores.moment * packed.multiplicity(scores.size)) @ loadings.moment.T,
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
