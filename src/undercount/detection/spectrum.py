"""Detect denoising, filtering and rescaling from the frequency spectrum of a table's small counts.

Where most taxa are rare, about as many cells have a count in one octave, [y, 2y), as in the next: the number of cells
with y reads falls as 1 / y, or faster. Denoisers, filters and rescaling each distort that shape.
"""

from collections.abc import Iterator

import numpy as np

from undercount.detection.curves import Detection
from undercount.methods import DetectionSetting
from undercount.runtime.arrays import Floats, Integers, SparseCounts, seen_in

MULTIPLES = 0.9  # the proportion of counts that must be multiples; where both mates were counted, a few are unpaired
FACTOR_ALPHA = 1e-9  # the significance level for a common factor
SOFT_LIMIT = 32  # reads. Denoisers decide on small counts, so a lack of larger ones is taken as biological
SOFT_FLOOR_LIMIT = 8  # a filter this high leaves little of a denoiser's loss to see
LARGEST_SHARE = 0.05  # the highest plausible threshold of a relative-abundance filter
LEAST_FILTERED = 0.25  # of the samples, that such a filter must have reached
SHRINKAGE = 0.3  # how much the share of reads that such a filter removes may differ between samples
BLANK = 0.05  # of the mean depth. Such a sample is all zeros, whatever the pipeline did
ZERO_ODDS = 1.6  # real tables with a loss have a ratio of 2.3 or more, and zeros at random have 1
DECISIVE_CELLS = 100  # so many cells in the octave above a minimum are evidence enough of a threshold
CRITICAL_Z = 3
LEAST_CELLS = 12  # fewer cells are not evidence of anything


def common_factor(counts: SparseCounts) -> int:
    """The largest number that nearly all counts are multiples of, unless chance could have done that."""
    values, times = np.unique(counts.data, return_counts=True)
    if not _whole(values):
        return 1
    values = values.astype(np.int64)
    commonest = values[np.argsort(-times, kind="stable")[:5]]
    for factor in np.unique(np.r_[np.gcd.reduce(values), np.gcd.outer(commonest, commonest).ravel()])[::-1]:
        if factor > 1 and mostly_multiples(counts, factor):
            # Copies of one sample, or one spike-in in all of them, are not independent evidence.
            distinct = np.unique(counts.indices + 1j * counts.data).imag
            if _chance_of_multiples(np.sum(distinct % factor == 0), len(distinct), factor) < FACTOR_ALPHA:
                return int(factor)
    return 1


def mostly_multiples(counts: SparseCounts, factor: int) -> bool:
    return bool(np.mean(counts.data % factor == 0) >= MULTIPLES)


def _chance_of_multiples(multiples: int, cells: int, factor: int) -> float:
    """Chernoff's bound on the binomial tail."""
    found, expected = np.array([multiples, cells - multiples]), cells * np.array([1 / factor, 1 - 1 / factor])
    return float(np.exp(-found @ np.log(np.maximum(found, 1) / expected))) if found[0] > expected[0] else 1.0


def divided(counts: SparseCounts, factor: int) -> SparseCounts:
    """The counts divided by their common factor, rounded up."""
    if factor == 1:
        return counts
    unscaled = counts.copy()
    unscaled.data = -(-counts.data // factor)
    return unscaled


def smallest_counts(counts: SparseCounts) -> Floats:
    """Each sample's smallest count above 0, or infinity."""
    smallest, has_reads = np.full(counts.shape[0], np.inf), np.diff(counts.indptr) > 0
    smallest[has_reads] = np.minimum.reduceat(counts.data, counts.indptr[:-1][has_reads])
    return smallest


def detection_by(setting: DetectionSetting, unscaled: SparseCounts, unit: int) -> Detection:
    """The curve for a `detection` setting. A minimum that the user gives refers to the counts before their division."""
    if setting == "auto":
        return apparent_detection(unscaled)
    return Detection(1 if setting == "none" else -(-setting // unit))


def apparent_detection(counts: SparseCounts, alone: bool = True) -> Detection:
    """Estimate the detection curve. Its thresholds are final; its logistic part is a starting value for the fit.

    A table that stands `alone` must also show the loss in its zeros. A run has other runs to be checked against.
    """
    counts = counts[np.diff(counts.indptr) > 0]
    depth, smallest, cells = counts.sum(axis=1), smallest_counts(counts), np.diff(counts.indptr)
    sequenced = depth >= BLANK * depth.mean()
    zeros = (np.count_nonzero(seen_in(counts)) - cells) * sequenced
    if zeros.sum() < LEAST_CELLS or not _whole(counts.data):
        return Detection()
    least = int(smallest.min())
    cut = least > 1 and _is_truncated(counts.data, np.full(counts.nnz, least), zeros.sum())
    minimum = least if cut else 1

    ratios = smallest / depth
    floors = Detection(share=min(ratios.min(), LARGEST_SHARE)).floor(depth)
    higher = floors > 1.5 * least
    # Some sample has the lowest ratio, and a few deeper ones may lack ones by chance.
    by_share = (
        ratios.min() <= LARGEST_SHARE
        and higher.mean() >= LEAST_FILTERED
        and _is_truncated(counts[higher].data, np.repeat(floors, cells * higher), zeros[higher].sum(), SHRINKAGE)
    )
    depleted = minimum < SOFT_FLOOR_LIMIT and _small_counts_are_depleted(counts.data, minimum, zeros.sum())
    decisively_cut = cut and np.sum(counts.data < 2 * least) >= DECISIVE_CELLS
    if not (cut or by_share or depleted) or (alone and not _scarce_taxa_are_missed(counts[sequenced])):
        return Detection(minimum if decisively_cut else 1)
    if by_share:
        # The threshold was a share of the totals before filtering, which has reduced each by a different amount.
        share = float(np.quantile(ratios[smallest > 1.5 * least], 0.25))
        return Detection(minimum if least > (1 + SHRINKAGE) * np.ceil(share * depth.min()) else 1, share)
    if depleted:
        return Detection(max(minimum, min(least, 2)), half=min(1.5 * float(np.median(smallest)), SOFT_LIMIT / 2))
    return Detection(minimum)


def _scarce_taxa_are_missed(counts: SparseCounts) -> bool:
    """Whether taxa with small proportions have the more zeros, as after a loss. True absence may fall on any."""
    prevalence = seen_in(counts)[counts.indices] / counts.shape[0]
    proportions = counts.data / np.repeat(counts.sum(axis=1), np.diff(counts.indptr))
    low, high = np.quantile(proportions, [0.25, 0.75])
    scarce, plentiful = prevalence[proportions <= low].mean(), prevalence[proportions >= high].mean()
    return bool((1 - scarce) * plentiful > ZERO_ODDS * (1 - plentiful) * scarce)


def _is_truncated(values: Integers, floors: Floats, zeros: int, slack: float = 0) -> bool:
    """Whether the spectrum is cut off at the floors. Poisson noise would blur a natural end by their square root.

    The floors may be too low by the share `slack`.
    """
    octave, blur = values < 2 * floors, np.ceil(np.maximum(np.sqrt(floors), slack * floors))
    nearest = values < floors + blur
    if octave.sum() < LEAST_CELLS or 4 * zeros < nearest.sum():
        return False
    if_level = np.sum((blur / floors)[octave])
    return bool(nearest.sum() >= if_level / 2 and np.mean((values >= 1.5 * floors)[octave]) >= 0.1)


def _small_counts_are_depleted(values: Integers, minimum: int, zeros: int) -> bool:
    """Whether small counts are significantly rarer than larger ones, with zeros enough to hide the rest.

    A table without a floor may well be complete, so its spectrum must rise. Above a floor it need only fall
    more slowly than 1 / y.
    """
    power, middle = 0.0 if minimum == 1 else 0.75, 2 * minimum
    while middle <= SOFT_LIMIT:
        below, above = np.arange(minimum, middle), np.arange(middle, 2 * middle)
        low, high = np.sum(values < middle), np.sum((values >= middle) & (values < 2 * middle))
        usual = np.sum(1 / below) / np.sum(1 / above)
        significant = usual * high - low > CRITICAL_Z * np.sqrt(usual * (low + high))
        if significant and low / np.sum(below**-power) < high / np.sum(above**-power) and zeros > high:
            return True
        middle *= 2
    return False


def signs_of_rescaling(counts: SparseCounts) -> Iterator[str]:
    """A sentence if these whole numbers look like something other than reads."""
    counts = counts[np.diff(counts.indptr) > 0]
    depth, cells = counts.sum(axis=1), np.diff(counts.indptr)
    consequence = "The estimate weighs each sample by its depth, so it will be wrong: give the raw read counts."
    if len(depth) < 3:
        return
    if np.median(cells) > 1 and counts.nnz >= LEAST_CELLS and counts.data.max() <= common_factor(counts):
        yield f"The table holds only 0 and 1, so it looks like presence and absence, not reads. {consequence}"
    elif _whole_percentages(depth, cells):
        yield f"Every sample sums to about 100, so these look like whole percentages, not reads. {consequence}"


def is_multiplied_up(counts: SparseCounts) -> bool:
    """Whether each sample's reads were multiplied by a factor of its own, and rounded. Rarefied counts were not."""
    counts = counts[np.diff(counts.indptr) > 0]
    depth, cells = counts.sum(axis=1), np.diff(counts.indptr)
    if len(depth) < 3:
        return False
    # Rounding scatters a common total a little. Rarefied totals are exact, or fall short where taxa were dropped.
    are_equal = np.quantile(np.abs(depth / np.median(depth) - 1), 0.9) < 0.02
    are_rounded = 0 < np.var(depth) < cells.max() / 2
    # The more suspicious the totals are, the less evidence is needed that the counts lie on a coarse lattice.
    some = counts[:1000]
    repeats, share = (3, 0.1) if are_equal else (8, 0.5)
    least = 1 if are_equal and are_rounded else max(share * some.shape[0], 3)
    if all(_n_on_a_lattice(divided(some, factor), repeats) >= least for factor in (1, common_factor(counts))):
        return True
    # With few taxa no lattice shows, so the total must be a round number, and one that rarefying would not give.
    total = float(f"{np.median(depth):.1g}")
    is_near = are_rounded and np.all(np.abs(depth - total) <= cells)
    is_round = total >= 1e6 or (total >= 1000 and depth.min() < total < depth.max())
    return bool(is_near and is_round and np.median(smallest_counts(counts)) > 2)


def _whole_percentages(depth: Integers, cells: Integers) -> bool:
    """Rounding adds up to 0.5 for each taxon that is present, and drops the rare ones. Rarefied totals are exact."""
    rounded = np.all(depth <= 100 + cells / 2) and np.median(depth) >= 75 and np.any(depth != 100)
    return bool(rounded and depth.max() <= 110 and np.ptp(depth) > 0 and np.std(depth) < 7)


def _n_on_a_lattice(counts: SparseCounts, repeats: int) -> int:
    """The number of samples with so many tied values, but no two that differ by 1, which true counts would have."""
    rows = ((len(row), np.unique(row)) for row in np.split(counts.data, counts.indptr[1:-1]))
    return sum(4 <= len(values) <= n - repeats and np.diff(values, prepend=0).min() > 1 for n, values in rows)


def _whole(values: Floats | Integers) -> bool:
    """scikit-learn's adapter lets fractions through."""
    return bool(np.all(values == np.rint(values)))
