"""`predict`: its scores against scikit-learn's, no leak, no skill from depth or batches, and its saved model."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.metrics import r2_score, roc_auc_score

from undercount import InputError, UndercountWarning, apply, load_model, predict, save_model
from undercount.estimation.outcome.members import TREES, Forest
from undercount.integrations.sklearn import OutcomeClassifier

N, P, DATA = 60, 30, Path(__file__).parents[1] / "data"
SICK = np.arange(N) % 2


def sequenced(changes=0, depth=3000, seed=0, n=N):
    rng = np.random.default_rng(seed)
    amounts = np.exp(np.linspace(2, -3, P) + rng.normal(0, 0.7, (n, P)) + changes)
    counts = rng.poisson(amounts / amounts.sum(axis=1, keepdims=True) * np.reshape(depth, (-1, 1)))
    return pd.DataFrame(counts, [f"s{i}" for i in range(n)]).add_prefix("t")


def markers(outcome):
    """t3 rises with the outcome, and t5 falls."""
    return np.outer(outcome, np.eye(P)[3] - np.eye(P)[5])


def described(**columns):
    return pd.DataFrame(columns, [f"s{i}" for i in range(N)])


@pytest.fixture(scope="module")
def found():
    age = 50 + 5 * SICK + np.random.default_rng(1).normal(0, 5, N)
    return predict(
        sequenced(markers(2 * SICK)),
        described(state=np.where(SICK, "sick", "fit"), age=age),
        "state",
        covariates="age",
    )


def test_two_classes_have_scikit_learns_auc_and_their_markers(found):
    table, scores = found.table, found.all_scores.set_index("source").score
    by_fold = [roc_auc_score(own.outcome == "sick", own.predicted) for _, own in table.groupby("fold")]
    assert found.scores["auc"] == pytest.approx(np.mean(by_fold)) and found.scores["p_value"] < 0.001
    assert 0.8 < found.scores["low"] < found.scores["auc"] < found.scores["high"] <= 1
    assert scores["depth alone"] < 0.65 < scores["covariates alone"] < scores["covariates and microbiome"]
    assert set(found.taxa.head(2)[["taxon_id", "higher_in", "folds_choosing"]].itertuples(False, None)) == {
        ("t3", "sick", 1),
        ("t5", "fit", 1),
    }


def test_a_number_and_several_classes():
    amount = np.random.default_rng(2).normal(size=N)
    counts, metadata = sequenced(markers(1.5 * amount)), described(amount=amount, third=pd.qcut(amount, 3, list("abc")))
    number, several = predict(counts, metadata, "amount"), predict(counts, metadata, "third")
    assert (
        number.scores["r_squared"] == pytest.approx(r2_score(amount, number.table.predicted))
        and number.scores["low"] > 0.6
    )
    probabilities = several.table.filter(like="probability_")
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    assert several.scores["auc"] > 0.75 and list(several.table.predicted) == list(probabilities.idxmax(axis=1).str[-1])


def test_nothing_of_a_held_out_cohort_reaches_its_predictions():
    cohort, counts = np.repeat(list("abc"), 20), sequenced(markers(SICK))
    first = predict(counts, described(y=SICK, cohort=cohort), "y", cohort="cohort")
    counts.iloc[1:20] = sequenced(seed=1).iloc[1:20]
    second = predict(counts, described(y=np.where(cohort == "a", 1 - SICK, SICK), cohort=cohort), "y", cohort="cohort")
    assert first.table.predicted[0] == pytest.approx(second.table.predicted[0], rel=1e-6)
    assert first.table.predicted[30] != pytest.approx(second.table.predicted[30], rel=1e-2)
    assert list(first.table.fold) == list(cohort) and list(first.all_scores.samples[-3:]) == list("abc")


def test_subjects_are_found_and_stay_whole():
    subject = np.arange(N) // 5
    tables = [sequenced(np.random.default_rng(seed).normal(size=(12, P))[subject]) for seed in range(6)]
    metadata = described(y=subject % 2, mouse=subject)
    with pytest.warns(UndercountWarning, match="Samples repeat"):
        tried = [predict(counts, metadata, "y") for counts in tables]
    assert all(own.table.groupby(subject).fold.nunique().max() == 1 for own in tried)
    assert sum(own.scores["p_value"] < 0.05 for own in tried) <= 1  # more has a chance of 3%
    assert predict(tables[0], metadata, "y", subject="none").scores["auc"] > 0.9


def test_depth_is_no_skill():
    tried = [
        predict(sequenced(np.linspace(0, -3, P), np.where(SICK, 300, 3000), seed), described(y=SICK), "y")
        for seed in range(3)
    ]
    assert np.mean([own.scores["auc"] for own in tried]) < 0.62
    assert all(own.all_scores.score[1] == 1 and "downsamples" in own.results["prediction"].caveats[0] for own in tried)


def test_a_batch_is_no_skill():
    late = np.arange(N) >= 30
    counts, y = sequenced(markers(3 * late)), (np.arange(N) % 6 == 0) != late
    assert predict(counts, described(y=y), "y").scores["p_value"] < 0.05
    assert predict(counts, described(y=y, kit=late), "y", batch="kit").scores["p_value"] > 0.05


def test_a_saved_model_is_calibrated_at_any_depth_and_names_strangers(tmp_path):
    sick = np.arange(400) % 2
    known = sequenced(markers(1.2 * sick), n=400)
    found = predict(known, pd.DataFrame({"state": np.where(sick, "sick", "fit")}, known.index), "state")
    save_model(found.model, tmp_path / "m.model")
    model = load_model(tmp_path / "m.model")
    for depth in 200, 30_000:
        new = sequenced(markers(1.2 * sick), depth, seed=5, n=400)
        with warnings.catch_warnings(action="ignore"):
            made, same = model.predict(new.iloc[:, ::-1]), found.model.predict(new)
        np.testing.assert_allclose(made.predicted, same.predicted, rtol=1e-5)
        assert np.mean(made.predicted_class == np.where(sick, "sick", "fit")) == pytest.approx(
            np.maximum(made.predicted, 1 - made.predicted).mean(), abs=0.05
        )
        assert made.is_unlike.mean() < 0.05
    new.iloc[0, -1] = 10**5
    with pytest.warns(UndercountWarning, match="unlike any .* 's0'"):
        model.predict(new[:5])
    with pytest.raises(InputError, match="of the reads are in taxa that the model knows"):
        model.predict(new.rename(columns=dict(zip(new.columns[:20], range(20), strict=True))))
    with pytest.raises(InputError, match="model of an outcome"):
        apply(tmp_path / "m.model", new)


def test_a_model_of_format_1_opens():
    expected = pd.read_csv(DATA / "outcome1_predicted.tsv", sep="\t", index_col=0)
    made = load_model(DATA / "outcome1.model").predict(expected.drop(columns="predicted"))
    np.testing.assert_allclose(made.predicted, expected.predicted, rtol=1e-3)


def test_the_classifier_is_the_same_model(found):
    counts = found.study.to_frame()
    classifier = OutcomeClassifier().fit(counts, found.table.outcome)
    np.testing.assert_allclose(classifier.predict_proba(counts)[:, 1], found.model.predict(counts).predicted, rtol=1e-5)


def test_the_forests_arrays_predict_as_scikit_learn_does():
    rng = np.random.default_rng(0)
    logs, targets, new = rng.normal(size=(50, 8)), rng.normal(size=(50, 3)), rng.normal(size=(20, 8))
    theirs = ExtraTreesRegressor(TREES, max_features="sqrt", random_state=4).fit(logs, targets)
    np.testing.assert_allclose(Forest.grown(logs, targets, 4, 1)[0].scores(new), theirs.predict(new))


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (np.arange(N) < 4, {}, "needs 5 subjects"),
        (np.where(np.arange(N) < 3, np.nan, SICK), {}, "no value for 3 samples.*drop_missing"),
        (0 * SICK, {}, "constant"),
        (np.arange(N) < 30, {"batch": "half"}, "never varies within"),
        (SICK, {"cohort": "half", "subject": "person"}, "several levels of 'half'"),
        (SICK, {"covariates": "y"}, "no other role"),
    ],
)
def test_refusals(y, options, message):
    metadata = described(y=y, half=np.where(np.arange(N) < 30, "p", "q"), person=np.arange(N) % 30)
    with pytest.raises(InputError, match=message):
        predict(sequenced(), metadata, "y", **{"subject": "none"} | options)


def test_the_commands(run, found):
    found.study.to_frame().to_csv("counts.tsv", sep="\t")
    found.study.metadata.assign(name=[f"secret {i}" for i in range(N)]).to_csv("m.tsv", sep="\t")
    outcome = run("predict counts.tsv --metadata m.tsv --outcome state -o out")
    assert outcome.code == 0 and f"AUC {found.scores['auc']:.2f}" in outcome.out
    np.testing.assert_allclose(pd.read_csv("out/predictions.tsv", sep="\t").predicted, found.table.predicted, rtol=1e-4)
    assert (
        "this page holds only state." in Path("out/report.html").read_text() and Path("out/figures/curves.svg").exists()
    )
    assert run("apply out/outcome.model counts.tsv -o new.tsv").code == 0
    np.testing.assert_allclose(
        pd.read_csv("new.tsv", sep="\t").predicted, found.model.predict(found.study).predicted, rtol=1e-4
    )
    assert run("apply out/outcome.model counts.tsv -o new.tsv --clr clr.tsv").code == 2
