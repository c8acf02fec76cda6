import numpy as np
import pandas as pd
import pytest

import undercount
from undercount import UndercountWarning
from undercount.analyses.diagnostics import odd_samples

FLAGS = ["shallow", "tested", "like_failed_pcr", "unlike_the_rest"]


@pytest.fixture
def counts():
    """Twenty alike samples of 200,000 reads, after five that are each odd in one way."""
    rng, shares = np.random.default_rng(0), np.r_[np.full(50, 0.02), np.zeros(50)]
    odd = {
        "empty": np.zeros(100, int),
        "seven": np.r_[np.ones(7, int), np.zeros(93, int)],
        "short": rng.multinomial(15_000, shares),
        "pure": np.eye(100, dtype=int)[0] * 200_000,
        "foreign": rng.multinomial(200_000, shares[::-1]),
    }
    return pd.DataFrame(odd | {f"s{i}": rng.multinomial(200_000, shares) for i in range(20)}).T


def test_each_sample_has_its_own_flags(counts):
    quality = undercount.select(counts).sample_quality
    assert {flag: list(quality.index[quality[flag] != (flag == "tested")]) for flag in FLAGS} == {
        "shallow": ["empty", "seven", "short"],
        "tested": ["empty", "seven"],
        "like_failed_pcr": ["pure"],
        "unlike_the_rest": ["foreign"],
    }
    assert quality.loc["seven", ["reads", "taxa"]].tolist() == [7, 7]


def test_the_tests_the_page_and_the_file_agree(counts, tmp_path):
    groups = pd.DataFrame({"group": list("ab" * 13)[:25]}, counts.index)
    with pytest.warns(UndercountWarning):
        done = undercount.analyze(counts, groups, "group", permutations=9, threads=1)
    undercount.write_analysis(done, tmp_path / "out")
    written = pd.read_csv(tmp_path / "out/sample_quality.tsv", sep="\t", index_col=0)
    pd.testing.assert_frame_equal(written, done.sample_quality, check_dtype=False)
    assert list(written.index[written.tested]) == list(done.design.metadata.index)
    assert [odd.rows for odd in odd_samples(done.study)] == [[0], [1, 2], [3], [4]]


def test_a_nearly_empty_pcr_is_left_out_unless_its_specimen_has_no_other_kind(counts):
    counts = counts.loc[["seven", "seven", "seven", *counts.index[5:-1]]].reset_index(drop=True)
    specimens = pd.DataFrame({"specimen": [f"m{i // 2}" for i in range(22)]})
    with pytest.warns(UndercountWarning, match="1 failed PCR with very few reads: '2'"):
        quality = undercount.select(counts, specimens, replicates="specimen").sample_quality
    assert quality[["pcrs", "failed_pcrs", "tested"]][:3].to_numpy().tolist() == [[2, 0, 0], [1, 1, 1], [2, 0, 1]]
