"""Time each command, and the same through Python, on a simulated study and at ten times its samples, taxa or terms.

    python benchmarks/features.py [FEATURE ...]

Python's time is of the call alone, with the libraries loaded and without the files that the command writes.
"""

import shutil
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import compile_checkout, in_turns
from simulated import sparse_community

import undercount

SIZES = (200, 500, 1), (2000, 500, 1), (200, 5000, 1), (200, 500, 10)  # samples, taxa and terms
GROUP = {"formula": "group"}
FEATURES = {
    "estimate": ("estimate", {}),
    "test": ("test", GROUP),
    "analyze": ("analyze", GROUP),
    "load": ("analyze", GROUP | {"load": "cells"}),
    "cohort": ("analyze", GROUP | {"cohort": "site"}),
    "screen": ("analyze", GROUP | {"screen": "all"}),
    "network": ("network", GROUP),
    "predict": ("predict", {"outcome": "group"}),
}


def write_study(folder, n_samples, n_taxa):
    table, rng = undercount.Study.from_values(sparse_community(n_samples, n_taxa)), np.random.default_rng(0)
    undercount.write_table(table, folder / "counts.tsv")
    metadata = pd.DataFrame(rng.normal(size=(n_samples, 47)), table.sample_index).add_prefix("x")
    metadata["group"], metadata["site"] = rng.choice(list("ab"), n_samples), rng.choice(list("pqrstuv"), n_samples)
    metadata.assign(cells=rng.lognormal(20, 1, n_samples)).to_csv(folder / "samples.tsv", sep="\t")


def seconds(folder, n_terms, command, options):
    """Of the command, and of the call."""
    if "formula" in options:
        options = options | {"formula": " + ".join([options["formula"], *(f"x{i}" for i in range(n_terms - 1))])}
    elif n_terms > 1:
        return np.nan, np.nan
    counts, metadata, results = folder / "counts.tsv", folder / "samples.tsv", folder / "results"
    output = folder / "x.tsv" if command in ("estimate", "test") else results
    flags = [f"--{name}={value}" for name, value in (options | {"metadata": metadata, "output": output}).items()]
    words = sys.executable, "-m", "undercount", command, counts, *flags, "--quiet"
    cost = in_turns({command: words}, 1, before=partial(shutil.rmtree, results, ignore_errors=True))[command]
    function, start = getattr(undercount, {"test": "differential_abundance"}.get(command, command)), time.perf_counter()
    function(counts, metadata=metadata, **options)
    return cost.seconds, time.perf_counter() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore", undercount.UndercountWarning)
    compile_checkout()
    names, found = sys.argv[1:] or list(FEATURES), {}
    with tempfile.TemporaryDirectory() as scratch:
        for *shape, n_terms in SIZES[0], *SIZES:  # the first round loads and compiles
            write_study(Path(scratch), *shape)
            found[f"{shape[0]} x {shape[1]}, {n_terms} terms"] = pd.DataFrame(
                [seconds(Path(scratch), n_terms, *FEATURES[name]) for name in names], names, ["command", "Python"]
            )
    print(pd.concat(found, axis=1).round(2).to_string())
