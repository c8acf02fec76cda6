"""Check the paper's convergence rates by simulation: how the tuned estimator's error scales."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from undercount.drawing import style
from undercount.estimation.api import estimate
from undercount.estimation.simulation import paper_counts
from undercount.losses import LOSSES
from undercount.paper.journal import Job, Records
from undercount.runtime.arrays import Floats

MOST_REPLICATIONS = 10


class Point(NamedTuple):
    size: int = 100  # n and p
    rank: int = 5
    reads: int = 10**7
    q: float = 0  # above 0, singular values fall as k^(-1/q) and the rank is full


# The title of each experiment, what it varies, and its points.
READS = [160_000 * 4**step for step in range(5)]
EXPERIMENTS = {
    "reads": ("N", [Point(reads=reads) for reads in READS]),
    "rank": ("r", [Point(rank=rank) for rank in (2, 4, 8, 16, 32)]),
    "size": ("n + p", [Point(size=size) for size in (40, 60, 90, 135, 200)]),
    "reads, approximately low rank": ("N", [Point(reads=reads, q=2 / 3) for reads in READS]),
}
METRICS = ("scaled_frobenius", "kl", "shannon_mse", "simpson_mse")


def jobs(replications: int, seed: int) -> list[Job]:
    points = dict.fromkeys(point for _, points in EXPERIMENTS.values() for point in points)
    repeats = range(min(replications, MOST_REPLICATIONS))
    return [Job(measure, point._asdict(), replication, seed) for replication, point in product(repeats, points)]


def bounded_truth(size: int, rank: int, q: float, rng: np.random.Generator) -> Floats:
    """A composition inside the theorems' class, with every entry between 0.1 / p and 1.9 / p.

    The design of the paper's tables is not: at a small rank it has entries near 0.
    """
    spectrum = np.arange(1, size) ** (-1 / q) if q else np.ones(rank - 1)
    left, right = rng.choice([-1.0, 1.0], (2, size, len(spectrum)))
    pattern = (left * spectrum) @ (right - right.mean(axis=0)).T
    return np.asarray((1 + 0.9 * pattern / np.abs(pattern).max()) / size)


def measure(size: int, rank: int, reads: int, q: float, seed: int) -> Records:
    rng = np.random.default_rng(seed)
    truth = bounded_truth(size, rank, q, rng)
    counts = paper_counts(truth, reads / size**2, rng)
    estimated = estimate(counts, "nuclear", seed=seed, threads=1).composition.to_numpy()
    errors = {name: loss(truth, estimated) for name, loss in LOSSES.items()}
    # The theorems scale the squared norm by p / n, which is 1 here.
    return [{"scaled_frobenius": errors.pop("frobenius") ** 2, **errors}]


def curves(records: pd.DataFrame) -> pd.DataFrame:
    """Each experiment's mean errors, beside the rates of the upper and the lower bound."""
    means = records.groupby(list(Point._fields))[list(METRICS)].mean()
    rows = []
    for name, (varied, points) in EXPERIMENTS.items():
        for point, metric in product(points, METRICS):
            size, rank, reads, q = point
            upper = (2 * size * np.log(2 * size) / reads) ** (1 - q / 2) * (1 if q else rank)
            upper *= {"shannon_mse": np.log(size) ** 2, "simpson_mse": size**-2}.get(metric, 1)
            lower = 2 * size * rank / reads if metric in METRICS[:2] and not q else np.nan
            x = {"N": reads, "r": rank, "n + p": 2 * size}[varied]
            rows.append((name, varied, metric, x, means.loc[point, metric], upper, lower))
    return pd.DataFrame(rows, columns=["experiment", "varied", "metric", "x", "measured", "upper_rate", "lower_rate"])


def slopes(curves: pd.DataFrame) -> pd.DataFrame:
    """The slope of each line on log axes."""
    logs = np.log(curves[["x", "measured", "upper_rate", "lower_rate"]])
    groups = logs.groupby([curves.experiment, curves.metric], sort=False)
    return pd.DataFrame({key: part.cov().x.drop("x") / part.x.var() for key, part in groups}).T.rename_axis(
        ["experiment", "metric"]
    )


def figure(curves: pd.DataFrame) -> Figure:
    drawing, axes = style.panels(len(METRICS), len(EXPERIMENTS), width=13, height=11)
    fitted = slopes(curves)
    for ax, (metric, name) in zip(axes, product(METRICS, EXPERIMENTS), strict=True):
        part = curves[(curves.experiment == name) & (curves.metric == metric)]
        for column, line, colour in zip(fitted.columns, ("o-", "--", ":"), style.COLOURS, strict=False):
            if part[column].notna().all():
                # The bounds' constants are unknown, so their lines start at the first measurement.
                level = part[column] * part.measured.iloc[0] / part[column].iloc[0]
                label = f"{column.replace('_', ' ')}: slope {fitted.loc[(name, metric), column]:.2f}"
                ax.plot(part.x, level, line, color=colour, label=label)
        ax.set(xlabel=part.varied.iloc[0], ylabel=metric, title=name if metric == METRICS[0] else "")
        style.log_axes(ax, "xy")
        ax.legend()
    return drawing
