"""t-tests and score tests, with a correction to their tails for effects that rest on a few units.

The t distribution assumes normal errors, and one rare taxon in a small group would make t huge. So the excess of the
permutation distribution's tail over the normal one is added to p. It is approximated from its skewness and kurtosis.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.runtime.arrays import Floats


class Test(NamedTuple):
    """One value for each response. The 95% confidence interval excludes 0 only where p < 0.05."""

    effect: Floats
    std_error: Floats
    p_value: Floats
    low: Floats
    high: Floats


class Score(NamedTuple):
    """The estimated effect on each response, and the moments of its permutation distribution."""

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
        """A z-test with the null variance, so that groups which happen to be constant cannot make it significant."""
        return self._replace(variance=self.null_variance).t_test(np.inf)

    def _excess_tail(self) -> Floats:
        """The two-sided excess over the normal tail, of a gamma distribution with matching skewness or kurtosis."""
        z, toward = np.abs(self.effect) / np.sqrt(self.null_variance), np.sign(self.effect) * self.skewness
        skew = np.sqrt(np.maximum(toward, 0) ** 2 + np.maximum(self.kurtosis / 1.5 - toward**2, 0))
        gamma = skew + 1e-9
        deviate = 6 / gamma * np.expm1(np.log1p(gamma * z / 2) / 3) + gamma / 6  # Wilson and Hilferty
        # Where the t-test's p is tiny, even an excess that is only rounding would widen the interval.
        return np.asarray(2 * np.maximum(special.ndtr(-deviate) - special.ndtr(-z), 0) * (skew > 0))

    def with_variance(self, added: Floats) -> "Score":
        """Add an independent normal error that the residuals do not show, such as that of the compositional shift."""
        share = self.null_variance / (self.null_variance + added)
        variances = self.variance + added, self.null_variance + added
        return Score(self.effect, *variances, self.skewness * share**1.5, self.kurtosis * share**2)
