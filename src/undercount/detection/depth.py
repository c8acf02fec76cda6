"""Which samples are far shallower than the rest, and the floor of log-ratios that the others' depths allow."""

import numpy as np

from undercount.detection.curves import Detection, Restoration
from undercount.runtime.arrays import Flags, Floats, Integers

FEW_READS = 1000  # a sample with more is no blank, however deep the others are


def shallow(depth: Integers | Floats) -> Flags:
    """Samples with under a tenth of the lower quartile's reads, or few reads and a hundredth of the upper one's.

    A whole group of samples with fewer reads is then not among them, but many blanks are.
    """
    lower, upper = np.quantile(depth[depth > 0], [0.25, 0.75])
    return np.asarray(depth < max(lower / 10, min(upper / 100, FEW_READS)))


def common_floor(depth: Integers, restoration: Restoration | None = None) -> float:
    """Half the least count that the shallowest sample would usually show, but for those far shallower than the rest.

    Below that, values follow depth.
    """
    detection, unit = (restoration.detection, restoration.unit) if restoration else (Detection(), 1)
    shallowest = depth[~shallow(depth)].min() / unit
    return float(0.5 * detection.least_usual(shallowest) / shallowest)
