"""Threads and memory follow what the job was given."""

import os

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from undercount import estimate, simulate
from undercount.errors import TooLargeError
from undercount.runtime import cgroups, machine
from undercount.runtime.machine import require_memory, thread_count

GIB = 2**30


@pytest.fixture
def node(tmp_path, monkeypatch):
    """A machine of 64 cores and no limits. Call it to lay out files, where {} stands for their folder."""
    for name in [name for name in os.environ if name.startswith(("SLURM_", "OMP_", *machine.CORE_SETTINGS))]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)

    def lay_out(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text.format(tmp_path) + "\n")

    return lay_out


def assert_room(size, name):
    require_memory(size, "It", "")
    with pytest.raises(TooLargeError, match=name):
        require_memory(size + 1, "It", "")


VERSION_2 = {
    "cgroup": "0::/job/step",
    "mountinfo": "30 20 0:26 / {}/all rw shared:4 - cgroup2 cgroup2 rw",
    "all/job/cpu.max": "250000 100000",
    "all/job/memory.max": str(GIB),
    "all/job/step/cpu.max": "max 100000",
    "all/job/step/memory.max": "max",
}
VERSION_1_IN_A_CONTAINER = {
    "cgroup": "4:memory:/docker/a\n3:cpu,cpuacct:/docker/a/b\n0::/",
    "mountinfo": "1 0 0:1 /docker/a {0}/c rw - cgroup cgroup rw,cpu,cpuacct\n"
    "2 0 0:2 /docker/a {0}/m rw - cgroup cgroup rw,memory",
    "c/cpu.cfs_quota_us": "-1",
    "c/cpu.cfs_period_us": "100000",
    "c/b/cpu.cfs_quota_us": "150000",
    "c/b/cpu.cfs_period_us": "50000",
    "m/memory.limit_in_bytes": str(GIB),
}


@pytest.mark.parametrize("files", [VERSION_2, VERSION_1_IN_A_CONTAINER])
def test_control_groups(node, files):
    node(files | {"status": "RssAnon:\t  1024 kB"})
    assert (thread_count(None), thread_count(8)) == (3, 8)
    assert_room(GIB - 2**20, "cgroup")


@pytest.mark.parametrize("group", ["job", "job/step"])
@pytest.mark.parametrize(("high", "room"), [(GIB // 2, GIB // 2), (2 * GIB, GIB), ("max", GIB)])
def test_the_lower_of_memory_high_and_max(node, group, high, room):
    node(VERSION_2 | {f"all/{group}/memory.high": str(high)})
    assert_room(room, "cgroup")


@pytest.mark.parametrize(
    ("settings", "threads"),
    [
        ({}, 64),
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "16"}, 4),
        ({"SLURM_CPUS_PER_TASK": "4", "OMP_NUM_THREADS": "2,1"}, 2),
        ({"NSLOTS": "1"}, 1),
        ({"NCPUS": "1"}, 1),
        ({"PBS_NUM_PPN": "3"}, 3),
        ({"LSB_DJOB_NUMPROC": "1"}, 1),
        ({"NSLOTS": "8", "OMP_NUM_THREADS": "16"}, 8),
        ({"LSB_DJOB_NUMPROC": "256"}, 64),  # on several hosts
        ({"NSLOTS": "", "NCPUS": "0"}, 64),
        ({"OMP_NUM_THREADS": "500"}, 64),
        ({"OMP_NUM_THREADS": "0", "SLURM_CPUS_PER_TASK": "many"}, 64),
    ],
)
def test_threads_from_the_environment(node, monkeypatch, settings, threads):
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    assert (thread_count(None), thread_count(7)) == (threads, 7)


def test_memory_from_slurm(node, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")  # all of it
    require_memory(GIB, "It", "")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "256")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "2")
    assert_room(GIB // 2, "Slurm")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1024")
    assert_room(GIB, "Slurm")


@pytest.mark.parametrize(("limit", "measure", "flag"), [("RLIMIT_AS", "VmSize", "-v"), ("RLIMIT_DATA", "VmData", "-d")])
def test_ulimit_less_what_is_in_use(node, monkeypatch, limit, measure, flag):
    node({"status": f"{measure}:\t{2**20} kB"})
    monkeypatch.setattr(machine, "ulimit", lambda name: 2 * GIB if name == limit else np.inf)
    assert_room(GIB, f"ulimit {flag}")
    assert thread_count(None) == 2


def test_only_what_is_held_is_refused(node, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "150")
    counts = sparse.eye_array(20_000, format="csr") * 5
    with pytest.raises(TooLargeError, match="The fit of 20,000 samples x 20,000 taxa"):
        estimate(counts)
    result = estimate(counts, "pseudocount")
    assert next(result.blocks()).shape[1] == 20_000
    with pytest.raises(TooLargeError, match="blocks"):
        result.composition  # noqa: B018


@pytest.mark.parametrize(
    ("shape", "megabytes", "command", "job"),
    [
        ((6000, 30), 600, "analyze --formula group -o results", "The analysis of 6,000 samples x 30 taxa"),
        ((2000, 30), 600, "analyze --formula group --permutations 99999 -o results", "The analysis"),
        ((2000, 500), 60, "test --formula group -o out.tsv", "The test of 2,000 samples x 500 taxa"),
        ((100, 500), 100, "test --formula cage --pairwise -o out.tsv", "The test"),
        ((6000, 30), 300, "estimate --distances out.tsv", "The estimate"),
        ((100, 30), 130, "estimate --report out.html", "The estimate"),
    ],
)
def test_a_job_that_would_not_fit_is_refused_before_any_work(node, run, monkeypatch, shape, megabytes, command, job):
    counts = pd.DataFrame(np.random.default_rng(0).poisson(0.5, shape)).add_prefix("t").add_prefix("s", axis=0)
    counts.to_csv("counts.tsv", sep="\t")
    places = pd.Series(range(shape[0]), counts.index)
    pd.DataFrame({"group": "g" + (places % 2).astype(str), "cage": "c" + (places % 25).astype(str)}).to_csv("meta.csv")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", str(megabytes))
    for work in "estimation.api.fit_method", "analyses.differential.taxon_table":
        monkeypatch.setattr(f"undercount.{work}", lambda *_: pytest.fail("The work began."))
    outcome = run(f"{command} counts.tsv --metadata meta.csv")
    assert outcome.code == 2 and job in outcome.err and "too large for memory" in outcome.err


def test_a_simulation_that_would_not_fit():
    with pytest.raises(TooLargeError, match="1,000,000 samples x 1,000,000 taxa"):
        simulate(n_samples=10**6, n_taxa=10**6)
