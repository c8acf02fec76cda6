"""The loss functions by which Cao, Zhang and Li (2020) compare an estimated composition with the true one."""

import numpy as np
from scipy.special import rel_entr

from undercount.runtime.arrays import Floats
from undercount.stats.diversity import shannon, simpson


def frobenius(truth: Floats, estimate: Floats) -> float:
    """The Frobenius norm of the error.

    Parameters
    ----------
    truth, estimate : ndarray
        The true and the estimated compositions, samples x taxa. Each row sums to 1.

    Returns
    -------
    float

    Notes
    -----
    `sqrt(sum((truth - estimate) ** 2))`, over all cells. The paper's tables call it squared, but print the norm.

    References
    ----------
    Cao, Zhang and Li (2020), Biometrika 107, 75-92.

    Examples
    --------
    >>> undercount.losses.frobenius([[1, 0], [1, 0]], [[0.5, 0.5], [0.5, 0.5]])
    1.0
    """
    return float(np.linalg.norm(np.subtract(truth, estimate)))


def kl_by_sample(truth: Floats, estimate: Floats) -> Floats:
    """Each sample's Kullback-Leibler divergence, in nats.

    Parameters
    ----------
    truth, estimate : ndarray
        As in `frobenius`.

    Returns
    -------
    ndarray

    Notes
    -----
    `sum(truth * log(truth / estimate))`, over taxa. It is infinite if a taxon that is present is estimated as 0.

    References
    ----------
    Kullback and Leibler (1951), Ann Math Statist 22, 79-86.

    Examples
    --------
    >>> undercount.losses.kl_by_sample([[1, 0], [0.5, 0.5]], [[0.5, 0.5], [0.5, 0.5]]).round(3)
    array([0.693, 0.   ])
    """
    return np.asarray(rel_entr(truth, estimate).sum(axis=1))


def kl(truth: Floats, estimate: Floats) -> float:
    """The mean Kullback-Leibler divergence, in nats.

    Parameters
    ----------
    truth, estimate : ndarray
        As in `frobenius`.

    Returns
    -------
    float

    Notes
    -----
    `sum(truth * log(truth / estimate)) / n`, over all cells of the n samples.

    References
    ----------
    Cao, Zhang and Li (2020), Biometrika 107, 75-92.

    Examples
    --------
    >>> undercount.losses.kl([[1, 0]], [[0.5, 0.5]])
    0.693...
    """
    return float(kl_by_sample(truth, estimate).mean())


def shannon_mse(truth: Floats, estimate: Floats) -> float:
    """The mean squared error of Shannon's index.

    Parameters
    ----------
    truth, estimate : ndarray
        As in `frobenius`.

    Returns
    -------
    float

    Notes
    -----
    The mean over samples of `(H(truth) - H(estimate)) ** 2`, where `H(x) = -sum(x * log(x))`.

    References
    ----------
    Cao, Zhang and Li (2020), Biometrika 107, 75-92.

    Examples
    --------
    >>> undercount.losses.shannon_mse([[1, 0]], [[0.5, 0.5]])
    0.480...
    """
    return float(np.mean((shannon(truth) - shannon(estimate)) ** 2))


def simpson_mse(truth: Floats, estimate: Floats) -> float:
    """The mean squared error of Simpson's index.

    Parameters
    ----------
    truth, estimate : ndarray
        As in `frobenius`.

    Returns
    -------
    float

    Notes
    -----
    The mean over samples of `(D(truth) - D(estimate)) ** 2`, where `D(x) = sum(x ** 2)`.

    References
    ----------
    Cao, Zhang and Li (2020), Biometrika 107, 75-92.

    Examples
    --------
    >>> undercount.losses.simpson_mse([[1, 0]], [[0.5, 0.5]])
    0.25
    """
    return float(np.mean((simpson(truth) - simpson(estimate)) ** 2))


LOSSES = {loss.__name__: loss for loss in (frobenius, kl, shannon_mse, simpson_mse)}
