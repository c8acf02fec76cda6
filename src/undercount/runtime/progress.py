"""The callback through which long work reports its progress. The library itself prints nothing."""

from collections.abc import Callable

from undercount.errors import require_type

Progress = Callable[[str, float], None]
"""Called with the name of a stage and the fraction of it that is done."""


def silent(stage: str, fraction: float) -> None:
    """Ignore progress."""


def as_progress(progress: Progress | None) -> Progress:
    require_type("progress", progress or silent, Callable, "a function of a stage and a fraction")
    return progress or silent
