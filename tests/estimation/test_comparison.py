import numpy as np
import pandas as pd
import pytest

from undercount import InputError, compare
from undercount.estimation.comparison import Comparison
from undercount.methods import METHODS


def test_ranks_every_method(community):
    outcome = compare(community.counts, kept=0.5)
    scores = outcome.scores
    assert set(scores.index) == set(METHODS) and scores.kl.is_monotonic_increasing
    assert (scores.index[0], scores.index[-1]) == ("factor", "proportions")
    assert scores.zero_mass["proportions"] == 0 and scores.zero_mass["factor"] == pytest.approx(1, abs=0.3)
    np.testing.assert_allclose(scores.behind_best[:-1], scores.kl[:-1] - scores.kl.iloc[0])
    assert outcome.advice.startswith("Use `method='factor'`")


def test_a_gap_within_its_error_is_called_a_tie():
    scores = pd.DataFrame({"kl": [1, 1.1], "behind_best": [0, 0.1], "behind_std_error": [0, 0.2]}, ["a", "b"])
    assert "cannot tell" in Comparison(scores).advice


def test_too_few_reads():
    with pytest.raises(InputError, match="Too few reads"):
        compare([[1, 0], [0, 1]])


def test_command(run, counts_file):
    outcome = run("compare counts.tsv --methods factor,pseudocount")
    assert outcome.out.split()[:3] == ["method", "kl", "std_error"]
    assert outcome.out.splitlines()[-1].startswith("Use --method factor:")
