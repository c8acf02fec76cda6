"""Each method's own options."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Annotated

from undercount.cli.options import option
from undercount.errors import InputError
from undercount.methods import METHODS, Method, Solver, Tuning

nuclear = partial(option, "--method nuclear")
other = partial(option, "Other method settings")

# Flags whose setting has another name.
SETTING = {"svt_rank": "rank", "pseudocount": "value"}


@dataclass(frozen=True)
class MethodFlags:
    lambda_: Annotated[float | None, nuclear("The penalty. Default: tuned.", "--lambda", metavar="L")] = None
    alpha: Annotated[float | None, nuclear("Each of p taxa gets at least A/p. Default: tuned.", metavar="A")] = None
    beta: Annotated[float | None, nuclear("Each gets at most B/p. Default: no bound.", metavar="B")] = None
    solver: Annotated[Solver | None, nuclear("admm (default) reaches the optimum; apg is the paper's.")] = None
    tune: Annotated[Tuning | None, nuclear("On held-out reads (default), on the paper's folds, or by Theorem 1.")] = (
        None
    )
    max_rank: Annotated[int | None, other("The most factors that factor uses. Default: 30.", metavar="N")] = None
    tolerance: Annotated[float | None, other("When an iterative fit stops.", metavar="X")] = None
    max_iterations: Annotated[int | None, other("When it gives up.", metavar="N")] = None
    svt_rank: Annotated[int | None, other("Singular values that svt keeps. Default: 20.", metavar="N")] = None
    pseudocount: Annotated[float | None, other("What replaces a zero. Default: 0.5.", metavar="X")] = None

    def settings(self, name: str) -> Method:
        """The named method's settings. Another method's flag is an error, not ignored."""
        given = {flag: value for flag, value in vars(self).items() if value is not None}
        for flag in given:
            owners = [
                owner
                for owner, method in METHODS.items()
                if SETTING.get(flag, flag) in (field.name for field in fields(method))
            ]
            if name not in owners:
                spelled = flag.rstrip("_").replace("_", "-")
                raise InputError(f"--{spelled} needs --method {' or '.join(owners)}, not {name}.")
        return METHODS[name](**{SETTING.get(flag, flag): value for flag, value in given.items()})
