"""Time the whole `test` command beside LinDA, and as the table grows.

python benchmarks/taxon_speed.py [--rscript PATH]    # an Rscript that has MicrobiomeStat
"""

import argparse
import sys
import tempfile
from pathlib import Path

import pandas as pd
from measuring import measured

import undercount

SIZES = [(500, 5000), (2000, 5000), (500, 20_000)]


def job(folder, n_samples, n_taxa):
    made = undercount.simulate(n_samples=n_samples, n_taxa=n_taxa, gamma=10)
    paths = {part: folder / f"{part}.tsv" for part in ("counts", "metadata", "output")}
    made.counts.to_csv(paths["counts"], sep="\t")
    (made.metadata == "treated").astype(int).to_csv(paths["metadata"], sep="\t")
    pd.DataFrame([paths]).to_csv(folder / "jobs.tsv", sep="\t", index=False)
    arguments = [paths["counts"], "--metadata", paths["metadata"], "--covariates", "group", "-o", paths["output"]]
    return [sys.executable, "-m", "undercount", "test", *arguments, "-q"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rscript")
    rscript = parser.parse_args().rscript
    with tempfile.TemporaryDirectory() as name:
        for size in SIZES:
            commands = {"undercount": job(Path(name), *size)}
            if rscript and size == SIZES[0]:
                commands["LinDA"] = [rscript, Path(__file__).parent / "peers/da_peers.R", "linda", f"{name}/jobs.tsv"]
            for tool, command in commands.items():
                seconds, gigabytes = min(measured(*command) for _ in range(3))
                print(f"{size[0]} x {size[1]}\t{tool}\t{seconds:.1f} s\t{gigabytes:.2f} GB", flush=True)
