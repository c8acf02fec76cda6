"""Each method's settings, checked when they are made."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, get_args

from undercount.errors import InputError, quoted, require_choice

Solver = Literal["admm", "apg"]
Metric = Literal["aitchison", "hellinger", "braycurtis"]
Tuning = Literal["reads", "cells", "theory"]
DetectionSetting = Literal["auto", "none"] | int


@dataclass(frozen=True)
class Factor:
    """A low-rank model on the log scale, with at most `max_rank` factors.

    It stops when a sweep promises to gain less than `tolerance` nats a parameter. `detection` is "auto" to
    learn which small counts were erased, "none" for complete counts, or N if counts under N are known to be.
    """

    name: ClassVar[str] = "factor"
    max_rank: int = 30
    tolerance: float = 1e-3
    max_iterations: int = 200
    detection: DetectionSetting = "auto"

    def __post_init__(self) -> None:
        object.__setattr__(self, "detection", _detection_setting(self.detection))
        _require_stopping_rule(self.tolerance, self.max_iterations)
        if not 0 <= self.max_rank <= 100:
            raise InputError(f"--max-rank must be between 0 and 100, not {self.max_rank}.")


@dataclass(frozen=True)
class Nuclear:
    """The nuclear-norm estimator of Cao, Zhang and Li (2020).

    With p taxa, every proportion lies between alpha / p and beta / p. `lambda_` and `alpha`
    are tuned when they are None, and `beta=None` sets no upper bound. `tolerance` is the relative
    duality gap at which ADMM stops; APG stops when the objective changes by a thousandth of it.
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
        require_choice("--solver", self.solver, get_args(Solver))
        require_choice("--tune", self.tune, get_args(Tuning))
        _require_stopping_rule(self.tolerance, self.max_iterations)
        if self.lambda_ is not None and not 0 <= self.lambda_ < math.inf:
            raise InputError(f"--lambda must be a finite number, 0 or more, not {self.lambda_:g}.")
        if self.alpha is not None and not 0 < self.alpha <= 1:
            raise InputError(
                f"--alpha must be above 0 and at most 1, not {self.alpha:g}: "
                "each of p taxa gets at least alpha/p, and they must sum to 1."
            )
        if self.beta is not None and not self.beta >= 1:
            raise InputError(
                f"--beta must be 1 or more, not {self.beta:g}: "
                "each of p taxa gets at most beta/p, and they must sum to 1."
            )
        if self.tune == "theory" and self.alpha is None:
            raise InputError("--tune theory computes lambda from alpha: give --alpha too.")


@dataclass(frozen=True)
class Pseudocount:
    """Replace each zero by `value`, then divide by the sample's total."""

    name: ClassVar[str] = "pseudocount"
    value: float = 0.5

    def __post_init__(self) -> None:
        if not 0 < self.value < math.inf:
            raise InputError(f"--pseudocount must be a finite number above 0, not {self.value:g}.")


@dataclass(frozen=True)
class Svt:
    """Keep the top `rank` singular values of the counts (at most min(n, p)), and floor at 0.5."""

    name: ClassVar[str] = "svt"
    rank: int = 20

    def __post_init__(self) -> None:
        if self.rank < 1:
            raise InputError(f"--svt-rank must be 1 or more, not {self.rank}.")


@dataclass(frozen=True)
class Proportions:
    """Divide by the sample's total. Zeros stay zero."""

    name: ClassVar[str] = "proportions"


Method = Factor | Nuclear | Pseudocount | Svt | Proportions
MethodName = Literal["factor", "nuclear", "pseudocount", "svt", "proportions"]
METHODS: dict[str, type[Method]] = {method.name: method for method in get_args(Method)}


def as_method(method: Method | str, detection: int | str | None = None) -> Method:
    """Settings as they are, or the default settings of a method's name. A `detection` replaces theirs."""
    if not isinstance(method, Method):
        require_choice("--method", method, METHODS)
        method = METHODS[method]()
    if detection is None:
        return method
    if not isinstance(method, Factor):
        raise InputError(f"--detection needs --method factor, not {method.name}.")
    return replace(method, detection=_detection_setting(detection))


def _detection_setting(value: object) -> DetectionSetting:
    text = str(value)
    if text.isdecimal() and 1 <= int(text) < 2**53:
        return int(text)
    if not isinstance(value, str) or text not in ("auto", "none"):
        raise InputError(f"--detection must be auto, none, or the least count that was kept, not {quoted(value)}.")
    return "auto" if text == "auto" else "none"


def require_logs(method: Method, floor: float) -> None:
    """Check that the method's estimate, with this floor, has logarithms."""
    if not 0 <= floor < 1:
        raise InputError(f"--floor is a proportion, from 0 to below 1, not {floor:g}.")
    if isinstance(method, Proportions) and floor == 0:
        raise InputError("Raw proportions keep their zeros, which have no log. Give --floor, or another --method.")


def require_posterior(method: Method, purpose: str) -> None:
    if not isinstance(method, Factor):
        raise InputError(f"{purpose} needs a posterior, and {method.name} has none. Use --method factor.")


def require_cluster_method(method: Method) -> None:
    if not isinstance(method, Factor):
        raise InputError(f"Only --method factor runs on a cluster, not {method.name}. Leave out --scheduler.")


def require_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"--level is a probability between 0 and 1, such as 0.9, not {level:g}.")


def _require_stopping_rule(tolerance: float, max_iterations: int) -> None:
    if not 0 <= tolerance < math.inf:
        raise InputError(f"--tolerance must be a finite number, 0 or more, not {tolerance:g}.")
    if max_iterations < 1:
        raise InputError(f"--max-iterations must be 1 or more, not {max_iterations}.")
