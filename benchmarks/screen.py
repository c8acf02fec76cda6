"""How often `screen` finds any of 50 random columns, and its time: python benchmarks/screen.py DATA [TRIALS]"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import undercount
from undercount.analyses import screen
from undercount.analyses.context import Context
from undercount.analyses.inputs import design_of

STUDIES = {
    "studies/desert_soil": ("transect + (1|site)", "site"),
    "studies/mouse_weaning": ("period + (1|subject)", "subject"),
    "studies/crohn_load": ("health", None),
}


def random_columns(metadata, grouping, rng):
    """Normal, skewed, binary and of four levels. Half are constant within groups, and a fifth have gaps."""
    n, columns = len(metadata), {}
    for k in range(50):
        units = pd.factorize(metadata[grouping])[0] if grouping and k % 2 else np.arange(n)
        kinds = rng.normal(size=n), rng.lognormal(0, 1.5, n), rng.choice(list("ab"), n), rng.choice(list("abcd"), n)
        columns[f"x{k}"] = pd.Series(kinds[k // 2 % 4][units], metadata.index).mask(rng.random(n) < 0.2 * (k % 5 == 0))
    return pd.DataFrame(columns)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    trials = int(sys.argv[2]) if len(sys.argv) > 2 else 40
    for name, (formula, grouping) in STUDIES.items():
        path, rng, found = Path(sys.argv[1], name), np.random.default_rng(100), []
        study = undercount.read_table(f"{path}.tsv.gz", metadata=f"{path}_metadata.tsv")
        seconds, columns = [], random_columns(study.metadata, grouping, rng)
        for names in None, None, list(columns):
            start = time.perf_counter()
            done = undercount.analyze(study, study.metadata.join(columns), formula, screen=names)
            seconds.append(time.perf_counter() - start)
        for seed in range(trials):
            design = design_of(study, study.metadata.join(random_columns(study.metadata, grouping, rng)), formula)
            context = Context(design.study, design, seed=seed, results=done.results)
            context.estimate = done.estimate
            table = screen.run(context, list(columns), 999).table
            found.append([table[["q_value", "partial_q_value"]].min().min() < 0.05, np.mean(table.p_value < 0.05)])
        any_finding, rate = np.mean(found, axis=0)
        print(
            f"{path.name}: any finding {any_finding:.1%}, p < 0.05 {rate:.1%}, {seconds[1]:.1f} s and "
            f"{seconds[2]:.1f} s"
        )
