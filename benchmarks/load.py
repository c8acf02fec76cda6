"""Absolute abundance: implanted changes on real samples, a real study against share times load, and the time.

python benchmarks/load.py DATA [--seeds 100 120] [--parts implanted crohn time]

In a trial, random halves of a real table are the groups, and a fraction of the taxa fall fourfold in one. Their reads
are thinned, and the sample's load falls by the cells that they lost. The other group is thinned to the same depth.
Loads are crohn_load's own, or else drawn with its controls' spread. They are then measured with an error of 20%.
"""

import tempfile
import time
import warnings

import numpy as np
import pandas as pd
from cases import arguments
from trials import HALF_SURVIVING, STEEPNESS, labelled, some_taxa

import undercount

TABLES = "crohn_load", "throat", "cirrhosis_shotgun"
CASES = (0, False), (0.1, False), (0.5, False), (0.8, False), (0.8, True)  # the taxa that fall; whether denoised
FOLD, MOST_SAMPLES, SPREAD, ERROR = 4, 100, 0.5, 0.2
LOAD = "cells_per_gram"


def crohn(data):
    metadata = undercount.read_metadata(data / "studies/crohn_load_metadata.tsv")
    return pd.read_csv(data / "studies/crohn_load.tsv.gz", sep="\t", index_col=0), metadata


def trial(table, loads, falling, is_denoised, rng):
    table = some_taxa(table.iloc[rng.permutation(len(table))[:MOST_SAMPLES]], rng)
    counts, second = table.to_numpy(), np.arange(len(table)) % 2 == 1
    loads = rng.lognormal(25, SPREAD, len(table)) if loads is None else loads[table.index].to_numpy()
    truth = np.where(rng.permutation(counts.shape[1]) < falling * counts.shape[1], -np.log(FOLD), 0)
    left = (counts * np.exp(truth)).sum(axis=1) / counts.sum(axis=1)
    counts = rng.binomial(counts, np.where(second[:, None], np.exp(truth), left[:, None]))
    if is_denoised:
        survival = counts**STEEPNESS / (counts**STEEPNESS + HALF_SURVIVING**STEEPNESS)
        counts = np.where((counts > 1) & (rng.random(counts.shape) < survival), counts, 0)
    measured = loads * np.where(second, left, 1) * rng.lognormal(0, ERROR, len(table))
    metadata = pd.DataFrame({"group": np.where(second, "b", "a"), LOAD: measured}, table.index)
    return pd.DataFrame(counts, table.index, table.columns), metadata, truth


def scores(tests, truth):
    found, changed = (tests.q_value < 0.05).to_numpy(), truth != 0
    common = changed & (tests.baseline_prevalence >= 0.5).to_numpy()
    return {
        "FDR": np.sum(found & ~changed) / max(found.sum(), 1),
        "power": found[changed].mean() if changed.any() else np.nan,
        "effect": (tests.effect[common] / truth[common]).mean(),
        "effect, all": (tests.effect[changed] / truth[changed]).mean(),
        "coverage": ((tests.low <= truth) & (truth <= tests.high))[tests.effect.notna()].mean(),
    }


def implanted(data, seeds):
    rows = []
    for place, name in enumerate(TABLES):
        table, metadata = crohn(data) if name == "crohn_load" else (labelled(data, name)[0], {})
        for falling, is_denoised in CASES:
            for seed in range(*seeds):
                rng = np.random.default_rng([place, round(100 * falling), seed])
                counts, samples, truth = trial(table, metadata.get(LOAD), falling, is_denoised, rng)
                for load in LOAD, None:
                    tests = undercount.differential_abundance(counts, samples, "group", load=load, threads=1)
                    case = f"{falling:.0%}" + ", denoised" * is_denoised
                    rows.append({"load": bool(load), "falling": case, "table": name} | scores(tests, truth))
    rows = pd.DataFrame(rows)
    by_case = rows.drop(columns="table").groupby(["load", "falling"])
    print((100 * by_case.mean().assign(**{"FDR's error": by_case.FDR.sem()})).round(1).to_string())
    print((100 * rows[rows.load].groupby(["table", "falling"]).mean().drop(columns="load")).round(1).to_string())


def against_arithmetic(data):
    counts, metadata = crohn(data)
    baseline = next(level for level in metadata.health if level != "CD")
    tests = undercount.differential_abundance(counts, metadata, "health", reference=baseline, load=LOAD)
    tests = tests.set_index("taxon_id")
    means = counts.div(counts.sum(axis=1), axis=0).mul(metadata[LOAD], axis=0).groupby(metadata.health).mean()
    common = counts.columns[(counts > 0).mean() >= 0.5]
    gaps = (tests.effect[common] - np.log(means.loc["CD", common] / means.loc[baseline, common])).abs()
    print(f"{len(common)} common genera: the median gap is {gaps.median():.2g}, and the largest {gaps.max():.2g}")
    named = tests.loc[["Bacteroides", "Blautia", "Prevotella", "Faecalibacterium"]]
    folds = np.exp(named[["effect", "low", "high", "abundance_effect", "relative_effect"]])
    print(folds.join(named[["q_value", "reading"]]).to_string(float_format="{:.3g}".format))


def timed(data):
    counts, metadata = crohn(data)
    seconds = {None: [], LOAD: []}
    for load in [None, LOAD] * 4:
        start = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            undercount.write_analysis(undercount.analyze(counts, metadata, "health", load=load, threads=1), folder)
        seconds[load].append(time.process_time() - start)
    without, with_load = map(min, seconds.values())
    print(f"analyze and its folder: {with_load:.2f} s against {without:.2f} s, or {with_load / without:.2f} times")


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(100, 120))
    parser.add_argument("--parts", nargs="+", default=["implanted", "crohn", "time"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", undercount.UndercountWarning)
    if "implanted" in options.parts:
        implanted(options.data, options.seeds)
    if "crohn" in options.parts:
        against_arithmetic(options.data)
    if "time" in options.parts:
        timed(options.data)
