"""p-values that hold where a few units carry an effect: a small group, or an outlying covariate.

t assumes normal noise, and one rare taxon in one such unit would make it huge. So the statistic is also referred to
what it would be if the units drew their weights at random, by a saddlepoint approximation (Barndorff-Nielsen's r*).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.runtime.arrays import Floats

TILTS = np.sinh(np.linspace(-5, 5, 1001))  # at which the weights' cumulants are tabulated
BINS = 32  # for each end of a taxon's sorted values, finer toward the extreme
HALVINGS = 12  # of the search for the saddlepoint
WORTH_CHECKING = 1.0  # a z
FADE = 8  # a power: how fast t loses its say as the tail lengthens


class Tails(NamedTuple):
    """For each taxon, the same statistic as a normal deviate."""

    naive: Floats
    shuffled: Floats

    @classmethod
    def of(cls, weights: Floats, units: Floats) -> "Tails":
        # Weights of one sign, as in a paired design, would be flipped, not shuffled.
        is_paired = abs(weights.sum()) > 0.5 * np.sqrt(len(weights))
        drawn = np.r_[weights, -weights] if is_paired else weights - weights.mean()
        drawn, units = drawn / drawn.std(), units / np.sqrt(np.sum(units**2, axis=0) + 1e-300)
        z = drawn[: len(weights)] @ units
        shuffled, far = np.abs(z), np.abs(z) > WORTH_CHECKING
        shuffled[far] = _saddlepoint(drawn, *_binned(units[:, far] * np.sign(z[far])), shuffled[far])
        return cls(np.abs(z), shuffled)

    @classmethod
    def pooled(cls, naive: Floats, facets: Sequence["Tails"]) -> "Tails":
        """For a joint test, from single contrasts within it. It shrinks as the strongest of them does."""
        each, shuffled = np.array(facets).transpose(1, 0, 2)
        strongest = np.argmax(each, axis=0), np.arange(len(naive))
        return cls(naive, naive * np.minimum((shuffled[strongest] + 1e-12) / (each[strongest] + 1e-12), 1))

    def guarded(self, p: Floats, effects: int = 1) -> Floats:
        """Where shuffling gives the longer tail, p is drawn toward what shuffling says."""
        ratio = np.minimum((self.shuffled + 1e-12) / (self.naive + 1e-12), 1)
        z = np.sqrt(special.chdtri(effects, np.clip(p, 1e-300, 1))) * ratio
        z = np.minimum(z, self.shuffled + np.maximum(z - self.shuffled, 0) * ratio**FADE)
        return np.asarray(special.chdtrc(effects, z**2))


def _binned(units: Floats) -> tuple[Floats, Floats]:
    """Values that stand for each column, and how many units each stands for."""
    n = len(units)
    if n <= 2 * BINS:
        return units, np.ones((n, 1))
    ends = np.geomspace(1, n // 2, BINS).astype(int)
    starts = np.unique(np.r_[0, ends, n - ends])
    times = np.diff(starts, append=n)[:, None]
    means = np.add.reduceat(np.sort(units, axis=0), starts) / times
    return means / np.sqrt(np.sum(times * means**2, axis=0)), times.astype(float)


def _saddlepoint(drawn: Floats, values: Floats, times: Floats, z: Floats) -> Floats:
    kinds = np.unique(drawn.round(1), return_inverse=True)[1]
    atoms = np.bincount(kinds, drawn) / np.bincount(kinds)
    logs = np.log(np.bincount(kinds) / len(drawn)) + TILTS[:, None] * atoms
    tilted = special.softmax(logs, axis=1)
    cumulant = logs.max(axis=1) - np.log(tilted.max(axis=1))
    mean = tilted @ atoms

    low, high = np.zeros(len(z)), 3 * z
    for _ in range(HALVINGS):
        tilt = (low + high) / 2
        short = np.sum(times * values * np.interp(tilt * values, TILTS, mean), axis=0) < z
        low, high = np.where(short, tilt, low), np.where(short, high, tilt)
    root = np.sqrt(2 * np.maximum(tilt * z - np.sum(times * np.interp(tilt * values, TILTS, cumulant), axis=0), 1e-9))
    variance = np.sum(times * values**2 * np.interp(tilt * values, TILTS, tilted @ atoms**2 - mean**2), axis=0)
    # The correction has no bound at the edge of what shuffling can give.
    return np.asarray(root + np.clip(np.log(tilt * np.sqrt(np.abs(variance) + 1e-12) / root) / root, -0.5, 0))
