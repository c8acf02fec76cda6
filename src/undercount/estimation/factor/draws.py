"""Posterior draws of the composition: of the loadings, of each sample's scores, and then of each cell."""

import numpy as np

from undercount.estimation.factor.kernels import packed
from undercount.estimation.factor.kernels.posterior import Posterior
from undercount.estimation.factor.parameters import Parameters
from undercount.estimation.factor.rectangles import EXACT
from undercount.estimation.factor.state import Samples
from undercount.runtime.arrays import Floats, SparseCounts, close
from undercount.runtime.lazy import special

LEAST_READS = 1e-12  # a gamma draw of tiny shape can underflow to 0


class Draw:
    """One draw. All samples share its loadings and its multiplier of the zeros. Each has its own random stream."""

    def __init__(self, parameters: Parameters, seed: int, index: int) -> None:
        self.parameters, self.key = parameters, [seed, index]
        taxa = parameters.taxa
        rng = np.random.default_rng([*self.key, 0])
        noise = rng.standard_normal((len(taxa), taxa.size))
        spread = taxa.constants.restored_spread if taxa.erases else 0.0
        self.zero_factor = rng.lognormal(-(spread**2) / 2, spread)
        self.loadings = np.zeros(noise.shape)
        for tile in taxa.tiles(EXACT.width):
            used = tile.columns, slice(tile.size)
            self.loadings[used] = _drawn(tile.loadings[0], noise[used])

    def composition(self, samples: Samples, counts: SparseCounts, first_row: int) -> Floats:
        parameters, taxa = self.parameters, self.parameters.taxa
        streams = [np.random.default_rng([*self.key, 1 + first_row + row]) for row in range(len(samples))]
        noise = np.array([stream.standard_normal(samples.scores.size) for stream in streams])
        noise[:, : samples.known] = 0
        log_odds = _drawn(samples.scores, noise) @ self.loadings.T
        log_odds += (samples.log_depth - samples.log_shape)[:, None] + (taxa.baseline - taxa.log_shape)

        rates = parameters.rates(samples)
        reads = rates.reads * special.expit(log_odds) / rates.share
        reads[rates.zero & samples.is_erased(taxa.curves)[:, None]] *= self.zero_factor
        reads = parameters.expanded_reads(reads, counts)
        shape = parameters.expanded_shape(rates.shape, counts)
        reads *= np.array([stream.standard_gamma(row) for stream, row in zip(streams, shape, strict=True)]) / shape
        return close(np.maximum(reads, LEAST_READS))


def _drawn(posterior: Posterior, noise: Floats) -> Floats:
    mean = posterior.mean.astype(float)
    covariance = np.zeros((len(mean), posterior.size, posterior.size))
    covariance[:, *packed.indices(posterior.size)] = posterior.moment - packed.outer(mean)
    # Subtracting in single precision can leave a tight posterior not quite positive definite.
    jitter = 1e-6 * posterior.squares + 1e-12
    root = np.linalg.cholesky(covariance + jitter[:, None] * np.eye(posterior.size) * posterior.size**0.5)
    return np.asarray(mean + np.einsum("iab,ib->ia", root, noise))
