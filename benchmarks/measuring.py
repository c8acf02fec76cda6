"""Time and memory, on a machine that others may be using."""

import compileall
import os
import statistics
import subprocess
import time
import timeit
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    gigabytes: float

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.gigabytes:.2f} GB"


def compile_checkout():
    """Write the bytecode, as an install does. Without it every command would parse the source first."""
    compileall.compile_dir(Path(__file__).parents[1] / "src", quiet=1)


def measured(*command):
    """Wall time and peak memory. On Linux the peak starts at this process's own, so call it while that is small."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return Cost(time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9)


def median_seconds(jobs, rounds):
    """Each named job's median time. The jobs take turns, so that a slow spell of the machine falls on all of them."""
    laps = [{name: timeit.timeit(job, number=1) for name, job in jobs.items()} for _ in range(rounds)]
    return {name: statistics.median(lap[name] for lap in laps) for name in jobs}
