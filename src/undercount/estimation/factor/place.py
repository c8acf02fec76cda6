"""Fit samples' scores with the taxa fixed. Each sample has its own stopping rule, so the others do not affect it."""

import numpy as np

from undercount.estimation.factor.rectangles import EXACT, Layout
from undercount.estimation.factor.state import Samples, Taxa
from undercount.estimation.factor.steps import update_samples

MAX_STEPS = 300  # real samples converge in tens of steps
PATIENCE = 20  # a row that is still moving after so many steps is oscillating, so its step is halved
# In nats, after a fit that subsampled zeros. The first step predicts about half this gain, and leaves a hundredth.
SUBSAMPLED_TOLERANCE = 1.0


def place_samples(
    samples: Samples, taxa: Taxa, tolerance: float, least_steps: int = 1, layout: Layout = EXACT
) -> tuple[Samples, int]:
    """Step until each sample's predicted gain is within the tolerance. Also returns the most steps taken."""
    scale = taxa.scale
    moving = np.arange(len(samples))
    done, order = [], []
    for step in range(1, MAX_STEPS + 1):
        samples = update_samples(samples, taxa, scale, layout, rate=0.5 ** min(step // PATIENCE, 3))
        finished = ((samples.gain <= tolerance) & (step >= least_steps)) | (step == MAX_STEPS)
        if finished.any():
            samples.cache.clear()  # to make room for the copies
            done.append(samples.take(finished))
            order.append(moving[finished])
            samples, moving = samples.take(~finished), moving[~finished]
        if not moving.size:
            break
    return Samples.joined(done).take(np.concatenate(order).argsort()), step


def final_scores(samples: Samples, taxa: Taxa, layout: Layout) -> Samples:
    """Refit the samples at the end of a fit, on all their cells and without subsampling."""
    tolerance = SUBSAMPLED_TOLERANCE if layout.every > 1 else taxa.constants.tolerance
    return place_samples(samples, taxa, tolerance, layout=layout.exact)[0]
