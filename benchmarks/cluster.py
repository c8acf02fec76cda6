"""Time, memory and traffic of a sweep on a local Dask cluster: python benchmarks/cluster.py"""

import resource
import time
from pathlib import Path

import numpy as np
from simulated import sparse_community

import undercount
from undercount.integrations.dask import connected

SAMPLES, TAXA, WORKERS = 20_000, 1_000, 2


def loopback_bytes():
    """All that has crossed the loopback interface. Linux only, and the machine must be otherwise quiet."""
    return int(Path("/sys/class/net/lo/statistics/tx_bytes").read_text())


def resident():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


if __name__ == "__main__":
    with connected("local", WORKERS) as client:
        undercount.estimate(sparse_community(200, 200), client=client)  # load the kernels
        counts, idle, marks = sparse_community(SAMPLES, TAXA), max(client.run(resident).values()), []

        def mark(stage, fraction):
            marks.append((time.perf_counter(), loopback_bytes(), max(client.run(resident).values())))

        start = time.perf_counter()
        result = undercount.estimate(counts, client=client, progress=mark)
        whole = time.perf_counter() - start
    seconds, moved, _ = np.median(np.diff(marks, axis=0), axis=0)
    start = time.perf_counter()
    local = undercount.estimate(counts)
    print(f"{SAMPLES:,} x {TAXA:,}, {counts.nnz / (SAMPLES * TAXA):.0%} non-zero, {result.model}, {result.convergence}")
    print(f"fit: {whole:.1f} s, {whole / (time.perf_counter() - start):.2f} times that of threads")
    print(f"a sweep: {seconds:.2f} s, {moved / 1e6:.1f} MB moved")
    print(f"a worker: {idle / 1e6:.0f} MB idle, {max(memory for *_, memory in marks) / 1e6:.0f} MB between sweeps")
    differences = (
        np.abs(ours / theirs - 1).max() for ours, theirs in zip(result.blocks(), local.blocks(), strict=True)
    )
    print(f"largest relative difference from threads: {max(differences):.1e}")
