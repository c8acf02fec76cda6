"""Run many seeded replications on all cores, and keep each result so that an interrupted run can resume."""

import json
import multiprocessing
import signal
import warnings
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from undercount import __version__
from undercount.errors import ConvergenceWarning
from undercount.runtime.progress import Progress

Records = list[dict[str, Any]]


class Job(NamedTuple):
    function: Callable[..., Records]  # called with the setting and a seed
    setting: dict[str, Any]
    replication: int
    seed: int

    @property
    def key(self) -> str:
        return json.dumps([__version__, self.function.__name__, self.setting, self.replication, self.seed])

    def run(self) -> Records:
        seed = zlib.crc32(json.dumps([self.setting, self.replication, self.seed]).encode())
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # the records say so
            return self.function(**self.setting, seed=seed)


def run_jobs(jobs: Sequence[Job], journal: Path, processes: int, stage: str, progress: Progress) -> pd.DataFrame:
    """Every job's records, each with the job's setting. Jobs that are in `journal` are not run again."""
    done = _finished(journal)
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _leave_interrupts_to_the_parent)
    try:
        waiting = {pool.submit(job.run): job for job in jobs if job.key not in done}
        with journal.open("a", encoding="utf-8") as lines:
            for count, future in enumerate(as_completed(waiting), len(jobs) - len(waiting) + 1):
                key = waiting[future].key
                done[key] = future.result()
                # The line break comes first, to close any line that was cut short.
                lines.write("\n" + json.dumps([key, done[key]]))
                lines.flush()
                progress(stage, count / len(jobs))
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
    return pd.DataFrame([job.setting | record for job in jobs for record in done[job.key]])


def _finished(journal: Path) -> dict[str, Records]:
    done = {}
    for line in journal.read_text(encoding="utf-8").splitlines() if journal.exists() else ():
        with suppress(ValueError):
            key, records = json.loads(line)
            done[key] = records
    return done


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
