"""Three ways to choose lambda and alpha."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from undercount.detection.thinning import split_reads
from undercount.estimation.nuclear.admm import solve_admm
from undercount.estimation.nuclear.objective import Problem, Solution
from undercount.estimation.nuclear.search import Trial, search
from undercount.losses import kl
from undercount.methods import Nuclear
from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts, close
from undercount.runtime.progress import Progress

KEPT_READS = 0.8
FOLDS = 5
ENOUGH_HELD_OUT_READS = 10_000  # smaller tables are split several times, to steady the score
DELTA = 7  # the smallest that Theorem 1 allows
# A trial fit only has to rank the settings. It uses ADMM, since APG makes little progress in so few steps.
TRIAL_TOLERANCE, TRIAL_ITERATIONS = 1e-4, 60
EARLY_STOPPING_CELLS = 100_000  # up to here, even the trials that are far from the best cost only a second or two


@dataclass(frozen=True)
class Split:
    """Counts to fit, and the proportions that the fit's `rows` should predict."""

    training: Integers
    rows: Flags
    target: Floats


def tune(counts: SparseCounts, settings: Nuclear, seed: int, progress: Progress) -> tuple[float, float, list[Trial]]:
    """Lambda, alpha, and the trials behind them. A value in `settings` is kept."""
    lambda_, alpha = settings.lambda_, settings.alpha
    if alpha is not None and lambda_ is not None:
        return lambda_, alpha, []
    if alpha is not None and settings.tune == "theory":
        return theorem_lambda(counts, alpha), alpha, []

    rng = np.random.default_rng(seed)
    by_reads = settings.tune == "reads"
    splits = read_splits(counts, rng) if by_reads else cell_splits(counts.toarray(), rng)
    # The best lambda goes as 1 / sqrt(reads), so a fit to fewer reads needs a larger one.
    inflation = KEPT_READS**-0.5 if by_reads else 1

    stop_early = math.prod(counts.shape) > EARLY_STOPPING_CELLS
    starts: Sequence[Solution | None] = [None] * len(splits)
    lowest = np.inf

    def score(lambda_: float, alpha: float) -> float:
        nonlocal starts, lowest
        problems = (Problem.of(split.training, lambda_ * inflation, alpha, settings.beta) for split in splits)
        fits = [
            solve_admm(problem, TRIAL_TOLERANCE, TRIAL_ITERATIONS, start)
            for problem, start in zip(problems, starts, strict=True)
        ]
        loss = float(np.mean([kl(s.target, fit.composition[s.rows]) for s, fit in zip(splits, fits, strict=True)]))
        # The search continues from its best point, so that fit is a better warm start than a rejected one.
        if loss < lowest or not stop_early:
            starts, lowest = fits, min(loss, lowest)
        return loss

    trials = search(score, lambda_, alpha, progress, stop_early)
    best = min(trials, key=lambda trial: trial.score)
    return best.lambda_, best.alpha, trials


def theorem_lambda(counts: SparseCounts, alpha: float) -> float:
    """The lambda of Theorem 1, with beta_R = n max(N_i) / N."""
    n, p = counts.shape
    total = float(counts.sum())
    beta_r = n * float(counts.sum(axis=1).max()) / total
    return float(DELTA / alpha * np.sqrt(beta_r * p * max(n, p) * np.log(n + p) / (n * total)))


def read_splits(counts: SparseCounts, rng: np.random.Generator) -> list[Split]:
    """Hold out a fifth of the reads."""
    wanted = min(FOLDS, np.ceil(ENOUGH_HELD_OUT_READS / ((1 - KEPT_READS) * counts.sum())))
    splits: list[Split] = []
    while len(splits) < wanted:
        kept, held = split_reads(counts, KEPT_READS, rng)
        if (rows := held.sum(axis=1) > 0).any():
            splits.append(Split(kept.toarray(), rows, close(held.toarray()[rows])))
    return splits


def cell_splits(counts: Integers, rng: np.random.Generator) -> list[Split]:
    """The paper's scheme: in 1/K of the rows, set 1/K of the cells to zero, and score those rows whole."""
    n, p = counts.shape
    splits = []
    for _ in range(FOLDS):
        rows = rng.permutation(n) < max(round(n / FOLDS), 1)
        hidden = rng.permuted(np.tile(np.arange(p) < round(p / FOLDS), (n, 1)), axis=1) & rows[:, None]
        splits.append(Split(np.where(hidden, 0, counts), rows, close(counts[rows])))
    return splits
