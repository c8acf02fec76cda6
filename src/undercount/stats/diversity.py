"""Diversity indices of compositions, one value a row."""

import numpy as np

from undercount.runtime.arrays import Floats
from undercount.runtime.lazy import special


def shannon(composition: Floats) -> Floats:
    """-sum x log x, with the natural logarithm."""
    return np.asarray(special.entr(composition).sum(axis=-1))


def simpson(composition: Floats) -> Floats:
    """sum x^2, as in the paper. scikit-bio and vegan give this name to 1 - sum x^2."""
    return np.asarray(np.square(composition).sum(axis=-1))
