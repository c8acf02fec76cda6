"""Forks are for a process of the command's own, so each test starts one."""

import json
import os
import select
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux runs jobs in forked processes")

START = """
import json, os, signal, warnings
from undercount.runtime.forks import allow_forks, side_by_side
from undercount.runtime.threads import allowed_threads

allow_forks()
here, (awaited, begun) = os.getpid(), os.pipe()

def first():  # lasts until a worker has taken the second job
    os.read(awaited, 1)
    warnings.warn("first")
    return allowed_threads()

def elsewhere(job):
    def second():
        os.write(begun, b".")
        return job()
    return second
"""


def printed(code):
    ended = subprocess.run([sys.executable, "-c", START + code], capture_output=True, text=True, timeout=60)
    assert ended.returncode == 0, ended.stderr
    return json.loads(ended.stdout)


def test_results_and_warnings_come_in_order_and_shared_objects_stay_themselves():
    code = """
big, second = lambda: "cannot be pickled", lambda: (warnings.warn("second"), os.getpid() != here, big)
with warnings.catch_warnings(record=True) as warned:
    threads, (_, is_worker, same), *rest = side_by_side([first, elsewhere(second), int, str], 2, 0, [big])
print(json.dumps([threads, is_worker, same is big, rest, [str(w.message) for w in warned]]))
"""
    assert printed(code) == [1, True, True, [0, ""], ["first", "second"]]


def test_a_job_whose_worker_is_killed_is_done_here():
    code = """
def job():
    return os.getpid() == here or os.kill(os.getpid(), signal.SIGKILL)
print(json.dumps(side_by_side([first, elsewhere(job)], 2, 0)[1]))
"""
    assert printed(code) is True


def test_an_error_in_a_worker_is_raised_here():
    code = """
try:
    side_by_side([first, elsewhere(lambda: 1 / 0)], 2, 0)
except ZeroDivisionError:
    print(json.dumps(os.getpid() == here))
"""
    assert printed(code) is True


def test_no_worker_is_forked_that_memory_would_not_hold():
    code = """
os.environ["SLURM_MEM_PER_NODE"] = "1000"
forks, fork = [], os.fork
os.fork = lambda: forks.append(1) or fork()
side_by_side([int] * 4, 4, {})
print(len(forks))
"""
    assert [printed(code.format(megabytes * 10**6)) for megabytes in (600, 380, 10)] == [0, 1, 3]


def test_one_thread_makes_no_worker():
    assert printed("os.fork = None; print(side_by_side([int, int], 1, 0))") == [0, 0]


@pytest.mark.parametrize("end", ["os.kill(here, signal.SIGKILL)", "1 / 0"])
def test_no_worker_outlives_its_process(end):
    ended, held = os.pipe()  # which closes when both processes are gone
    code = f"side_by_side([lambda: (first(), {end}), elsewhere(signal.pause)], 2, 0)"
    subprocess.run([sys.executable, "-c", START + code], pass_fds=[held], stderr=subprocess.DEVNULL, timeout=60)
    os.close(held)
    with os.fdopen(ended, "rb") as pipe:
        assert select.select([pipe], [], [], 60)[0] and pipe.read() == b""


def test_the_folder_is_the_same_with_workers_as_without(run, counts_file):
    analyze = "analyze counts.tsv --metadata groups.tsv --formula group --permutations 19 --threads 3 -o"
    subprocess.run([sys.executable, "-m", "undercount", *analyze.split(), "forked"], check=True)
    assert run(analyze, "plain").code == 0
    forked, plain = ({file.name: file.read_bytes() for file in Path(name).rglob("*.*")} for name in ("forked", "plain"))
    assert forked == plain and "diversity.svg" in plain
