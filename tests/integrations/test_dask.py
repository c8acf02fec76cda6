"""On a real cluster with worker processes, on loopback."""

import os
import signal
import socket
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from undercount import UndercountWarning, estimate, merge, simulate
from undercount.estimation.factor import cluster
from undercount.integrations import dask

TOLERANCE = 1e-3  # relative, in every cell: single-precision sums are taken in another order


@pytest.fixture(scope="module")
def client():
    with dask.connected("local", 2) as client:
        yield client


@pytest.fixture(scope="module")
def counts():
    return simulate(n_samples=120, n_taxa=600, gamma=10).counts


def test_equals_the_fit_on_one_machine(client, counts):
    np.testing.assert_allclose(estimate(counts, client=client).composition, estimate(counts).composition, TOLERANCE)


def test_workers_learn_the_same_loss(client, tmp_path):
    counts = 2 * simulate(gamma=10, loss="dada2").counts
    spread, alone = estimate(counts, client=client), estimate(counts)
    assert spread.restoration.detection.half == pytest.approx(alone.restoration.detection.half, rel=TOLERANCE)
    dask.write_partitioned(spread, tmp_path / "parts.parquet", client)
    np.testing.assert_allclose(pd.read_parquet(tmp_path / "parts.parquet").iloc[:, -200:], alone.composition, TOLERANCE)


def test_workers_learn_each_runs_loss(client):
    runs = merge([simulate(gamma=10).counts[:50], simulate(gamma=10, loss="dada2").counts[50:]])
    spread, alone = estimate(runs, client=client), estimate(runs)
    assert len(spread.restoration.by_run) == 2
    np.testing.assert_allclose(spread.composition, alone.composition, TOLERANCE)


@pytest.fixture
def lone_worker():
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as local, Client(local) as client:
        yield client


def test_a_worker_with_several_threads(lone_worker):
    tall = simulate(n_samples=600, n_taxa=50).counts
    np.testing.assert_allclose(estimate(tall, client=lone_worker).composition, estimate(tall).composition, TOLERANCE)


def test_a_worker_without_this_release(lone_worker, run, counts_file):
    for change, named in [
        ("import undercount; undercount.__version__ = '0.0.1'", "0.0.1"),
        ("import sys; sys.modules['undercount'] = None", "none"),
    ]:
        lone_worker.run(exec, change, {})
        outcome = run(f"estimate counts.tsv -o out.tsv --scheduler {lone_worker.scheduler.address}")
        assert outcome.code == 2 and f"but have {named}. Install it there" in outcome.err


def test_a_worker_killed_in_mid_fit(client, counts):
    client.wait_for_workers(2)
    before, sweeps = set(client.run(os.getpid).values()), []

    def kill_in_the_third_sweep(stage, fraction):
        sweeps.append(fraction)
        if len(sweeps) == 3:
            os.kill(min(before), signal.SIGKILL)

    result = estimate(counts, client=client, progress=kill_in_the_third_sweep)
    assert len(sweeps) > 3 and min(before) not in client.run(os.getpid).values()
    np.testing.assert_allclose(result.composition, estimate(counts).composition, TOLERANCE)


def test_the_record_stays_short_and_still_restores_a_worker(client, monkeypatch):
    tall, logged, update = simulate(n_samples=400, n_taxa=50, gamma=10).counts, [], cluster.Cluster.update
    client.wait_for_workers(2)
    victim = min(client.run(os.getpid).values())

    def kill_between_checkpoints(self, step):
        update(self, step)
        logged.append(len(self.log))
        if len(logged) == cluster.MOST_LOGGED + 2:
            os.kill(victim, signal.SIGKILL)

    monkeypatch.setattr(cluster.Cluster, "update", kill_between_checkpoints)
    result = estimate(tall, client=client)
    assert len(logged) > cluster.MOST_LOGGED + 2 and logged[cluster.MOST_LOGGED + 1] == 2
    assert max(logged) < cluster.MOST_LOGGED and victim not in client.run(os.getpid).values()
    np.testing.assert_allclose(result.composition, estimate(tall).composition, TOLERANCE)


def test_workers_write_the_parts(client, counts, run, monkeypatch):
    monkeypatch.setattr(dask, "PART_CELLS", 600 * 50)
    counts = counts.mul(counts.index != "sample_050", axis=0)
    counts.to_csv("in.csv")
    assert run(f"estimate in.csv -o out.parquet --scheduler {client.scheduler.address}").code == 0
    assert len(list(Path("out.parquet").iterdir())) == 3
    with pytest.warns(UndercountWarning, match="No reads"):
        expected = estimate(counts).composition
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), expected, rtol=TOLERANCE, check_names=False)


def test_workers_write_an_estimate_made_without_them(client, community, tmp_path):
    result = estimate(community.counts)
    dask.write_partitioned(result, tmp_path / "parts", client)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "parts"), result.composition, rtol=1e-5, check_names=False)


def test_an_address_that_does_not_answer(run, counts_file, monkeypatch):
    monkeypatch.setattr(dask, "CONNECT_SECONDS", 1)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        outcome = run(f"estimate counts.tsv -o out.tsv --scheduler tcp://127.0.0.1:{mute.getsockname()[1]}")
    assert outcome.code == 2 and "No Dask scheduler answers" in outcome.err


def test_a_local_cluster_leaves_this_process_its_threads(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    before = dict(os.environ)
    with mock.patch.dict(os.environ), dask.connected("local", 1) as client:
        assert os.environ == before
        client.restart()  # as Dask does with a worker that ran out of memory
        assert "OMP_NUM_THREADS" not in os.environ
        assert set(client.run(os.getenv, "OMP_NUM_THREADS").values()) == {"1"}
