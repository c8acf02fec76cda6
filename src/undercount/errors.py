"""What undercount raises and warns."""

from collections.abc import Iterable
from importlib.util import find_spec


class InputError(ValueError):
    """The input or a setting cannot be used. The message names the cause and the way out."""


class TooLargeError(InputError):
    """The table is beyond what a method, a format or this machine can hold."""


class UndercountWarning(UserWarning):
    """The result is valid, but something about it deserves a look."""


class ConvergenceWarning(UndercountWarning):
    """A solver stopped before it met its criterion."""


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


def require_choice(option: str, value: object, choices: Iterable[str]) -> None:
    if value not in (known := list(choices)):
        raise InputError(f"{option} must be one of {', '.join(known)}, not {quoted(value)}.")
