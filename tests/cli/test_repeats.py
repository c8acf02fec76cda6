import pandas as pd
import pytest
from typer.main import get_command

from undercount.cli.main import app


@pytest.mark.parametrize("name", get_command(app).commands)
def test_no_option_keeps_only_its_last_value(run, name):
    options = [one for one in get_command(app).commands[name].params if one.opts[0].startswith("-")]
    for option in (one for one in options if not (one.multiple or one.is_flag)):
        assert "," not in (option.metavar or "")
        outcome = run(f"{name} {option.opts[0]} 1 {option.opts[-1]} 2")
        assert outcome.code == 2 and f"{option.opts[0]} takes one value" in outcome.err


def test_lists_add_up(run, counts_file, community):
    community.metadata.assign(sex=list("ffm") * 10, age=range(30)).to_csv("groups.tsv", sep="\t")
    line = "test counts.tsv --metadata groups.tsv --covariates group --covariates sex,age -q -q -o tests.tsv"
    assert run(line).code == 0
    assert list(pd.read_csv("tests.tsv", sep="\t").term.unique()) == ["group[treated]", "sex[m]", "age"]


def test_merge_takes_the_options_of_running(run, counts_file):
    assert run("merge counts.tsv -o merged.tsv --threads 1 --seed 2 --quiet") == (0, "", "")
