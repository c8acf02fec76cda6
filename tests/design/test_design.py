import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix

import undercount
from undercount import InputError
from undercount.design.formula import Formula
from undercount.design.terms import Terms

RNG = np.random.default_rng(0)
METADATA = pd.DataFrame(
    {
        "arm": ["u", "v", "w"] * 10,
        "time": ["pre"] * 15 + ["post"] * 15,
        "age": RNG.uniform(1, 9, 30),
        "diet": RNG.permutation([1.0, 2, 10] * 10),
        "body-site": RNG.choice(["gut", "skin"], 30),
        "pH (H2O)": RNG.normal(size=30),
        "cage": np.arange(30) // 6,
        "mouse": np.arange(30) // 2 % 3,
    }
)


def design_of(formula, metadata=METADATA):
    return Terms.of(Formula.of(metadata, formula), metadata)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("arm * time + age", None),
        ("~ arm / age", None),
        ("time / arm", None),
        ("(arm + time + age)^2 - arm:age", None),
        ("log(age + 1) * time + sqrt(diet)", "np.log(age + 1) * time + np.sqrt(diet)"),
        ("C(diet) + poly(age, 2)", None),
        ("body-site * pH (H2O)", "`body-site` * `pH (H2O)`"),
        ("bs(age, df=5)", None),
        ("ns(age, 3)", "cr(age, df=4) - 1"),
    ],
)
def test_the_matrix_spans_what_formulaic_builds(ours, theirs):
    mine = np.c_[np.ones(30), design_of(ours).matrix(METADATA)]
    other = model_matrix(theirs or ours, METADATA).to_numpy(float)
    assert mine.shape == other.shape
    np.testing.assert_allclose(mine @ np.linalg.pinv(mine), other @ np.linalg.pinv(other), atol=1e-8)


@pytest.mark.parametrize("term", ["C(arm, 'v')", "C(arm, Treatment('v'))", 'relevel(arm, ref="v")'])
def test_a_chosen_baseline(term):
    assert [column.name for column in design_of(f"{term} + C(diet, 2)").columns] == [
        "arm[u]",
        "arm[w]",
        "diet[1]",
        "diet[10]",
    ]


def test_nested_groupings():
    groups = design_of("age + (1|cage/mouse)").groups(METADATA)
    assert [codes.max() + 1 for codes in groups] == [15, 5]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("age + open('made', 'w')", "cannot hold"),
        ("C(arm, open('made', 'w'))", "cannot hold"),
        ("log(__import__('os').mkdir('made'))", "cannot hold"),
        ("{open('made', 'w')}", "cannot hold"),
        ("{age + 1}", "Cannot understand"),
        ("age ~ arm", "no left side"),
        ("0 + arm", "keeps its intercept"),
        ("arm +* (", "Cannot understand"),
        ("(arm + age)^99", "Cannot understand"),
        ("Age", "Did you mean 'age'"),
        ("log(pH (H2O))", "not defined"),
        ("log(arm)", "finite numbers"),
        ("arm + arm:time:body-site", "main effects"),
        ("bs(diet, 5)", "degrees of freedom"),
        ("age + (age|cage)", r"as \(1\|subject\)"),
        ("age + (1|cage) + (1|mouse)", "not nested"),
    ],
)
def test_refusals_and_no_code_runs(formula, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        design_of(formula)
    assert not list(tmp_path.iterdir())


def test_integer_codes_are_warned_of():
    coded = METADATA.assign(diet=[1, 2, 3] * 10)
    assert "fitted as a slope" in next(design_of("diet", coded).warnings(coded, np.ones(30)))
    assert not list(design_of("C(diet) + age", coded).warnings(coded, np.ones(30)))


def test_a_saved_model_keeps_its_design(community, tmp_path):
    metadata = METADATA.set_axis(community.counts.index)
    result = undercount.estimate(community.counts, metadata=metadata, formula="time * log(age) + ns(pH (H2O), 2)")
    undercount.save_model(result, tmp_path / "model")
    model = undercount.load_model(tmp_path / "model")
    assert model.design == result.model.design and len(model.design.columns) == 5
    some = undercount.apply(model, community.counts[:3], metadata=metadata).composition
    np.testing.assert_allclose(some, undercount.apply(result, community.counts, metadata=metadata).composition[:3])
