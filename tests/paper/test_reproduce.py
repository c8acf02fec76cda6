from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from undercount.paper import rates, tables
from undercount.paper.journal import run_jobs
from undercount.runtime.progress import silent


def test_command_on_a_small_grid(run, counts_file, monkeypatch):
    monkeypatch.setattr(tables, "TAXA", (50,))
    monkeypatch.setattr(tables, "GAMMAS", (5,))
    points = [rates.Point(size=20, rank=2, reads=reads) for reads in (10**6, 10**8)]
    monkeypatch.setattr(rates, "EXPERIMENTS", {"reads": ("N", points)})
    assert run("reproduce -o out --replications 2 --table counts.tsv --threads 1").code == 0

    table = pd.read_csv("out/tables.tsv", sep="\t")
    assert list(table.columns) == ["model", "p", "gamma", "metric", "estimator", "measured", "printed"]
    assert set(table.estimator[table.printed.isna()]) == {"factor", "pooled_mean"}
    errors = table[table.metric.isin(["frobenius", "kl"])].dropna()
    ratio = errors.measured / errors.printed
    assert ratio[errors.estimator == "nuclear"].max() < 1.05
    np.testing.assert_allclose(ratio[errors.estimator != "nuclear"], 1, atol=0.12)
    slopes = pd.read_csv("out/slopes.tsv", sep="\t", index_col=1)
    assert slopes.upper_rate["kl"] == pytest.approx(-1) and slopes.measured["kl"] == pytest.approx(-1, abs=0.2)
    assert len(list(Path("out").glob("*.png"))) == 8


def test_resumes_after_an_interrupt(tmp_path):
    def interrupt(stage, fraction):
        raise KeyboardInterrupt

    journal = tmp_path / "journal"
    jobs = [rates.Job(rates.measure, rates.Point(10, 2, 10**5)._asdict(), replication, 0) for replication in range(3)]
    with pytest.raises(KeyboardInterrupt):
        run_jobs(jobs, journal, 1, "", interrupt)
    journal.write_text(journal.read_text() + '\n["cut sh')
    reported = []
    resumed = run_jobs(jobs, journal, 1, "", lambda stage, fraction: reported.append(fraction))
    assert reported == [2 / 3, 1]
    pd.testing.assert_frame_equal(resumed, pd.DataFrame([job.setting | job.run()[0] for job in jobs]))
    pd.testing.assert_frame_equal(resumed, run_jobs(jobs, journal, 1, "", silent))


def test_printed_figures_match_the_source(shared):
    source = pd.read_csv(shared / "paper_tables.tsv", sep="\t")
    ours = tables.beside_print(source[tables.KEYS].assign(loss=source.printed * source.unit))
    np.testing.assert_allclose(ours.printed, source.printed)
    np.testing.assert_allclose(ours.measured, source.printed)


@pytest.mark.parametrize("rank", [2, 8])
def test_the_rates_truth_is_in_the_theorems_class(rank):
    truth = rates.bounded_truth(30, rank, 0, np.random.default_rng(0))
    assert np.linalg.matrix_rank(truth) == rank and truth.min() * 30 > 0.099
    np.testing.assert_allclose(truth.sum(axis=1), 1)
