"""Find the lambda and alpha with the lowest score, on a lattice of their logarithms."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from undercount.runtime.progress import Progress

STEPS_A_DECADE = 8
# Lattice positions: the scans that open the search, and how far it may widen beyond them.
LAMBDA_SCAN, LAMBDA_LIMITS = (-32, -24, -16, -8, 0), (-56, 16)  # 1e-4 to 1, within 1e-7 to 100
ALPHA_SCAN, ALPHA_LIMITS = (8, 0, -8, -16, -24, -32), (-80, 24)  # odds; alpha 0.91 to 1e-4
EARLY_LAMBDA_SCAN = (-40, *LAMBDA_SCAN)  # from 1e-5, where a fit takes the fewest iterations
STRIDES = (4, 2, 1)
MIN_GAIN = 1e-5  # a smaller gain in KL is below the accuracy of the trial fits
TYPICAL_TRIALS = 30


@dataclass(frozen=True)
class Trial:
    lambda_: float
    alpha: float
    score: float


def search(
    score: Callable[[float, float], float],
    lambda_: float | None,
    alpha: float | None,
    progress: Progress,
    stop_early: bool = False,
) -> list[Trial]:
    """Scan each free parameter by decades, then refine by a pattern search with shrinking steps.

    The search passes the end of a scan if the best value lies there. A value that is given stays fixed.
    With `stop_early`, a scan goes up from its smallest value and ends at the first rise in the score.
    """
    trials: dict[tuple[int, int], Trial] = {}

    def score_at(point: tuple[int, int]) -> float:
        if point not in trials:
            progress("Tuning", min(len(trials) / TYPICAL_TRIALS, 0.95))
            scale, odds = (10 ** (position / STEPS_A_DECADE) for position in point)
            values = scale if lambda_ is None else lambda_, odds / (1 + odds) if alpha is None else alpha
            trials[point] = Trial(*values, score(*values))
        return trials[point].score

    def scan(points: list[tuple[int, int]]) -> tuple[int, int]:
        if stop_early:
            points = sorted(points)
            rises = (ahead for here, ahead in pairwise(points) if score_at(here) + MIN_GAIN < score_at(ahead))
            points = points[: points.index(next(rises, points[-1])) + 1]
        return min(points, key=score_at)

    def neighbours(point: tuple[int, int], stride: int) -> list[tuple[int, int]]:
        x, y = point
        along_lambda = [(x - stride, y), (x + stride, y)] if lambda_ is None else []
        along_alpha = [(x, y - stride), (x, y + stride)] if alpha is None else []
        return [
            (x, y)
            for x, y in along_lambda + along_alpha
            if LAMBDA_LIMITS[0] <= x <= LAMBDA_LIMITS[1] and ALPHA_LIMITS[0] <= y <= ALPHA_LIMITS[1]
        ]

    lambda_scan = EARLY_LAMBDA_SCAN if stop_early else LAMBDA_SCAN
    best = lambda_scan[0], ALPHA_SCAN[0]
    if alpha is None:
        best = scan([(best[0], y) for y in ALPHA_SCAN])
    if lambda_ is None:
        best = scan([(x, best[1]) for x in lambda_scan])
    for stride in STRIDES:
        while better := next(
            (near for near in neighbours(best, stride) if score_at(near) < score_at(best) - MIN_GAIN), None
        ):
            best = better
    return list(trials.values())
