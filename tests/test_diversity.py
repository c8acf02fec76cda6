import numpy as np
import pytest
from scipy.stats import entropy
from skbio.diversity import alpha

from undercount import estimate
from undercount.losses import LOSSES


@pytest.mark.parametrize(
    ("column", "reference"),
    [
        ("shannon", alpha.shannon),
        ("simpson", alpha.dominance),
        ("gini_simpson", alpha.simpson),
        ("inverse_simpson", alpha.inv_simpson),
    ],
)
def test_indices_against_scikit_bio(community, column, reference):
    measured = estimate(community.counts, "proportions").diversity()[column]
    np.testing.assert_allclose(measured, [reference(row) for row in community.counts.to_numpy()])


def test_losses():
    truth, guess = np.array([[0.5, 0.5], [1, 0]]), np.array([[0.25, 0.75], [0.5, 0.5]])
    assert {name: loss(truth, guess) for name, loss in LOSSES.items()} == pytest.approx(
        {
            "frobenius": np.sqrt(0.625),
            "kl": entropy(truth, guess, axis=1).mean(),
            "shannon_mse": np.mean((entropy(truth, axis=1) - entropy(guess, axis=1)) ** 2),
            "simpson_mse": (0.125**2 + 0.5**2) / 2,
        }
    )
