"""Time and memory, on a machine that others may be using."""

import compileall
import os
import statistics
import subprocess
import threading
import time
import timeit
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

PATIENCE = 900  # seconds, after which a command is stopped


class Cost(NamedTuple):
    seconds: float
    gigabytes: float

    def __str__(self):
        return f"{'stopped at ' * (self.seconds >= PATIENCE)}{self.seconds:.2f} s, {self.gigabytes:.2f} GB"


def compile_checkout():
    """Write the bytecode, as an install does. Without it every command would parse the source first."""
    compileall.compile_dir(Path(__file__).parents[1] / "src", quiet=1)


def measured(*command):
    """Wall time and peak memory. On Linux the peak starts at this process's own, so call it while that is small."""
    start, ended = time.perf_counter(), threading.Event()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    with ThreadPoolExecutor(2) as pool:
        together = pool.submit(_peak_with_children, psutil.Process(process.pid), ended)
        pool.submit(lambda: ended.wait(PATIENCE) or process.kill())
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        ended.set()
    if status and seconds < PATIENCE:
        raise subprocess.CalledProcessError(status, command)
    return Cost(seconds, max(usage.ru_maxrss * 1024, together.result()) / 1e9)


def _peak_with_children(process, ended):
    """The system keeps only the largest single process's peak. Pages that several share count once here."""
    peak = 0
    while not ended.wait(0.25):
        with suppress(psutil.Error):
            if children := process.children(recursive=True):
                peak = max(peak, sum(member.memory_full_info().pss for member in (process, *children)))
    return peak


def in_turns(commands, rounds, before=lambda: None):
    """Each named command's median cost. They take turns, so that a slow spell of the machine falls on all of them."""
    laps = {name: [] for name in commands}
    for name in rounds * list(commands):
        before()
        laps[name].append(measured(*commands[name]))
    return {name: sorted(costs)[rounds // 2] for name, costs in laps.items()}


def median_seconds(jobs, rounds):
    """Likewise for functions, and only their time."""
    laps = [{name: timeit.timeit(job, number=1) for name, job in jobs.items()} for _ in range(rounds)]
    return {name: statistics.median(lap[name] for lap in laps) for name in jobs}
