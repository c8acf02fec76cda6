"""This checkout against an earlier release: python benchmarks/release.py DATA RELEASE [PART ...]

RELEASE is a Python that has it, with anndata:

    python -m venv old && old/bin/pip install anndata "git+file://$PWD@b77dc08"
"""

import os
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import h5py
import numpy as np
from cases import arguments
from measuring import compile_checkout, in_turns, measured
from simulated import sparse_community

import undercount
from undercount.detection.thinning import split_reads
from undercount.losses import kl_by_sample
from undercount.runtime.arrays import close, row_spans


def command(python, *words):
    return python, "-m", "undercount", *words, "--quiet"


def both(title, *words, rounds=1):
    old, new = in_turns(
        {"old": command(RELEASE, "estimate", *words), "new": command(sys.executable, "estimate", *words)}, rounds
    ).values()
    print(f"{title}: {old.seconds / new.seconds:.2f} times as fast ({new}, against {old})", flush=True)


def with_diversity(title, *words, rounds):
    plain = command(sys.executable, "estimate", *words)
    without, more = in_turns({"without": plain, "with": (*plain, "--diversity", SCRATCH / "x.tsv")}, rounds).values()
    print(f"{title} with --diversity: {more.seconds / without.seconds:.2f} times the time", flush=True)


def small():
    undercount.write_table(undercount.select(undercount.simulate().counts), SCRATCH / "small.tsv")
    with patch.dict(os.environ, NUMBA_CACHE_DIR=str(SCRATCH / "kernels")):
        both("A first run, which compiles", SCRATCH / "small.tsv", "-o", SCRATCH / "x.tsv")
    both("A warm small run", SCRATCH / "small.tsv", "-o", SCRATCH / "x.tsv", rounds=5)


def wide():
    undercount.write_table(undercount.CountTable.from_values(sparse_community(70, 70_000)), SCRATCH / "wide.biom")
    both("70 x 70,000", SCRATCH / "wide.biom", "-o", SCRATCH / "x.h5ad", rounds=5)


def gut():
    words = DATA / "tables/gut_ibd.tsv.gz", "-o", SCRATCH / "x.h5ad"
    both("gut_ibd", *words, rounds=9)
    with_diversity("gut_ibd", *words, rounds=9)


def hmp():
    words = DATA / "tables/hmp_16s.tsv.gz", "-o", SCRATCH / "x.h5ad"
    both("hmp_16s", *words, rounds=3)
    with_diversity("hmp_16s", *words, rounds=3)


def nuclear():
    both("gut_ibd, tuned nuclear", DATA / "tables/gut_ibd.tsv.gz", "-o", SCRATCH / "x.h5ad", "--method", "nuclear")


def error():
    for name in ("gut_ibd", "hmp_16s"):
        kept, held = split_reads(
            undercount.read_table(DATA / f"tables/{name}.tsv.gz").counts, 0.5, np.random.default_rng(0)
        )
        rows = (kept.sum(axis=1) > 0) & (held.sum(axis=1) > 0)
        undercount.write_table(undercount.CountTable.from_values(kept[rows]), SCRATCH / "kept.biom")
        old, new = (held_out_error(python, held[rows]) for python in (RELEASE, sys.executable))
        print(f"{name}, held-out KL: {new / old:.3f} of the release's", flush=True)


def held_out_error(python, held):
    measured(*command(python, "estimate", SCRATCH / "kept.biom", "-o", SCRATCH / "x.h5ad"))
    with h5py.File(SCRATCH / "x.h5ad") as file:
        errors = [kl_by_sample(close(held[rows].toarray()), file["X"][rows]) for rows in row_spans(*held.shape)]
    return np.concatenate(errors).mean()


if __name__ == "__main__":
    # A child's peak memory starts at this process's, so those that hold tables come last.
    parts = {part.__name__: part for part in (gut, hmp, nuclear, small, wide, error)}
    parser = arguments(__doc__)
    parser.add_argument("release")
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; all by default")
    options = parser.parse_args()
    compile_checkout()
    with tempfile.TemporaryDirectory() as folder:
        DATA, RELEASE, SCRATCH = options.data, options.release, Path(folder)
        for python in (RELEASE, sys.executable):  # so that both have compiled
            measured(*command(python, "estimate", DATA / "tables/throat.tsv.gz", "-o", SCRATCH / "x.tsv"))
        for name in options.parts or parts:
            parts[name]()
