"""Large tables on one machine: python benchmarks/scale.py DATA [PART ...]"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from cases import arguments
from measuring import measured, median_seconds
from simulated import sparse_community

import undercount
from undercount.runtime.threads import thread_pool


def command(*words):
    return measured(sys.executable, "-m", "undercount", "estimate", *words, "--quiet")


def fitting(counts, threads=None):
    """A job that fits the table, and computes the whole estimate."""
    return lambda: sum(block.size for block in undercount.estimate(counts, threads=threads).blocks())


def multiplying(threads):
    """A job that is perfectly parallel, to show what the machine itself allows."""
    matrix = np.ones((512, 512), np.float32)

    def job():
        with thread_pool(threads) as pool:
            return sum(pool.map(lambda _: (matrix @ matrix).size, range(200)))

    return job


def growth(data, scratch):
    shapes = (500, 1000), (5000, 1000), (500, 10_000)
    base, tall, broad = median_seconds({shape: fitting(sparse_community(*shape)) for shape in shapes}, 3).values()
    print(f"500 x 1,000: {base:.2f} s; ten times the samples: {tall / base:.1f}; the taxa: {broad / base:.1f}")


def threads(data, scratch):
    jobs = {
        "5,000 x 1,000": partial(fitting, sparse_community(5000, 1000)),
        "gut_ibd": partial(fitting, undercount.read_table(data / "tables/gut_ibd.tsv.gz")),
        "bare matrix products": multiplying,
    }
    seconds = median_seconds({(name, count): job(count) for name, job in jobs.items() for count in (1, 2)}, 9)
    for name in jobs:
        print(f"{name}, one thread over two: {seconds[name, 1] / seconds[name, 2]:.2f}")


def loss(data, scratch):
    """The same table with its loss modelled, and taken as complete."""
    for name in ("tables/gut_ibd", "studies/gastrectomy_bracken", "pipelines/estuary_aransas_kept"):
        words = data / f"{name}.tsv.gz", "-o", scratch / "loss.h5ad", "--detection"
        lossy, complete = median_seconds({how: partial(command, *words, how) for how in ("auto", "none")}, 3).values()
        print(f"{name}: {lossy / complete:.2f} times the time with --detection none")


def text(data, scratch):
    result = undercount.estimate(data / "tables/gut_ibd.tsv.gz")
    jobs = {"write": lambda: undercount.write_table(result, scratch / "ibd.tsv"), "fit": fitting(result.table)}
    writing, fit = median_seconds(jobs, 3).values()
    print(f"gut_ibd: writing TSV over the fit {writing / fit:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (growth, threads, loss, text)}
    parser = arguments(__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; all by default")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts or parts:
            parts[name](options.data, Path(folder))
            sys.stdout.flush()
