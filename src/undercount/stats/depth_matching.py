"""Where depth follows what is tested, thin the deeper samples until it does not, and erase what a denoiser would."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from undercount.methods import DetectionSetting
from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts
from undercount.stats.detection import Detection
from undercount.stats.spectrum import common_factor, detection_by, divided

SMALL = 40  # counts up to this show what was erased
TRIALS = 5
LEAST_CELLS = 20  # on each side, to compare their histograms
# The gain in log likelihood that a soft loss must bring. A table that has ones is far less likely to have one.
EVIDENCE, EVIDENCE_WITH_ONES = 4, 15
LOG_HALF, LOG_SLOPE = (-2, 3.5), (0, 1.6)  # the ranges that are searched


class Pipeline(NamedTuple):
    """What is known of the loss before any thinning."""

    unit: int  # the factor that the counts share
    floors: Detection
    may_be_soft: bool
    loss: str = ""  # in words, if the table shows one

    @classmethod
    def of(cls, sequenced: SparseCounts, rows: Flags, setting: DetectionSetting) -> "Pipeline":
        unit = common_factor(sequenced)
        plain = divided(sequenced[rows], unit)
        found = detection_by(setting, plain, unit)
        if setting != "auto":
            return cls(unit, found, False)
        floors = Detection(found.minimum, found.share)
        loss = str(floors) if floors.erases else "some of the smallest are missing" * found.erases
        # A table without ones must not get any.
        return cls(unit, Detection(max(found.minimum, min(int(plain.data.min()), 2)), found.share), True, loss)


def thinned(counts: SparseCounts, kept: Floats, pipeline: Pipeline, rng: np.random.Generator) -> SparseCounts:
    """What the pipeline would have given of shallower runs, with about the share `kept` of each sample's total.

    It erases more of a shallow run, so that takes less thinning than `kept`. How much less is found by trial.
    """
    before, wanted, power = counts.sum(axis=1) + 1, np.log(kept) - np.log(kept).mean(), 1.0
    for _ in range(TRIALS):
        fewer, erases = _thinned(counts, kept**power, pipeline, rng)
        if not erases:
            break
        power /= np.clip(wanted @ np.log((fewer.sum(axis=1) + 1) / before) / (wanted @ wanted), 0.5, 2)
    return fewer


def _thinned(
    counts: SparseCounts, kept: Floats, pipeline: Pipeline, rng: np.random.Generator
) -> tuple[SparseCounts, bool]:
    by_cell = np.repeat(kept, np.diff(counts.indptr))
    fewer = counts.copy()
    fewer.data = rng.binomial(counts.data, by_cell)
    detection = pipeline.floors
    if pipeline.may_be_soft:
        detection = _matching_loss(counts.data, fewer.data, by_cell < np.sqrt(kept.min()), detection)
    return detection.erase(fewer, rng, before=counts.data), detection.erases


def _matching_loss(before: Integers, after: Integers, deep: Flags, hard: Detection) -> Detection:
    """Thinning makes fresh small counts. This loss leaves their histogram most like that of the shallow samples."""
    small = (after >= hard.minimum) & (after <= SMALL)
    wanted = np.bincount(after[small & ~deep], minlength=SMALL + 1)[hard.minimum :]
    pairs, times = np.unique(after[small & deep] + 1j * np.minimum(before[small & deep], 10**4), return_counts=True)
    if min(wanted.sum(), times.sum()) < LEAST_CELLS:
        return hard

    def curve(logs: Floats) -> Detection:
        return Detection(hard.minimum, hard.share, *np.exp(logs))

    def misfit(detection: Detection) -> float:
        survivors = times * detection.soft(pairs.real) / detection.soft(pairs.imag)
        left = np.bincount(pairs.real.astype(int), survivors, SMALL + 1)[hard.minimum :] + 0.5
        return float(-wanted @ np.log(left / left.sum()))

    best = optimize.minimize(lambda logs: misfit(curve(logs)), [1, 0.8], bounds=[LOG_HALF, LOG_SLOPE])
    return curve(best.x) if misfit(hard) - best.fun > (EVIDENCE if hard.erases else EVIDENCE_WITH_ONES) else hard
