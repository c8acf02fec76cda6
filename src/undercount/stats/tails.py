"""From an effect to its p-value and interval, also where a few units carry it: a small group, or an outlying covariate.

t assumes normal noise, and one rare taxon in one such unit would make it huge. So the tail that shuffling the units
gives, beyond a normal one, is added to the p-value. That tail comes from the shuffles' exact skewness and kurtosis.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.runtime.arrays import Floats


class Test(NamedTuple):
    """One value for each response. The interval is of 95%, and leaves out 0 only where p < 0.05."""

    effect: Floats
    std_error: Floats
    p_value: Floats
    low: Floats
    high: Floats


class Score(NamedTuple):
    """An effect on each response, and its distribution when the units are rearranged."""

    effect: Floats
    variance: Floats  # from the residuals of the whole model
    null_variance: Floats  # from those of the model without the effect
    skewness: Floats
    kurtosis: Floats  # in excess of the normal's

    def t_test(self, degrees_of_freedom: float) -> Test:
        error = np.sqrt(self.variance)
        t = np.abs(self.effect) / error
        by_t = 2 * special.stdtr(degrees_of_freedom, -t)
        p = np.minimum(by_t + self._excess_tail(), 1)
        # Where that tail raises p, the interval is that of the t which has the same p.
        widening, raised = np.ones(len(p)), (p > by_t) & (t > 1)
        widening[raised] = t[raised] / np.maximum(-special.stdtrit(degrees_of_freedom, p[raised] / 2), 1)
        margin = special.stdtrit(degrees_of_freedom, 0.975) * error * widening
        return Test(self.effect, error, p, self.effect - margin, self.effect + margin)

    def score_test(self) -> Test:
        """For values that are far from normal. Groups that happen to have no spread cannot make it significant."""
        return self._replace(variance=self.null_variance).t_test(np.inf)

    def _excess_tail(self) -> Floats:
        """Two-sided, by the gamma distribution that is as skewed, or as heavy-tailed, toward the effect."""
        z, toward = np.abs(self.effect) / np.sqrt(self.null_variance), np.sign(self.effect) * self.skewness
        skew = np.sqrt(np.maximum(toward, 0) ** 2 + np.maximum(self.kurtosis / 1.5 - toward**2, 0)) + 1e-9
        deviate = 6 / skew * (np.cbrt(1 + skew * z / 2) - 1) + skew / 6  # Wilson and Hilferty
        return np.asarray(2 * np.maximum(special.ndtr(-deviate) - special.ndtr(-z), 0))

    def with_variance(self, added: Floats) -> "Score":
        """Of a normal error that is no part of the residuals, such as that of the shift."""
        share = self.null_variance / (self.null_variance + added)
        variances = self.variance + added, self.null_variance + added
        return Score(self.effect, *variances, self.skewness * share**1.5, self.kurtosis * share**2)
