"""One whole number seeds every random step of a run."""

from typing import Any

import numpy as np

from undercount.errors import as_whole


def as_seed(seed: Any) -> int:
    """A number as it is. None or a NumPy generator gives a random one, which the summary records."""
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence | np.random.BitGenerator):
        return int(np.random.default_rng(seed).integers(2**32))
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**31))
    return as_whole("seed", seed, 0)
