"""Find the lambda and alpha with the lowest score, on a lattice of their logarithms."""

from collections.abc import Callable
from dataclasses import dataclass

from undercount.runtime.progress import Progress

STEPS_A_DECADE = 8
# Lattice positions: the scans that open the search, and how far it may widen beyond them.
LAMBDA_SCAN, LAMBDA_LIMITS = (-32, -24, -16, -8, 0), (-56, 16)  # 1e-4 to 1, within 1e-7 to 100
ALPHA_SCAN, ALPHA_LIMITS = (8, 0, -8, -16, -24, -32), (-80, 24)  # odds; alpha 0.91 to 1e-4
STRIDES = (4, 2, 1)
WORTHWHILE = 1e-5  # a smaller gain in KL is below the accuracy of the trial fits
TYPICAL_TRIALS = 30


@dataclass(frozen=True)
class Trial:
    lambda_: float
    alpha: float
    score: float


def search(
    score: Callable[[float, float], float], lambda_: float | None, alpha: float | None, progress: Progress
) -> list[Trial]:
    """Scan each free parameter by decades, then walk downhill in ever shorter strides.

    The walk passes the end of a scan if the best value lies there. A value that is given stays fixed.
    """
    trials: dict[tuple[int, int], Trial] = {}

    def score_at(point: tuple[int, int]) -> float:
        if point not in trials:
            progress("Tuning", min(len(trials) / TYPICAL_TRIALS, 0.95))
            scale, odds = (10 ** (position / STEPS_A_DECADE) for position in point)
            values = scale if lambda_ is None else lambda_, odds / (1 + odds) if alpha is None else alpha
            trials[point] = Trial(*values, score(*values))
        return trials[point].score

    def neighbours(point: tuple[int, int], stride: int) -> list[tuple[int, int]]:
        x, y = point
        along_lambda = [(x - stride, y), (x + stride, y)] if lambda_ is None else []
        along_alpha = [(x, y - stride), (x, y + stride)] if alpha is None else []
        return [
            (x, y)
            for x, y in along_lambda + along_alpha
            if LAMBDA_LIMITS[0] <= x <= LAMBDA_LIMITS[1] and ALPHA_LIMITS[0] <= y <= ALPHA_LIMITS[1]
        ]

    best = LAMBDA_SCAN[0], ALPHA_SCAN[0]
    if alpha is None:
        best = min(((best[0], y) for y in ALPHA_SCAN), key=score_at)
    if lambda_ is None:
        best = min(((x, best[1]) for x in LAMBDA_SCAN), key=score_at)
    for stride in STRIDES:
        while better := next(
            (near for near in neighbours(best, stride) if score_at(near) < score_at(best) - WORTHWHILE), None
        ):
            best = better
    return list(trials.values())
