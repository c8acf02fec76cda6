"""Posterior draws of the composition: of the loadings, of each sample's scores, and then of each cell."""

import numpy as np

from undercount.arrays import Floats, SparseCounts, close, spans
from undercount.estimators.factor import packed
from undercount.estimators.factor.beliefs import Beliefs
from undercount.estimators.factor.model import FactorModel
from undercount.estimators.factor.rectangles import TILE
from undercount.estimators.factor.state import Samples
from undercount.lazy import special

LEAST_READS = 1e-12  # a gamma draw of tiny shape can underflow to 0


class Draw:
    """One draw. Its loadings and its zeros' factor serve all samples. Each sample has a random stream of its own."""

    def __init__(self, model: FactorModel, seed: int, index: int) -> None:
        self.model, self.key = model, [seed, index]
        loadings = model.taxa.loadings
        rng = np.random.default_rng([*self.key, 0])
        noise = rng.standard_normal(loadings.mean.shape)
        spread = model.taxa.constants.restored_spread * model.taxa.detection.erases
        self.zero_factor = rng.lognormal(-(spread**2) / 2, spread)
        self.loadings = np.vstack([_drawn(loadings.take(tile), noise[tile]) for tile in spans(len(noise), TILE)])

    def composition(self, samples: Samples, counts: SparseCounts, first_row: int) -> Floats:
        model, taxa = self.model, self.model.taxa
        streams = [np.random.default_rng([*self.key, 1 + first_row + row]) for row in range(len(samples))]
        noise = np.array([stream.standard_normal(samples.scores.size) for stream in streams])
        noise[:, : samples.known] = 0
        log_odds = _drawn(samples.scores, noise) @ self.loadings.T
        log_odds += (samples.log_depth - samples.log_shape)[:, None] + (taxa.baseline - taxa.log_shape)

        posterior = model.posterior(samples)
        reads = posterior.reads * special.expit(log_odds) / posterior.share
        reads[posterior.zero] *= self.zero_factor
        reads = model.widened_reads(reads, counts)
        shape = model.widened_shape(posterior.shape, counts)
        reads *= np.array([stream.standard_gamma(row) for stream, row in zip(streams, shape, strict=True)]) / shape
        return close(np.maximum(reads, LEAST_READS))


def _drawn(beliefs: Beliefs, noise: Floats) -> Floats:
    mean = beliefs.mean.astype(float)
    covariance = np.zeros((len(mean), beliefs.size, beliefs.size))
    covariance[:, *packed.indices(beliefs.size)] = beliefs.moment - packed.outer(mean)
    # Subtracting in single precision can leave a tight belief not quite positive definite.
    jitter = 1e-6 * beliefs.squares + 1e-12
    root = np.linalg.cholesky(covariance + jitter[:, None] * np.eye(beliefs.size) * beliefs.size**0.5)
    return np.asarray(mean + np.einsum("iab,ib->ia", root, noise))
