"""Each method's settings, checked when they are made."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, get_args

from undercount.errors import InputError, as_number, as_whole, described, require_choice

Solver = Literal["admm", "apg"]
Metric = Literal["aitchison", "hellinger", "braycurtis", "unifrac", "jaccard", "unweighted_unifrac"]
Index = Literal["shannon", "simpson", "gini_simpson", "inverse_simpson"]
Tuning = Literal["reads", "cells", "theory"]
DetectionSetting = Literal["auto", "none"] | int

MOST_FACTORS = 100  # a taxon's posterior grows with the square of their number


@dataclass(frozen=True)
class Factor:
    """A low-rank model on the log scale: the default, and the only method with a posterior.

    Parameters
    ----------
    max_rank : int
        The largest number of latent factors. Those that the counts do not support are dropped.
    tolerance : float
        The fit stops when an iteration's predicted gain is less than this, in nats per effective parameter.
    max_iterations : int
        The fit stops with a warning after this many iterations.
    detection : "auto", "none" or int
        Estimate which small counts were erased; take the counts as complete; or take those under N as erased.

    Notes
    -----
    The count of taxon j in sample i is negative binomial, with the mean
    `depth[i] * exp(baseline[j] + scores[i] . loadings[j])` and the shape `sample_shape[i] * taxon_shape[j]`. It is
    observed with the probability that a `Detection` curve gives it, and is otherwise recorded as 0. The fit is by
    variational Bayes, with empirical Bayes priors. The estimate is each cell's posterior mean, with the mass of the
    zeros calibrated by the Good-Turing identity.

    References
    ----------
    Cao, Zhang and Li (2020), Biometrika 107, 75-92. Blei, Kucukelbir and McAuliffe (2017), JASA 112, 859-877.
    Good (1953), Biometrika 40, 237-264.

    Examples
    --------
    >>> undercount.estimate(counts, undercount.Factor(max_rank=2)).summary()["fit"]["rank"]
    2
    """

    name: ClassVar[str] = "factor"
    max_rank: int = 30
    tolerance: float = 1e-3
    max_iterations: int = 200
    detection: DetectionSetting = "auto"

    def __post_init__(self) -> None:
        _assign(self, max_rank=as_whole("max_rank", self.max_rank, 0), detection=_detection_setting(self.detection))
        _check_stopping_rule(self)
        if self.max_rank > MOST_FACTORS:
            raise InputError(f"`max_rank` must be between 0 and {MOST_FACTORS}, not {self.max_rank}.")


@dataclass(frozen=True)
class Nuclear:
    """The nuclear-norm estimator of Cao, Zhang and Li (2020).

    Parameters
    ----------
    lambda_ : float, optional
        The penalty on the nuclear norm. Tuned if None.
    alpha, beta : float, optional
        With p taxa, every proportion lies between alpha / p and beta / p. If None, `alpha` is tuned and
        `beta` sets no bound.
    solver : "admm" or "apg"
        ADMM, which reaches a certified optimum, or the paper's accelerated proximal gradient method.
    tune : "reads", "cells" or "theory"
        How `lambda_` and `alpha` are chosen: on held-out reads, by the paper's cross-validation, or by its Theorem 1.
    tolerance : float
        The relative duality gap at which ADMM stops. APG stops when the objective changes by a thousandth of it.
    max_iterations : int
        The solver stops with a warning after this many iterations.

    Notes
    -----
    With W the counts and N their total, the estimate X minimises `-sum(W * log(X)) / N + lambda * nuclear_norm(X)`.
    Each row of X sums to 1, and every entry lies between alpha / p and beta / p.

    References
    ----------
    Cao, Zhang and Li (2020), Biometrika 107, 75-92. Boyd et al. (2011), Found Trends Mach Learn 3, 1-122.

    Examples
    --------
    >>> undercount.estimate(counts, undercount.Nuclear(lambda_=0.01, alpha=0.1)).convergence.converged
    True
    """

    name: ClassVar[str] = "nuclear"
    lambda_: float | None = None
    alpha: float | None = None
    beta: float | None = None
    solver: Solver = "admm"
    tune: Tuning = "reads"
    tolerance: float = 1e-6
    max_iterations: int = 10_000

    def __post_init__(self) -> None:
        require_choice("solver", self.solver, get_args(Solver))
        require_choice("tune", self.tune, get_args(Tuning))
        _check_stopping_rule(self)
        given = [name for name in ("lambda_", "alpha", "beta") if getattr(self, name) is not None]
        _assign(self, **{name: as_number(name, getattr(self, name)) for name in given})
        if self.lambda_ is not None and not 0 <= self.lambda_ < math.inf:
            raise InputError(f"`lambda_` must be a finite number, 0 or more, not {self.lambda_:g}.")
        if self.alpha is not None and not 0 < self.alpha <= 1:
            raise InputError(
                f"`alpha` must be above 0 and at most 1, not {self.alpha:g}: "
                "each of p taxa gets at least alpha/p, and they must sum to 1."
            )
        if self.beta is not None and not self.beta >= 1:
            raise InputError(
                f"`beta` must be 1 or more, not {self.beta:g}: "
                "each of p taxa gets at most beta/p, and they must sum to 1."
            )
        if self.tune == "theory" and self.alpha is None:
            raise InputError("`tune='theory'` computes lambda from alpha: give `alpha` too.")


@dataclass(frozen=True)
class Pseudocount:
    """Replace each zero, then divide by the sample's total.

    Parameters
    ----------
    value : float
        The number of reads that replaces a zero. Other counts are left as they are.

    Notes
    -----
    The estimate is `w / sum(w)`, where w is a sample's counts with `value` in place of each zero.

    References
    ----------
    Cao, Zhang and Li (2020), Biometrika 107, 75-92, where it is the zero-replacement estimator.

    Examples
    --------
    >>> undercount.estimate([[3, 0]], undercount.Pseudocount(1)).composition.to_numpy()
    array([[0.75, 0.25]])
    """

    name: ClassVar[str] = "pseudocount"
    value: float = 0.5

    def __post_init__(self) -> None:
        _assign(self, value=as_number("Pseudocount.value", self.value))
        if not 0 < self.value < math.inf:
            raise InputError(f"`Pseudocount.value` must be a finite number above 0, not {self.value:g}.")


@dataclass(frozen=True)
class Svt:
    """Singular value thresholding: a low-rank approximation of the counts themselves.

    Parameters
    ----------
    rank : int
        The number of singular values to keep, if the table has as many.

    Notes
    -----
    With w a sample's row of the truncated SVD of the counts, the estimate is `max(w, 0.5) / sum(max(w, 0.5))`.

    References
    ----------
    Cao, Zhang and Li (2020), Biometrika 107, 75-92.

    Examples
    --------
    >>> undercount.estimate(counts, undercount.Svt(3)).summary()["fit"]
    {'rank': 3}
    """

    name: ClassVar[str] = "svt"
    rank: int = 20

    def __post_init__(self) -> None:
        _assign(self, rank=as_whole("Svt.rank", self.rank, 1))


@dataclass(frozen=True)
class Proportions:
    """Divide by the sample's total. Zeros stay zero.

    Notes
    -----
    With w a sample's counts, the estimate is `w / sum(w)`, which maximises the multinomial likelihood.

    References
    ----------
    Cao, Zhang and Li (2020), Biometrika 107, 75-92.

    Examples
    --------
    >>> undercount.estimate([[3, 0, 1]], undercount.Proportions()).composition.to_numpy()
    array([[0.75, 0.  , 0.25]])
    """

    name: ClassVar[str] = "proportions"


Method = Factor | Nuclear | Pseudocount | Svt | Proportions
MethodName = Literal["factor", "nuclear", "pseudocount", "svt", "proportions"]
METHODS: dict[str, type[Method]] = {method.name: method for method in get_args(Method)}


def as_method(method: Method | str, detection: int | str | None = None) -> Method:
    """The given settings, or the defaults of the named method. `detection`, if given, overrides theirs."""
    if not isinstance(method, Method):
        require_choice("method", method, METHODS)
        method = METHODS[method]()
    if detection is None:
        return method
    if not isinstance(method, Factor):
        raise InputError(f"`detection` needs `method='factor'`, not {method.name}.")
    return replace(method, detection=_detection_setting(detection))


def _detection_setting(value: object) -> DetectionSetting:
    text = str(value)
    if text.isdecimal() and 1 <= int(text) < 2**53:
        return int(text)
    if not isinstance(value, str) or text not in ("auto", "none"):
        raise InputError(f"`detection` must be auto, none, or the least count that was kept, not {described(value)}.")
    return "auto" if text == "auto" else "none"


def require_logs(method: Method, floor: float) -> None:
    """Check that the method's estimate, with this floor, has logarithms."""
    if not 0 <= as_number("floor", floor) < 1:
        raise InputError(f"`floor` is a proportion, from 0 to below 1, not {floor:g}.")
    if isinstance(method, Proportions) and floor == 0:
        raise InputError("Raw proportions keep their zeros, which have no log. Give `floor`, or another `method`.")


def require_posterior(method: Method, purpose: str) -> None:
    if not isinstance(method, Factor):
        raise InputError(f"{purpose} needs a posterior, and {method.name} has none. Use `method='factor'`.")


def require_cluster_method(method: Method) -> None:
    if not isinstance(method, Factor):
        raise InputError(f"Only `method='factor'` runs on a cluster, not {method.name}. Leave out `client`.")


def require_level(level: float) -> None:
    if not 0 < as_number("level", level) < 1:
        raise InputError(f"`level` is a probability between 0 and 1, such as 0.9, not {level:g}.")


def _check_stopping_rule(settings: Factor | Nuclear) -> None:
    tolerance = as_number("tolerance", settings.tolerance)
    if not 0 <= tolerance < math.inf:
        raise InputError(f"`tolerance` must be a finite number, 0 or more, not {tolerance:g}.")
    _assign(settings, tolerance=tolerance, max_iterations=as_whole("max_iterations", settings.max_iterations, 1))


def _assign(settings: Method, **values: object) -> None:
    """Give frozen settings their checked values."""
    for name, value in values.items():
        object.__setattr__(settings, name, value)
