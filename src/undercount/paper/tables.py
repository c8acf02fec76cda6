"""The paper's Tables 1 and 2."""

from importlib.resources import files
from itertools import product

import numpy as np
import pandas as pd

from undercount.estimation.api import estimate
from undercount.estimation.simulation import Design, simulate
from undercount.losses import LOSSES
from undercount.paper.journal import Job, Records
from undercount.runtime.arrays import close

MODELS: tuple[Design, ...] = ("low-rank", "full-rank")
TAXA, GAMMAS = (50, 100, 200), (1, 2, 3, 4, 5)
UNITS = {"frobenius": 1e-2, "kl": 1e-2, "shannon_mse": 1e-3, "simpson_mse": 1e-6}
KEYS = ["model", "p", "gamma", "metric", "estimator"]


def jobs(replications: int, seed: int) -> list[Job]:
    return [
        Job(replicate, {"model": model, "p": p, "gamma": gamma}, replication, seed)
        for replication, model, p, gamma in product(range(replications), MODELS, TAXA, GAMMAS)
    ]


def replicate(model: Design, p: int, gamma: int, seed: int) -> Records:
    made = simulate(model, 100, p, gamma=gamma, seed=seed)
    truth, counts = made.truth.to_numpy(), made.counts.to_numpy()
    methods = ["nuclear", "pseudocount", "svt", "factor"]
    if model != "low-rank":
        methods.remove("svt")  # as in the paper, since there is no true rank to give it
    results = {method: estimate(counts, method, seed=seed, threads=1) for method in methods}
    estimates = {method: result.composition.to_numpy() for method, result in results.items()}
    estimates["pooled_mean"] = np.broadcast_to(close(np.maximum(counts.sum(axis=0), 0.5)), truth.shape)
    warned = {name for name, result in results.items() if result.warnings}
    return [
        {"metric": metric, "estimator": name, "loss": loss(truth, estimated), "warned": name in warned}
        for (metric, loss), (name, estimated) in product(LOSSES.items(), estimates.items())
    ]


def beside_print(records: pd.DataFrame) -> pd.DataFrame:
    """Mean losses next to the printed ones, both in the printed unit."""
    table = records.groupby(KEYS, sort=False).loss.mean().reset_index()
    table["measured"] = table.pop("loss") / table.metric.map(UNITS)
    with files("undercount.paper").joinpath("printed.tsv").open() as stored:
        wide = pd.read_csv(stored, sep="\t", comment="#")
    printed = wide.melt(["model", "metric", "estimator", "p"], var_name="gamma", value_name="printed")
    return table.merge(printed.astype({"gamma": int}), "left", KEYS)


def as_markdown(table: pd.DataFrame, records: pd.DataFrame) -> str:
    """How the figures compare with print, and then the tables themselves."""
    cells = table.pivot(index=KEYS[:-1], columns="estimator", values="measured")
    printed = table.pivot(index=KEYS[:-1], columns="estimator", values="printed")
    ratios = {name: cells[name] / printed.nuclear for name in ("nuclear", "factor", "pooled_mean")}
    lines = [
        f"Means of {records.groupby(KEYS).size().min()} replications; the printed figures are in brackets.",
        f"{records.warned.sum() // len(LOSSES)} fits ended with a warning.\n",
        "| estimator | cells at or below the printed nuclear | median ratio | worst ratio |\n" + "| --- " * 4 + "|",
        *(
            f"| {name} | {(r <= 1).sum()} of {len(r)} | {r.median():.2f} | {r.max():.2f} |"
            for name, r in ratios.items()
        ),
        "\n| baseline | metric | largest difference from print |\n| --- | --- | --- |",
    ]
    for name in ("pseudocount", "svt"):
        worst = (cells[name] / printed[name] - 1).abs().groupby("metric").max()
        lines += [f"| {name} | {metric} | {gap:.1%} |" for metric, gap in worst.items()]

    in_print = ["" if np.isnan(value) else f" ({value:.2f})" for value in table.printed]
    shown = table.assign(cell=table.measured.map("{:.2f}".format) + in_print)
    for (model, metric), part in shown.groupby(["model", "metric"], sort=False):
        grid = part.pivot(index=["p", "gamma"], columns="estimator", values="cell")
        grid = grid[part.estimator.unique()].reset_index()
        lines.append(f"\n## {model}, {metric} (x {UNITS[metric]:g})\n")
        rows = [grid.columns, ["---"] * grid.shape[1], *grid.astype(str).to_numpy()]
        lines += [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join(lines) + "\n"
