"""Random-effects meta-analysis. Arrays are responses x studies, with NaN where a study has no estimate."""

from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.runtime.arrays import Floats


class Pooled(NamedTuple):
    """One value for each response."""

    effect: Floats
    std_error: Floats
    low: Floats
    high: Floats
    p_value: Floats
    tau_squared: Floats  # the variance of the studies' true effects
    i_squared: Floats  # from 0 to 1


@np.errstate(divide="ignore", invalid="ignore")  # where there is one study, or none
def pooled(effects: Floats, errors: Floats) -> Pooled:
    """DerSimonian and Laird's estimate, with a t-test on Satterthwaite's degrees of freedom.

    Of the pooled variance, only the part that is due to tau² rests on the k - 1 degrees of freedom between k studies.
    So the test is Hartung and Knapp's t where that part is all of it, and a z-test where it is none.
    """
    is_known = ~np.isnan(effects + errors)
    values, variances = np.where(is_known, effects, 0), np.where(is_known, errors**2, np.inf)
    between = np.maximum(is_known.sum(axis=1) - 1, 0)

    def mean(weights: Floats, of: Floats) -> Floats:
        return np.asarray(np.sum(weights * of, axis=1) / weights.sum(axis=1))

    weights = 1 / variances
    cochran_q = np.sum(weights * (values - mean(weights, values)[:, None]) ** 2, axis=1)
    excess = np.where(between > 0, np.maximum(cochran_q - between, 0), 0)
    tau_squared = np.where(excess > 0, excess / (weights.sum(axis=1) - mean(weights, weights)), 0)

    weights = 1 / (variances + tau_squared[:, None])
    effect, error = mean(weights, values), weights.sum(axis=1) ** -0.5
    degrees_of_freedom = np.where(excess > 0, between / (tau_squared * mean(weights, weights)) ** 2, np.inf)
    margin = error * special.stdtrit(degrees_of_freedom, 0.975)
    p_value = 2 * special.stdtr(degrees_of_freedom, -np.abs(effect) / error)
    i_squared = excess / (excess + between)
    return Pooled(effect, error, effect - margin, effect + margin, p_value, tau_squared, i_squared)


def leave_one_out(effects: Floats, errors: Floats) -> Pooled:
    """Responses x the study that is left out."""
    each = [pooled(np.delete(effects, own, 1), np.delete(errors, own, 1)) for own in range(effects.shape[1])]
    return Pooled(*map(np.column_stack, zip(*each, strict=True)))


@np.errstate(invalid="ignore")  # where no other study has an estimate
def support_of_others(p_values: Floats, signs: Floats, sizes: Floats) -> Floats:
    """For each study, the two-sided p-value of all the others together, by Stouffer's method weighted by root size.

    `signs` are 1 where a study goes the way of the pooled effect, and others that go against it give a p-value of 1.
    The largest of a response's results tests that at most one study has an effect: a partial conjunction test.
    """
    z = -signs * special.ndtri(np.maximum(p_values, np.finfo(float).tiny) / 2)
    weights, others = np.sqrt(sizes) * ~np.isnan(z), 1 - np.eye(len(sizes))
    together = (weights * np.nan_to_num(z)) @ others / np.sqrt(weights**2 @ others)
    return np.asarray(np.minimum(2 * special.ndtr(-together), 1))
