import gzip
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import undercount
from undercount.estimation.estimate import Estimate


def test_writes_composition_diversity_and_summary(run, counts_file, community):
    outcome = run("estimate counts.tsv -o out.tsv --method nuclear --diversity d.csv --summary s.json --seed 3")
    assert (outcome.code, outcome.out) == (0, "")
    expected = undercount.estimate(community.counts, "nuclear", seed=3)
    np.testing.assert_allclose(pd.read_csv("out.tsv", sep="\t", index_col=0), expected.composition, rtol=1e-11)
    pd.testing.assert_frame_equal(pd.read_csv("d.csv", index_col=0), expected.diversity())
    summary = json.loads(Path("s.json").read_text())
    assert (summary["format_version"], summary["method"], summary["seed"]) == (1, "nuclear", 3)
    assert summary["convergence"]["value"] <= 1e-6


def test_same_seed_gives_the_same_bytes(run, counts_file):
    run("estimate counts.tsv -o a.csv.gz")
    run("estimate counts.tsv -o b.csv.gz")
    assert Path("a.csv.gz").read_bytes() == Path("b.csv.gz").read_bytes()
    assert gzip.decompress(Path("a.csv.gz").read_bytes()).startswith(b"sample_id,taxon_01,")


def test_a_table_comes_out_the_way_it_came_in(run):
    Path("in.csv").write_text("OTU,007,1.10\nNA,1,0\nb,3,2\nnever,0,0\n")
    outcome = run("estimate in.csv -o - --samples columns --method proportions --quiet")
    assert outcome == (0, "OTU\t007\t1.10\nNA\t0.25\t0.0\nb\t0.75\t1.0\nnever\t0.0\t0.0\n", "")


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("-o out.tsv --method nuclear --alpha 1.5", "--alpha"),
        ("-o out.tsv --method nuclear --alpha nan", "--alpha"),
        ("-o out.tsv --method nuclear --beta 0.5", "--beta"),
        ("-o out.tsv --method nuclear --lambda -1", "--lambda"),
        ("-o out.tsv --method nuclear --tune theory", "--alpha"),
        ("-o out.tsv --method svt --lambda 1", "--lambda needs --method nuclear"),
        ("-o counts.tsv", "would be overwritten"),
        ("-o out.tsv --diversity ./out.tsv", "Two outputs"),
        ("-o out.tsv --diversity out.tsv", "Two outputs"),
        ("-o missing/out.tsv", "does not exist"),
        ("-o .", "folder"),
    ],
)
def test_bad_settings_get_one_line_before_any_work(run, counts_file, arguments, named):
    outcome = run(f"estimate counts.tsv {arguments}")
    assert outcome.code == 2 and named in outcome.err and outcome.err.count("\n") == 1
    assert sorted(path.name for path in Path().iterdir()) == ["counts.tsv", "groups.tsv"]


@pytest.mark.parametrize("cell", ["-1", "", "many", "0.5"])
def test_a_bad_cell_is_named(run, cell):
    Path("in.tsv").write_text(f"sample_id\ta\tb\tc\nx\t1\t2\t7\ny\t3\t{cell}\t8\nz\t4\t5\t9\n")
    outcome = run("estimate in.tsv -o out.tsv")
    assert outcome.code == 2 and "'y'" in outcome.err and "'b'" in outcome.err


@pytest.mark.parametrize(("error", "code"), [(KeyboardInterrupt, 130), (ZeroDivisionError, 1)])
def test_a_failure_leaves_older_output_whole(run, counts_file, monkeypatch, error, code):
    def fail(self):
        raise error

    Path("out.tsv").write_text("older")
    monkeypatch.setattr(Estimate, "summary", fail)
    assert run("estimate counts.tsv -o out.tsv --method svt --summary s.json").code == code
    assert Path("out.tsv").read_text() == "older"
    assert sorted(path.name for path in Path().iterdir()) == ["counts.tsv", "groups.tsv", "out.tsv"]


def test_a_link_to_the_input_is_not_overwritten(run, counts_file):
    Path("link.tsv").symlink_to(counts_file)
    assert "would be overwritten" in run("estimate counts.tsv -o link.tsv").err


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal(counts_file):
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "undercount", "estimate", counts_file, "-o", "-", "--method", "nuclear"]
    environment = os.environ | {"TERM": "xterm", "TTY_INTERACTIVE": "1"}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        with pytest.raises((OSError, EOFError)):
            while chunk := os.read(screen, 4096):
                shown += chunk
            raise EOFError
    assert process.returncode == 0 and b"Tuning" in shown


def test_simulate(run):
    assert run("simulate -o c.tsv --truth t.tsv --metadata m.tsv --n-samples 6 --n-taxa 9").code == 0
    assert undercount.read_table("c.tsv").shape == (6, 9)
    np.testing.assert_allclose(pd.read_csv("t.tsv", sep="\t", index_col=0).sum(axis=1), 1)
