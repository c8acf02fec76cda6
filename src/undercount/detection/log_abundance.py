"""The logs of the taxa's shares, each above a pseudocount on the taxon's own scale."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from undercount.detection.depth_matching import Outcomes
from undercount.runtime.arrays import Floats

PSEUDOCOUNT = 0.25  # of a taxon's geometric mean share in the samples that have it


class LogAbundance(NamedTuple):
    """log(1 + share / pseudocount), of samples x taxa."""

    values: sparse.csr_array
    noise: sparse.csr_array  # the variance that averaging over the thinning took out
    pseudocounts: Floats

    @classmethod
    def of(cls, cells: Outcomes, size: Floats, least: float = 0) -> "LogAbundance":
        """`size` is what each sample's reads are relative to. No pseudocount is under the `least` share."""
        shares = cells.reads / size[cells.samples]
        logs, seen = (np.bincount(cells.taxa, cells.chances * x, cells.shape[1]) for x in (np.log(shares), 1))
        pseudocounts = np.maximum(PSEUDOCOUNT * np.exp(logs / (seen + 1e-300)), least)
        values = np.log1p(shares / pseudocounts[cells.taxa])
        return cls(cells.mean(values), cells.variance(values), pseudocounts)


def log_ratio(middle: Floats, difference: Floats) -> Floats:
    """Of the two shares whose values lie so far apart about this middle. It is infinite where one of them is 0."""
    level, baseline = (np.expm1(middle + sign * difference / 2).clip(0) for sign in (1, -1))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.log(level / baseline))
