import numpy as np
import pytest

from undercount import InputError, simulate


@pytest.mark.parametrize(("design", "rank"), [("low-rank", 20), ("full-rank", 50)])
def test_paper_designs(design, rank):
    made = simulate(design, 100, 50, gamma=3)
    assert np.linalg.matrix_rank(made.truth) == rank
    assert made.truth.to_numpy().min() > 0
    assert 15_000 - 100 < made.counts.to_numpy().sum() <= 15_000


def test_a_small_rank_still_gives_a_positive_truth():
    assert simulate("low-rank", rank=2).truth.to_numpy().min() > 0


def test_community_is_sparse_uneven_and_has_two_groups():
    made = simulate()
    depth = made.counts.sum(axis=1)
    assert (made.counts == 0).to_numpy().mean() > 0.6
    assert depth.max() > 10 * depth.min()
    assert made.metadata.group.value_counts().to_dict() == {"control": 50, "treated": 50}


def test_impossible_size():
    with pytest.raises(InputError, match="`n_taxa`"):
        simulate(n_taxa=0)
