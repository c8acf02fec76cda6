"""Which of a study's runs lost their small counts differently, from the spectra of those counts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from undercount.detection.curves import Detection
from undercount.detection.spectrum import LARGEST_SHARE, apparent_detection, smallest_counts
from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts

REACH = 4  # the cells under a limit are set against those up to this many times the limit
CRITICAL_Z = 4
LEAST_SAMPLES = 5  # to see whether the smallest counts are proportional to depth
# Communities differ in their spectra too, so a gap in the share of cells under the limit must also be wide.
LEAST_ODDS_RATIO, LEAST_GAP = 2, 0.1


class Runs(NamedTuple):
    """Sets of runs that share a detection curve. The set with the most samples is first."""

    codes: Integers  # each sample's set
    names: tuple[tuple[str, ...], ...]  # of each set's runs
    curves: tuple[Detection, ...]  # as the spectrum shows them

    @classmethod
    def of(cls, unscaled: SparseCounts, labels: list[str], is_blank: Flags) -> Runs | None:
        """Cluster the runs in `labels`. None if one curve serves them all. Blanks alone never get their own curve."""
        names, run_of, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        if len(names) < 2:
            return None
        representatives: list[_Run] = []
        set_of = np.zeros(len(names), int)
        for place in np.argsort(-np.bincount(run_of, np.diff(unscaled.indptr) * ~is_blank), kind="stable"):
            own = run_of == place
            only_blanks = is_blank[own].all()
            if not (counts := unscaled[own if only_blanks else own & ~is_blank]).nnz:
                continue
            run = _Run.of(counts)
            matches = [k for k, first in enumerate(representatives) if only_blanks or not run.differs_from(first)]
            gaps = {k: abs(representatives[k].smallest - run.smallest) for k in matches}
            set_of[place] = min(gaps, key=gaps.__getitem__, default=len(representatives))
            if not matches:
                representatives.append(run)
        set_of = np.argsort(-np.bincount(set_of, sizes), kind="stable").argsort()[set_of]
        codes, sets = set_of[run_of], range(len(representatives))
        curves = tuple(_curve_of(unscaled[codes == number]) for number in sets)
        if len(representatives) < 2 or not any(curve.erases for curve in curves):
            return None
        return cls(codes, tuple(tuple(names[set_of == number].tolist()) for number in sets), curves)

    def take(self, rows: slice | Flags | Integers) -> Runs:
        return self._replace(codes=self.codes[rows])


def _curve_of(counts: SparseCounts) -> Detection:
    """A high relative threshold can look like another loss. It shows as smallest counts proportional to depth."""
    counts = counts[np.diff(counts.indptr) > 0]
    curve, smallest = apparent_detection(counts, alone=False), smallest_counts(counts)
    ratios = smallest / counts.sum(axis=1)
    may_be_share = not curve.share and len(ratios) >= LEAST_SAMPLES and ratios.min() <= LARGEST_SHARE
    if may_be_share and smallest.min() > 1 and np.std(np.log(ratios)) < np.std(np.log(smallest)) / 2:
        return Detection(share=float(np.quantile(ratios, 0.25)))
    return curve


class _Run(NamedTuple):
    counts: SparseCounts
    curve: Detection
    smallest: float  # the log of the smallest count, in the median sample

    @classmethod
    def of(cls, counts: SparseCounts) -> _Run:
        counts = counts[np.diff(counts.indptr) > 0]
        return cls(counts, _curve_of(counts), float(np.log(np.median(smallest_counts(counts)))))

    def differs_from(self, other: _Run) -> bool:
        return self._lacks_cells_of(other) or other._lacks_cells_of(self)

    def _lacks_cells_of(self, other: _Run) -> bool:
        """A z-test of two proportions: does the other run have more of the counts that this one's curve erases?"""
        for curve in {self.curve, Detection(self.curve.minimum, self.curve.share)}:
            if not curve.erases:
                continue
            own, others = _ShareUnderLimit.of(self.counts, curve), _ShareUnderLimit.of(other.counts, curve)
            if not (own.cells and others.cells):
                continue
            gap = others.share - own.share
            pooled = own.share + gap * others.cells / (own.cells + others.cells)
            variance = pooled * (1 - pooled) * (1 / own.cells + 1 / others.cells)
            # Counts under a run's minimum cannot occur in it, however few of the other's samples hold them.
            is_under_minimum = other.counts.data.min() < curve.minimum and not own.share
            if not is_under_minimum:
                variance = max(variance, own.variance + others.variance)
            high_odds_ratio = others.share * (1 - own.share) > LEAST_ODDS_RATIO * own.share * (1 - others.share)
            is_wide = gap > LEAST_GAP and high_odds_ratio
            if gap > CRITICAL_Z * np.sqrt(variance) and (is_wide or is_under_minimum):
                return True
        return False


class _ShareUnderLimit(NamedTuple):
    """The proportion of the cells near a curve's detection limit that are under it."""

    cells: float
    share: float
    variance: float  # of that ratio estimator, with the samples as clusters

    @classmethod
    def of(cls, counts: SparseCounts, curve: Detection) -> _ShareUnderLimit:
        limit: Floats = np.repeat(curve.least_usual(counts.sum(axis=1)), np.diff(counts.indptr))
        under, near = (np.add.reduceat(counts.data < k * limit, counts.indptr[:-1], dtype=float) for k in (1, REACH))
        share = under.sum() / max(near.sum(), 1)
        return cls(near.sum(), share, np.sum((under - share * near) ** 2) / max(near.sum(), 1) ** 2)
