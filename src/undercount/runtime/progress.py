"""How long work tells its caller where it stands. The library itself prints nothing."""

from collections.abc import Callable

from undercount.errors import require_type

Progress = Callable[[str, float], None]
"""Called with the name of a stage and the fraction of it that is done."""


def silent(stage: str, fraction: float) -> None:
    """Report to no one."""


def as_progress(progress: Progress | None) -> Progress:
    require_type("progress", progress or silent, Callable, "a function of a stage and a fraction")
    return progress or silent
