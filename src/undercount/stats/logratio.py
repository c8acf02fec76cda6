"""Log-ratios of compositions."""

import numpy as np

from undercount.runtime.arrays import Floats


def clr(composition: Floats, floor: float = 0) -> Floats:
    """The centred log-ratio of each row, after adding `floor` to every proportion."""
    logs = np.log(composition + floor)
    return np.asarray(logs - logs.mean(axis=-1, keepdims=True))
