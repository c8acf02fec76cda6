import shutil
import subprocess
from io import StringIO

import numpy as np
import pandas as pd
import pytest

import undercount
from undercount import InputError
from undercount.design.formula import Formula
from undercount.design.hypotheses import Hypotheses
from undercount.design.terms import Terms

RNG = np.random.default_rng(1)
DAYS = np.arange(30) * 5
DATES = pd.Timestamp("2021-03-02") + pd.to_timedelta(DAYS, unit="D")
METADATA = pd.DataFrame(
    {
        "arm": ["u", "v", "w"] * 10,
        "sex": ["f"] * 15 + ["m"] * 15,
        "age": RNG.uniform(20, 70, 30).round(),
        "height": RNG.uniform(1.5, 2, 30).round(2),
        "dose": RNG.permutation([1, 2, 10] * 10),
        "day": RNG.permutation([0, 0, 0, 1, 1, 2, 3, 7, 28, 90] * 3),
        "days": DAYS,
        "date": DATES.strftime("%d/%m/%Y"),
    }
)
IN_R = [
    "arm:sex",
    "arm:sex + age",
    "arm:sex * age",
    "arm:age",
    "age + sex:age",
    "age:height",
    "as.factor(dose) * sex",
    "factor(arm, levels=c('w', 'u', 'v'))",
    "relevel(factor(arm), ref='v')",
    "scale(age) * sex",
    "scale(log(age), scale=FALSE)",
    "age + I(age^2) + I((age - 50)^5/1000)",
    "I(age/height^2) + I(-age^(1/2))",
    "I(age > mean(age)) + I(arm == 'v')",
    "log(dose/10 + 1)",
    "splines::ns(day, 3)",
    "ns(log(age), df=4)",
    "ns(day, knots=c(2, 28))",
    "bs(day, 5)",
    "poly(age, 2, raw=TRUE)",
    "poly(day)",
    "ns(day)",
    "bs(day)",
    "as.numeric(factor(dose)) * sex",
    "as.numeric(factor(arm, levels=c('w', 'x', 'u', 'v')))",
    "log(as.numeric(as.character(dose)))",
]


def design_of(formula, metadata=METADATA, reference=None):
    return Terms.of(Formula.of(metadata, formula), metadata, reference)


def names_of(formula, **options):
    return [column.name for column in design_of(formula, **options).columns]


@pytest.fixture(scope="module")
def counts():
    return pd.DataFrame(
        np.random.default_rng(2).negative_binomial(2, 0.05, (30, 20)), map(str, METADATA.index)
    ).add_prefix("t")


def results(counts, formula, metadata=METADATA, **options):
    return undercount.differential_abundance(counts, metadata, formula=formula, **options)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_each_model_is_that_of_r(tmp_path):
    METADATA.to_csv(tmp_path / "samples.csv")
    script = """
        library(splines); d <- read.csv("samples.csv"); set.seed(1); d$y <- rnorm(30)
        fits <- sapply(commandArgs(TRUE), function(f) fitted(lm(as.formula(paste("y ~", f)), d)))
        write.csv(cbind(y = d$y, fits), row.names = FALSE)
    """
    (tmp_path / "fit.R").write_text(script)
    printed = subprocess.run(["Rscript", "fit.R", *IN_R], cwd=tmp_path, capture_output=True, text=True, check=True)
    theirs = pd.read_csv(StringIO(printed.stdout))
    for formula in IN_R:
        matrix = np.c_[np.ones(30), design_of(formula).matrix(METADATA)]
        fitted = matrix @ np.linalg.lstsq(matrix, theirs.y)[0]
        np.testing.assert_allclose(fitted, theirs[formula], atol=1e-7, err_msg=formula)


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("sex:I(age > 50)", [f"sex:I(age > 50)[{level}]" for level in ("f:True", "m:False", "m:True")]),
        ("as.factor(dose)", ["dose[2]", "dose[10]"]),
        ("factor(arm, levels=c('x', 'w', 'v', 'u'))", ["arm[v]", "arm[u]"]),
        ("relevel(factor(dose), ref='10')", ["dose[1]", "dose[2]"]),
        ("relevel(factor(dose), ref=3)", ["dose[1]", "dose[2]"]),
        ("relevel(relevel(factor(arm), 'w'), 2)", ["arm[v]", "arm[w]"]),
        ("as.numeric(age)", ["age"]),
        ("scale(age) + I( age ^ 2 ) + log(height/2)", ["scale(age)", "I(age^2)", "log(height/2)"]),
    ],
)
def test_names(formula, names):
    assert names_of(formula) == names


def test_knots_are_quantiles_of_all_the_values_unless_they_would_meet():
    assert design_of("ns(day, 3)").covariates[0].knots == pytest.approx((0, 1, 3, 90))
    assert design_of("ns(day, 6)").covariates[0].knots == pytest.approx((0, 1, 2, 3, 7, 28, 90))


@pytest.mark.parametrize(
    ("formula", "reference", "message"),
    [
        ("C(arm, 'u')", "v", "makes 'u' the baseline of 'arm', but `reference` makes it 'v'"),
        ("factor(arm, levels=c('u', 'v', 'w'))", "v", "makes 'u' the baseline"),
        ("log(dose)", {"dose": "2"}, "can have levels"),
        ("factor(arm, levels=c('u', 'v'))", None, "also holds 'w'"),
        ("factor(arm, labels=c('a', 'b', 'c'))", None, "cannot hold"),
        ("relevel(factor(dose), ref=10)", None, "a number is a position.*ref='10'"),
        ("relevel(factor(dose), ref=3)", "2", "makes '10' the baseline"),
        ("arm", ["u", "v"], "two baselines"),
        ("as.numeric(arm)", None, "give their order"),
        ("I(age.__class__)", None, "cannot hold"),
        ("I(2^3)", None, "cannot hold"),
        ("I(1/day)", None, "not defined"),
        ("I(age^9^9^9)", None, "not defined"),
        ("I(arm + 1)", None, "finite numbers"),
        ("ns(day, knots=c(100))", None, "from 0 to 90"),
        ("*".join(f"I(age^{power})" for power in range(1, 19)), None, "the limit is 1,000"),
        ("C(age) * C(height) * C(days) * C(date)", None, "terms for only 30 samples"),
    ],
)
def test_refusals(formula, reference, message):
    with pytest.raises(InputError, match=message):
        design_of(formula, reference=reference)


@pytest.mark.parametrize(
    ("formula", "same", "columns"),
    [
        ("date", "days", {}),
        ("ns(date, 3)", "ns(days, 3)", {}),
        ("when * arm", "days * arm", {"when": DATES.tz_localize("Pacific/Auckland")}),
        ("arm:sex", "both", {"both": METADATA.arm + METADATA.sex}),
        ("age + I(age^2)", "age + square", {"square": METADATA.age**2}),
        ("scale(age)", "z", {"z": (METADATA.age - METADATA.age.mean()) / METADATA.age.std()}),
    ],
)
def test_results_are_those_of_a_column_made_by_the_user(counts, formula, same, columns):
    ours, theirs = (results(counts, text, METADATA.assign(**columns), pairwise=True) for text in (formula, same))
    np.testing.assert_allclose(ours[["effect", "p_value"]], theirs[["effect", "p_value"]], rtol=1e-4, atol=1e-8)


def test_a_simple_effect_holds_a_number_and_its_square_together():
    y, effects = METADATA.height, []
    for age in "(age + I(age^2))", "poly(age, 2)":
        hypotheses = Hypotheses(design_of(f"sex * {age}"), METADATA)
        coefficients = np.linalg.lstsq(hypotheses.matrix, y)[0]
        effects.append([h.weights @ coefficients for h in hypotheses.in_order(False, True) if h.at and h.level])
    assert len(effects[0]) == 3
    np.testing.assert_allclose(*effects)


def test_dates_keep_their_order_when_only_ambiguous_ones_are_selected(counts):
    early = METADATA.assign(day_of_month=DATES.day)
    ours, theirs = (results(counts, name, early, where="day_of_month<=12") for name in ("date", "days"))
    np.testing.assert_allclose(ours.effect, theirs.effect, rtol=1e-4, atol=1e-8)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("date<2021-03-12", 2),
        ("date<=12/03/2021", 3),
        ("date<=March 12, 2021", 3),
        ("date=2021-03-07,2021-03-12", 2),
        ("date<=March 2021", 6),
        ("when<=2021-03-12", 3),
        ("when<2021-03-12 08:00", 2),
    ],
)
def test_where_reads_dates(counts, where, kept):
    metadata = METADATA.assign(when=(DATES + pd.Timedelta(hours=9)).tz_localize("Pacific/Auckland"))
    assert undercount.select(counts, metadata, where=where).shape[0] == kept


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("unclear<2021-03-10", "'unclear' are ambiguous"),
        ("iso<04/03/2021", "'04/03/2021' is 2021-03-04 with the day first"),
        ("date<2021-13-45", "no such date"),
        ("date>2020", "Give a whole date"),
        ("age>2021-03-10", "compares dates here"),
    ],
)
def test_where_names_what_is_unclear(counts, where, message):
    metadata = METADATA.assign(unclear=["04/03/2021", "05/03/2021"] * 15, iso=DATES)
    with pytest.raises(InputError, match=message):
        undercount.select(counts, metadata, where=where)


def test_a_saved_model_keeps_its_scales_and_dates(counts, tmp_path):
    result = undercount.estimate(counts, metadata=METADATA, formula="arm:sex + scale(age/height) + date")
    undercount.save_model(result, tmp_path / "model")
    assert undercount.load_model(tmp_path / "model").design == result.model.design
    some = undercount.apply(tmp_path / "model", counts[:3], metadata=METADATA).composition
    np.testing.assert_allclose(some, undercount.apply(result, counts, metadata=METADATA).composition[:3])
    with pytest.raises(InputError, match="must hold dates, not numbers"):
        undercount.apply(result, counts, metadata=METADATA.assign(date=DAYS))


def test_levels_are_in_the_order_of_r(rscript):
    levels = [
        "control",
        "Treated",
        "a_b",
        "ab",
        "a b",
        "A1",
        "a10",
        "a2",
        "\u00e9",
        "f",
        "E",
        "B",
        "b",
        "_x",
        "<5",
        "9",
    ]
    script = f"icuSetCollate(locale = 'en_US'); writeLines(levels(factor(c({str(levels)[1:-1]}))))"
    metadata = pd.DataFrame({"x": levels * 2})
    assert list(design_of("x", metadata).covariates[0].levels) == rscript(script).splitlines()


def test_a_factor_as_a_number_counts_its_levels():
    metadata = METADATA.assign(visit=pd.Categorical(METADATA.dose.astype(str), ["1", "2", "5", "10"]))
    design = design_of("as.numeric(visit)", metadata)
    assert list(design.matrix(metadata)[:, 0]) == list(METADATA.dose.map({1: 1, 2: 2, 10: 4}))
    assert "as.numeric(as.character(visit))" in next(design.warnings(metadata, np.ones(30)))
    assert list(design_of("as.numeric(as.character(visit))", metadata).matrix(metadata)[:, 0]) == list(METADATA.dose)


def test_a_saved_model_keeps_its_levels(counts, tmp_path):
    metadata = METADATA.assign(sex=METADATA.sex.map({"f": "female", "m": "Male"}))
    result = undercount.estimate(counts, metadata=metadata, formula="as.numeric(factor(arm)) + sex", reference="Male")
    undercount.save_model(result, tmp_path / "model")
    assert undercount.load_model(tmp_path / "model").covariates[1].levels == ("Male", "female")
    later = metadata.assign(sex=metadata.sex.str.upper())
    some = undercount.apply(tmp_path / "model", counts[2::3], metadata=later).composition
    np.testing.assert_allclose(some, undercount.apply(result, counts, metadata=metadata).composition[2::3])


@pytest.mark.parametrize(
    "formula", ["arm:sex", "date * sex", "I(age/height) + I(age > 50)", "as.numeric(factor(arm)) * sex", "poly(day)"]
)
def test_a_whole_analysis(counts, formula, tmp_path):
    analysis = undercount.analyze(counts, METADATA, formula, permutations=9, pairwise=True)
    undercount.write_analysis(analysis, tmp_path / "results")
    assert set(analysis.community_tests.term) >= set(map(analysis.design.model.name, analysis.design.terms))
