"""What undercount raises and warns.

Messages put a Python caller's arguments in backticks, as `floor` or `samples='rows'`, and users' text in quotes.
The command rewords the former as its flags.
"""

import numbers
from collections.abc import Iterable
from importlib.util import find_spec
from typing import Any


class InputError(ValueError):
    """The input or a setting cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> undercount.estimate([[3, -1], [2, 5]])
    Traceback (most recent call last):
    undercount.errors.InputError: Counts cannot be negative: -1 at sample '0', taxon '1'. ...
    """


class TooLargeError(InputError):
    """The table is beyond what a method, a format or this machine can hold."""


class NotCountsError(InputError):
    """The table's values are fractional or scaled, where reads are needed."""


class UndercountWarning(UserWarning):
    """The result is valid, but something about it deserves a look.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=undercount.UndercountWarning):
    ...     undercount.estimate([[3, 1], [0, 0]], "pseudocount")
    Traceback (most recent call last):
    undercount.errors.UndercountWarning: No reads in 1 sample: '1'. ...
    """


class ConvergenceWarning(UndercountWarning):
    """A solver stopped before it met its criterion.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=undercount.ConvergenceWarning):
    ...     undercount.estimate(counts, undercount.Factor(max_iterations=1)).convergence.converged
    False
    """


def quoted(name: object, width: int = 60) -> str:
    """An id as messages show it: on one line, and cut if it is a whole sequence."""
    text = str(name)
    return repr(text if len(text) <= width else text[: width - 3] + "...")


def listed(names: Iterable[object], most: int = 8) -> str:
    """The first few ids, and how many more there are."""
    everything = list(names)
    rest = f" and {len(everything) - most:,} more" if len(everything) > most else ""
    return ", ".join(map(quoted, everything[:most])) + rest


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def missing_extra(package: str, extra: str) -> str:
    return f"This needs {package}, which is not installed. Run: pip install 'undercount[{extra}]'"


def require_extra(module: str, extra: str) -> None:
    if find_spec(module) is None:
        raise InputError(missing_extra(module, extra))


def require_choice(argument: str, value: object, choices: Iterable[str]) -> None:
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"`{argument}` must be one of {', '.join(known)}, not {described(value)}.")


def require_type(argument: str, value: object, kinds: Any, wanted: str) -> None:
    if not isinstance(value, kinds):
        raise InputError(f"`{argument}` must be {wanted}, not {described(value)}.")


def as_number(argument: str, value: Any) -> float:
    """A Python number, which JSON can hold, from any real number."""
    require_type(argument, value, numbers.Real, "a number")
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def as_whole(argument: str, value: Any, least: int) -> int:
    if not isinstance(value, numbers.Real) or not float(value).is_integer() or value < least:
        raise InputError(f"`{argument}` must be a whole number, {least} or more, not {described(value)}.")
    return int(float(value)) if not isinstance(value, numbers.Integral) else int(value)


def described(value: object) -> str:
    """A wrong argument, in a few words."""
    if isinstance(value, str):
        return quoted(value)
    return str(value) if value is None or isinstance(value, numbers.Number) else f"a {type(value).__name__} object"
