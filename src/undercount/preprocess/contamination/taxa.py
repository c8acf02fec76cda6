"""Whether a taxon is a member, a contaminant or both, given each sample's contaminant share.

A count is zero-inflated negative binomial. Where the taxon is there, its mean is

    depth * (own * (1 - share) + slope * index)

for an index that is proportional to the share. A member has no slope, and a contaminant no level of its own. These
numbers lie on a grid, whose prior is learned from all taxa (empirical Bayes).
"""

from itertools import product

import numpy as np
from scipy import sparse, special

from undercount.runtime.arrays import Floats

MEMBER, CONTAMINANT, BOTH = range(3)
KIND_PRIOR = np.array([0.7, 0.28, 0.02])
PRIOR_TAXA, PRIOR_STEPS = 50, 20  # the weight of that first prior, and the steps that learn the table's own
# Powers by which the chance to be there rises with the index for a contaminant, and with the rest for a member.
CONTAMINANT_PRESENCE, MEMBER_PRESENCE = 0.3, 0.15
LEAST_SHAPE, FRACTIONS = 0.7, 40  # of the added reads' distribution; and the steps for parting a cell that holds both

_LEVELS = 10 ** np.arange(-4.5, 0.01, 0.25)
_RARE = 10 ** np.arange(-6.5, -4.9, 0.5)  # else a deep table's rarest members would fit only as diluted contaminants
_PURE = [pair for level in (*_RARE, *_LEVELS) for pair in ((level, 0), (0, level))]
_MIXED = [(own, slope) for own, slope in product(_LEVELS[::2], _LEVELS) if slope > 0.003 and 0.02 < own / slope < 40]
_POINTS = [(*pair, *rest) for pair in _PURE for rest in product((0.4, 1.5, 12), (0.015, 0.05, 0.15, 0.4, 1))]
_POINTS += [(*pair, shape, 1) for pair in _MIXED for shape in (0.1, 0.4, 1.5, 12)]
OWN, SLOPE, SHAPE, PRESENCE = np.array(_POINTS).T
KIND = np.select([SLOPE == 0, OWN == 0], [MEMBER, CONTAMINANT], BOTH)


def log_likelihoods(by_taxon: sparse.csr_array, depth: Floats, share: Floats, index: Floats, usual: float) -> Floats:
    """Taxa x the grid. `by_taxon` is taxa x samples, and `usual` the samples' mean index."""
    share, index = share[:, None], index[:, None]
    mean = depth[:, None] * (OWN * (1 - share) + SLOPE * index)
    exposure = np.where(KIND == CONTAMINANT, (index / usual) ** CONTAMINANT_PRESENCE, (1 - share) ** MEMBER_PRESENCE)
    there, missed = 1 - (1 - PRESENCE) ** exposure, -SHAPE * np.log1p(mean / SHAPE)
    of_zero = np.log(1 - there + there * np.exp(missed) + 1e-300)
    shapes, which = np.unique(SHAPE, return_inverse=True)
    taxa, rising = by_taxon.tocoo().row, special.gammaln(by_taxon.data[:, None] + shapes) - special.gammaln(shapes)
    constants = np.column_stack([np.bincount(taxa, column, by_taxon.shape[0]) for column in rising.T])
    of_reads = by_taxon @ np.log(mean / (mean + SHAPE)) + by_taxon.astype(bool) @ (np.log(there) + missed - of_zero)
    return np.asarray(constants[:, which] + of_reads + of_zero.sum(axis=0))


def posteriors(logs: Floats) -> Floats:
    """Taxa x the grid, from their log likelihoods."""
    likelihood = np.exp(logs - logs.max(axis=1, keepdims=True)).astype(np.float32) + 1e-20
    first = np.where(KIND == CONTAMINANT, 1 / np.maximum(SLOPE * PRESENCE, 1e-3), 1)  # few contaminants can be large
    prior = first = (KIND_PRIOR[KIND] * first / np.bincount(KIND, first)[KIND]).astype(np.float32)
    for _ in range(PRIOR_STEPS):
        prior = prior * (likelihood.T @ (1 / (likelihood @ prior))) + PRIOR_TAXA * first
        prior /= prior.sum()
    return np.asarray(likelihood * prior / (likelihood @ prior)[:, None])


def kinds(posterior: Floats) -> Floats:
    """Taxa x (member, contaminant, both)."""
    return np.asarray(posterior @ np.eye(3)[KIND])


def added_shape(posterior: Floats, reads: Floats) -> float:
    """How steadily the pure contaminants follow the index, as a gamma's shape. `reads` are each taxon's."""
    weights = (reads @ posterior) * (KIND == CONTAMINANT) + 1e-12
    return max(float(np.exp(-weights @ np.log((1 + 1 / SHAPE) / PRESENCE - 1) / weights.sum())), LEAST_SHAPE)


def contaminant_fractions(
    posterior: Floats, steadiness: float, reads: Floats, own_depth: Floats, added_depth: Floats
) -> Floats:
    """For the cells of one taxon that is both: the posterior median of the part that was added.

    The two parts are independent and gamma distributed, with the taxon's level and slope times these depths.
    `steadiness` is the shape of the added part.
    """
    weights = posterior[KIND == BOTH] / posterior[KIND == BOTH].sum()
    own, slope, shape = np.exp(weights @ np.log(np.c_[OWN, SLOPE, SHAPE][KIND == BOTH]))
    edges = np.linspace(0, 1, FRACTIONS + 1)
    added = reads[:, None] * (edges[:-1] + edges[1:]) / 2
    logs = np.log(np.diff(edges**steadiness) * np.diff(-((1 - edges) ** shape)))
    logs = logs - added * steadiness / (slope * added_depth[:, None] + steadiness)
    logs -= (reads[:, None] - added) * shape / (own * own_depth[:, None] + shape)
    return np.asarray(np.sum(special.softmax(logs, axis=1).cumsum(axis=1) < 0.5, axis=1) / (FRACTIONS - 1))
