"""Large tables on one machine: python benchmarks/scale.py DATA [PART ...]"""

import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
from cases import arguments
from processes import measured
from simulated import sparse_community

import undercount


def command(*words):
    return measured(sys.executable, "-m", "undercount", "estimate", *words, "--quiet")


def fit_seconds(counts, threads=None):
    return min(timeit.repeat(lambda: undercount.estimate(counts, threads=threads), number=1, repeat=3))


def wide(data, scratch):
    undercount.write_table(undercount.CountTable.from_values(sparse_community(70, 70_000)), scratch / "wide.biom")
    print("70 x 70,000, BIOM to TSV:", command(scratch / "wide.biom", "-o", scratch / "wide.tsv"))


def hmp(data, scratch):
    path = data / "tables/hmp_16s.tsv.gz"
    ours = command(path, "-o", scratch / "hmp.h5ad")
    print(f"hmp_16s to .h5ad: {ours}", flush=True)
    counts = undercount.read_table(path).counts.astype(float).toarray()
    svd = timeit.timeit(lambda: np.linalg.svd(counts, full_matrices=False), number=1)
    print(f"one SVD: {svd:.1f} s; ratio {ours.seconds / svd:.2f}")


def growth(data, scratch):
    base = sparse_community(500, 1000)
    seconds = fit_seconds(base)
    more_samples, more_taxa = sparse_community(5000, 1000), sparse_community(500, 10_000)
    tall = fit_seconds(more_samples)
    print(f"500 x 1,000: {seconds:.2f} s; ten times the samples: {tall / seconds:.1f}")
    print(f"ten times the taxa: {fit_seconds(more_taxa) / seconds:.1f}")
    print(f"5,000 x 1,000, one thread over all: {fit_seconds(more_samples, threads=1) / tall:.2f}")


def text(data, scratch):
    result = undercount.estimate(data / "tables/gut_ibd.tsv.gz")
    writing = timeit.timeit(lambda: undercount.write_table(result, scratch / "ibd.tsv"), number=1)
    print(f"gut_ibd: writing TSV over the fit {writing / fit_seconds(result.table):.2f}")


def nuclear(data, scratch):
    print(
        "gut_ibd, tuned nuclear:",
        command(data / "tables/gut_ibd.tsv.gz", "-o", scratch / "x.tsv", "--method", "nuclear"),
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (wide, hmp, growth, text, nuclear)}
    parser = arguments(__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; all by default")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts or parts:
            parts[name](options.data, Path(folder))
            sys.stdout.flush()
