"""Messages speak the caller's language, and a wrong type gets our error or works."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer

import undercount
from undercount import Factor, InputError, Nuclear, UndercountWarning
from undercount.analyses.diagnostics import Diagnostics
from undercount.cli.main import app
from undercount.cli.wording import reworded
from undercount.integrations.sklearn import CompositionEstimator
from undercount.runtime.machine import thread_count


@pytest.fixture(scope="module")
def result(community):
    return undercount.estimate(community.counts)


def library_strings():
    root = Path(undercount.__file__).parent
    for path in set(root.rglob("*.py")) - set(root.glob("cli/*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in docstrings:
                yield node.value


def test_the_library_names_no_flag_and_each_argument_that_it_names_has_one():
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for option in command.params for flag in option.opts}
    strings = list(library_strings())
    assert [text for text in strings if re.search(r"(?<![\w-])--[a-z]", text)] == []
    named = {flag for text in strings for flag in re.findall(r"(?<![\w-])--[a-z][a-z-]*", reworded(text))}
    assert len(named) > 20 and named <= flags


@pytest.mark.parametrize(
    ("python", "command"),
    [
        ("Use `samples='rows'`, or `empty_as_zero=True`.", "Use --samples rows, or --empty-as-zero."),
        ("The sample's `lambda_` and `Svt.rank`", "The sample's --lambda and --svt-rank"),
        ("Try `where='age > 3'`", "Try --where 'age > 3'"),
        ("""No '`rank`' or "it's `keep`": see `keep`""", """No '`rank`' or "it's `keep`": see --keep"""),
    ],
)
def test_arguments_become_flags_and_users_text_stays(python, command):
    assert reworded(python) == command


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x, r: undercount.estimate(x, seed=-1), "`seed` must be a whole number, 0 or more, not -1"),
        (lambda x, r: undercount.estimate(x, threads=1.5), "`threads`"),
        (lambda x, r: undercount.estimate(x, progress=True), "`progress`"),
        (lambda x, r: undercount.estimate(x, Factor), "`method`"),
        (lambda x, r: undercount.estimate(x, metadata=3, covariates="group"), "`metadata`"),
        (lambda x, r: undercount.estimate(x, covariates=3), "`covariates`"),
        (lambda x, r: undercount.estimate(r), "not counts"),
        (lambda x, r: undercount.estimate(None), "must be a table"),
        (lambda x, r: undercount.apply(x, r), "`model`"),
        (lambda x, r: undercount.compare(x, kept="most"), "`kept`"),
        (lambda x, r: undercount.simulate(n_samples=2.5), "`n_samples`"),
        (lambda x, r: undercount.read_table(x), "`path`"),
        (lambda x, r: undercount.read_table("counts.tsv", sample="rows"), "no reading option 'sample'"),
        (lambda x, r: undercount.write_table(x, "out.tsv"), "`result`"),
        (lambda x, r: undercount.write_report(x, "out.html"), "`result`"),
        (lambda x, r: Factor(max_rank="3"), "`max_rank`"),
        (lambda x, r: Nuclear(alpha="0.1"), "`alpha`"),
        (lambda x, r: r.draws(2.5), "`n`"),
        (lambda x, r: r.diversity("90%"), "`level`"),
    ],
)
def test_wrong_types_get_our_error(community, result, call, message):
    with pytest.raises(InputError, match=message):
        call(community.counts, result)


def test_near_misses_work(community, result, tmp_path):
    counts = community.counts
    assert undercount.apply(result, counts).composition.equals(undercount.apply(result.model, counts).composition)
    assert list(undercount.compare(counts, "factor", progress=None).scores.index) == ["factor"]
    settings = Factor(np.int64(3), np.float32(0.5), np.int32(50), np.int64(1))
    undercount.save_model(undercount.estimate(counts, settings, seed=np.int64(1)), tmp_path / "model")
    assert undercount.load_model(tmp_path / "model").settings == Factor(3, 0.5, 50, 1)


def test_negative_n_jobs_count_back_from_every_core():
    cores = thread_count(None)
    jobs = [CompositionEstimator(n_jobs=n)._threads() for n in (None, -1, -2, -cores - 5)]
    assert jobs == [1, cores, max(cores - 1, 1), 1]


def test_each_setting_of_a_method_is_scored(community):
    scores = undercount.compare(community.counts, [Factor(max_rank=0), Factor(max_rank=4)]).scores
    assert list(scores.index) == ["Factor(max_rank=4)", "Factor(max_rank=0)"]


def test_a_floor_without_logs_is_not_ignored_in_silence(result):
    with pytest.warns(UndercountWarning, match="`floor` has no effect on hellinger"):
        result.distances("hellinger", floor=0.01)


def test_the_report_shows_the_same_shannon_index_as_the_table(result):
    assert Diagnostics(result).cells.samples.shannon.equals(result.diversity().shannon)


def test_an_empty_sample_is_the_least_certain(community):
    counts = community.counts.copy()
    counts.iloc[3] = 0
    with pytest.warns(UndercountWarning, match="No reads"):
        draws = np.array(list(undercount.estimate(counts).draws(20)))
    np.testing.assert_allclose(draws.sum(axis=2), 1)
    assert draws.var(axis=0).sum(axis=1).argmax() == 3


def test_an_edit_to_an_inlined_kernel_leaves_no_stale_code(tmp_path):
    head = "from undercount.runtime.jit import inlined, kernel\n"
    (tmp_path / "outer.py").write_text(head + "from inner import one\n@kernel\ndef outer():\n    return one()\n")
    answers = []
    for value in (1, 22):
        (tmp_path / "inner.py").write_text(head + f"@inlined\ndef one():\n    return {value}\n")
        command = [sys.executable, "-c", "import outer; print(outer.outer())"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        answers.append(int(subprocess.check_output(command, cwd=tmp_path, env=environment)))
    assert answers == [1, 22] and list((tmp_path / "cache").rglob("*.nbi"))
