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
        The most factors. Those that the counts do not support are dropped.
    tolerance : float
        The fit stops when a sweep's predicted gain is less than this, in nats a parameter.
    max_iterations : int
        The most sweeps.
    detection : "auto", "none" or int
        Learn which small counts were erased; take the counts as complete; or take those under N as erased.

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
        ADMM reaches a certified optimum. APG is the paper's.
    tune : "reads", "cells" or "theory"
        On held-out reads, on the paper's folds of cells, or by its Theorem 1.
    tolerance : float
        The relative duality gap at which ADMM stops. APG stops when the objective changes by a thousandth of it.
    max_iterations : int
        The most steps of the solver.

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
        The reads that a zero becomes.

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
    """Keep the top singular values of the counts, and floor the result at 0.5.

    Parameters
    ----------
    rank : int
        How many to keep, if the table has as many.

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
    """Settings as they are, or the default settings of a method's name. A `detection` replaces theirs."""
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
