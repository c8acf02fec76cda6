"""Log relative abundances, with a pseudocount on each taxon's own scale."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from undercount.detection.depth_matching import Outcomes
from undercount.runtime.arrays import Floats

PSEUDOCOUNT = 0.25  # of a taxon's geometric mean share in the samples that have it


class LogAbundance(NamedTuple):
    """log(1 + share / pseudocount), of samples x taxa."""

    values: sparse.csr_array
    noise: sparse.csr_array  # their variance under thinning, which taking the expectation removed
    pseudocounts: Floats

    @classmethod
    def of(cls, cells: Outcomes, size: Floats, least: float = 0) -> "LogAbundance":
        """`size` is each sample's size factor, such as its depth. No pseudocount is under the proportion `least`."""
        shares = cells.reads / size[cells.samples]
        logs, seen = (np.bincount(cells.taxa, cells.chances * x, cells.shape[1]) for x in (np.log(shares), 1))
        pseudocounts = np.maximum(PSEUDOCOUNT * np.exp(logs / (seen + 1e-300)), least)
        values = np.log1p(shares / pseudocounts[cells.taxa])
        return cls(cells.mean(values), cells.variance(values), pseudocounts)


def log_ratio(middle: Floats, difference: Floats) -> Floats:
    """Back-transform `middle` +- `difference` / 2 to two shares, and give their log-ratio. It may be infinite."""
    level, baseline = (np.expm1(middle + sign * difference / 2).clip(0) for sign in (1, -1))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.log(level / baseline))
