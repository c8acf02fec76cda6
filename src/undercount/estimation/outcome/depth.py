"""Where the outcome is confounded with depth, a model would learn the depth. So all its samples are downsampled."""

from __future__ import annotations

import zlib
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from undercount.design.design import SLIGHT
from undercount.detection.curves import Detection
from undercount.detection.depth_matching import Thinning
from undercount.detection.pipeline import Pipeline
from undercount.runtime.arrays import Floats, Integers, SparseCounts
from undercount.stats.linear import TINY, basis_of, centred
from undercount.stats.multiplicity import ALPHA


class Ceiling(NamedTuple):
    """The depth to which deeper samples are downsampled, whatever their outcome, and the loss that follows that."""

    reads: float
    loss: Detection

    def applied(self, counts: SparseCounts, shares: Floats | float = 1) -> SparseCounts:
        """Each sample's draw is seeded by its own counts, so its prediction does not depend on the others."""
        kept = np.minimum(shares, self.reads / np.maximum(counts.sum(axis=1), self.reads))
        counts = counts.rint().astype(np.int64)
        thinning, rows = Thinning.of(counts, kept, Pipeline(self.loss, self.loss, False), self.loss), []
        for sample, row in enumerate(counts[[sample]] for sample in range(len(kept))):
            own = thinning._replace(kept=thinning.kept[[sample]])
            rows.append(
                own.drawn(row, np.random.default_rng(zlib.crc32(row.data.tobytes()))) if kept[sample] < 1 else row
            )
        return sparse.vstack(rows, format="csr")


def matched(
    counts: SparseCounts, targets: Floats, strata: Integers, pipeline: Pipeline
) -> tuple[SparseCounts, Ceiling | None]:
    """The counts with no trend of depth on the `targets`, and the ceiling that makes new samples like them."""
    logs = np.log(np.maximum(counts.sum(axis=1), 1.0))
    left, basis = centred(logs[:, None], strata)[:, 0], basis_of(targets)
    trend, df = basis @ (basis.T @ left), len(left) - strata.max() - 1 - basis.shape[1]
    f_ratio = np.sum(trend**2) / max(basis.shape[1], 1) / (np.sum((left - trend) ** 2) / max(df, 1) + TINY)
    if np.ptp(trend) <= SLIGHT or not special.fdtrc(basis.shape[1], df, f_ratio) < ALPHA:
        return counts, None
    shares = np.exp(trend.min() - trend)
    ceiling = Ceiling(float(np.exp(np.median(logs + np.log(shares)))), Thinning.of(counts, shares, pipeline).detection)
    return ceiling.applied(counts, shares), ceiling
