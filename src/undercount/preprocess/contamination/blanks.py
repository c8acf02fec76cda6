"""Which blanks are evidence of contamination. A real sample that was labelled as one would condemn its own community.

Samples and blanks hold shares. Likeness is Bhattacharyya's coefficient, from 0 to 1.
"""

import numpy as np
from scipy import sparse

from undercount.preprocess.contamination.anchors import agreement, usual_shares
from undercount.runtime.arrays import Flags, Floats

LIKE_SAMPLES = 0.75  # of the samples' likeness to each other
NEIGHBOURS, APART = 3, 1.2  # nearest samples; and a blank's distance from them, in times that from their own nearest
OUTRANKED, FOLD = 2 / 3, 1.5  # of the samples, and times the median one, by which blanks have more of each other's taxa
FOREIGN, PURE = 10, 0.9  # times a taxon's share in the cleanest samples; and the part of a blank that is such taxa
PARTLY, LEAST_DILUTED, SAME_RATIOS = (0.03, 0.7), 0.2, 0.5  # of a sample's reads; of the samples; and an agreement


def believable(samples: sparse.csr_array, blanks: Floats) -> Flags:
    """Blanks that are unlike the samples, or whose likeness has a cause.

    Samples that leak into a blank make it like them, and so do samples that are mostly contamination.
    """
    roots = samples.sqrt()
    likeness = np.sqrt(blanks) @ roots.T
    isolation = np.array([_isolation(roots, row) for row in likeness])
    believed = (likeness.mean(axis=1) < LIKE_SAMPLES * _mean_likeness(roots)) & (isolation > APART)
    believed |= [_is_diluted(samples, blank, row) for blank, row in zip(blanks, likeness, strict=True)]
    ranks, folds = _held_out(samples, blanks) if len(blanks) > 1 else np.zeros((2, 1))
    # Samples of one habitat agree too, but have close neighbours.
    agree = ranks.mean() > OUTRANKED and np.median(folds) > FOLD and np.log(isolation + 1e-9).mean() > 0
    if agree or believed.mean() >= 0.5:  # a few odd samples pass for blanks by chance
        return np.asarray(believed | (ranks > 0.5))
    return np.zeros(len(blanks), bool)


def _mean_likeness(roots: sparse.csr_array) -> float:
    n, sums = roots.shape[0], roots.sum(axis=0)
    return float((sums @ sums - n) / (n * (n - 1)))


def _isolation(roots: sparse.csr_array, likeness: Floats) -> float:
    """A blank's distance from its nearest samples, over theirs from their own nearest. For a sample it is about 1."""
    nearest = np.argsort(likeness)[-NEIGHBOURS:]
    theirs = np.sort(roots[nearest].toarray() @ roots.T, axis=1)[:, -NEIGHBOURS - 1 : -1]  # the last is itself
    return float(max(1 - likeness[nearest].mean(), 0) / max(1 - theirs.mean(), 1e-9))


def _held_out(samples: sparse.csr_array, blanks: Floats) -> Floats:
    """Each blank's share of the taxa that the other blanks point to: its rank, and its ratio to the median sample's.

    It is counted among the samples, so that its rank is uniform from 0 to 1 if it is one.
    """
    n, sums, found = samples.shape[0], samples.sum(axis=0), []
    for place, blank in enumerate(blanks):
        suspected = (usual_shares(np.delete(blanks, place, axis=0)) > (sums + blank) / (n + 1)).astype(float)
        theirs, own = samples @ suspected, blank @ suspected
        found.append((np.mean(theirs < own), own / (np.median(theirs) + 1e-9)))
    return np.array(found).T


def _is_diluted(samples: sparse.csr_array, blank: Floats, likeness: Floats) -> bool:
    """Whether a blank ends a dilution series: the cleanest samples lack its taxa, and many have them in its ratios."""
    foreign = blank > FOREIGN * samples[likeness <= np.quantile(likeness, 0.25)].mean(axis=0)
    held = samples @ foreign.astype(float)
    between = (PARTLY[0] < held) & (held < PARTLY[1])
    if blank @ foreign < PURE or between.mean() < LEAST_DILUTED:
        return False
    return agreement(samples[between][:, foreign], blank[foreign]) > SAME_RATIOS
