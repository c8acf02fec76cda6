"""Settle samples against fixed taxa. Each row runs to its own end, so its neighbours do not matter."""

import numpy as np

from undercount.estimators.factor.rectangles import EXACT, Layout
from undercount.estimators.factor.state import Samples, Taxa
from undercount.estimators.factor.steps import update_samples

MAX_STEPS = 300  # real samples settle in tens
PATIENCE = 20  # a row that is still moving after so many steps is oscillating, and is slowed
# Nats. Settling then starts with a step that promises about half as much, and leaves a hundredth of it.
AFTER_STAND_INS = 1.0


def place_samples(
    samples: Samples, taxa: Taxa, tolerance: float, least_steps: int = 1, layout: Layout = EXACT
) -> tuple[Samples, int]:
    """Step until each sample's promised gain is within the tolerance. Also returns the most steps taken."""
    scale = taxa.scale
    moving = np.arange(len(samples))
    done, order = [], []
    for step in range(1, MAX_STEPS + 1):
        samples = update_samples(samples, taxa, scale, layout, rate=0.5 ** min(step // PATIENCE, 3))
        finished = ((samples.gain <= tolerance) & (step >= least_steps)) | (step == MAX_STEPS)
        if finished.any():
            samples.made.clear()  # to make room for the copies
            done.append(samples.take(finished))
            order.append(moving[finished])
            samples, moving = samples.take(~finished), moving[~finished]
        if not moving.size:
            break
    return Samples.joined(done).take(np.concatenate(order).argsort()), step


def settled(samples: Samples, taxa: Taxa, layout: Layout) -> Samples:
    """At the end of a fit, with no sample standing in for another."""
    tolerance = AFTER_STAND_INS if layout.every > 1 else taxa.constants.tolerance
    return place_samples(samples, taxa, tolerance, layout=layout.exact)[0]
