import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from undercount import apply, estimate, simulate
from undercount.integrations.sklearn import CompositionEstimator, OutcomeClassifier


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("kind", [CompositionEstimator, OutcomeClassifier])
def test_passes_scikit_learns_checks(kind):
    assert {check["status"] for check in check_estimator(kind())} <= {"passed", "skipped"}


def test_agrees_with_apply_and_keeps_names(community):
    training, new = community.counts[:20], community.counts[20:]
    expected = apply(estimate(training, threads=1).model, new)
    logs = CompositionEstimator("clr", floor=1e-4).set_output(transform="pandas").fit(training).transform(new)
    assert list(logs.columns) == list(new.columns) and list(logs.index) == list(new.index)
    np.testing.assert_allclose(logs, expected.clr(1e-4), atol=1e-5)
    proportions = CompositionEstimator().fit(sparse.csc_array(training)).transform(sparse.csr_array(new))
    np.testing.assert_allclose(proportions, expected.composition, rtol=1e-5)


def test_in_a_pipeline_under_cross_validation():
    made = simulate()
    pipeline = make_pipeline(CompositionEstimator("clr"), LogisticRegression())
    assert cross_val_score(pipeline, made.counts, made.metadata.group, cv=3).mean() > 0.85


def test_an_empty_sample_gets_the_typical_composition(community):
    counts = community.counts.to_numpy()
    fitted, typical = CompositionEstimator().fit(counts), estimate(counts, threads=1).composition.mean()
    mixed = fitted.transform(np.r_[0 * counts[:1], counts[:1]])
    np.testing.assert_allclose(mixed, [typical, fitted.transform(counts[:1])[0]])
    np.testing.assert_allclose(fitted.transform(0 * counts[:1]), [typical])
