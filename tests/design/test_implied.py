"""What a study plainly means is done and said. Where it is not plain, and the answer would change, the run stops."""

import warnings

import numpy as np
import pandas as pd
import pytest

import undercount
from undercount import InputError, UndercountWarning, differential_abundance
from undercount.analyses.inputs import design_of
from undercount.runtime.arrays import close

N = 60
SUBJECT = np.arange(N) // 5
GROUP = np.where(SUBJECT % 2, "b", "a")


def sequenced(logs, depth=4000):
    shares = close(np.exp(logs - np.arange(logs.shape[1]) / 30))
    return pd.DataFrame(np.random.default_rng(1).multinomial(depth, shares))


def alike_within(groups, width=80):
    rng = np.random.default_rng(0)
    return sequenced(
        1.5 * rng.normal(size=(groups.max() + 1, width))[groups] + rng.normal(0, 0.7, (len(groups), width))
    )


REPEATED, INDEPENDENT = alike_within(SUBJECT), alike_within(np.arange(N))


def implied(counts, formula="group", given=None, **columns):
    """The design, and what was said."""
    with warnings.catch_warnings(record=True, action="always", category=UndercountWarning) as said:
        design = design_of(counts, pd.DataFrame({"group": GROUP} | columns), formula, subject=given)
    return design, " ".join(str(warning.message) for warning in said)


@pytest.mark.parametrize(
    "name", ["subject", "PatientID", "host_subject_id", "Mouse No.", "Probanden-Nr", "id_paciente", "ratón", "患者编号"]
)
def test_a_column_of_subjects_is_used(name):
    design, said = implied(REPEATED, **{name: SUBJECT + 101})
    assert design.model.groupings == ((name,),) and f"12 subjects in '{name}'" in said
    assert "independent units" in design.study.methods[-1]


def test_it_gives_the_result_of_the_grouping_unless_the_user_insists(run):
    frame = pd.DataFrame({"group": GROUP, "mouse": SUBJECT})
    with pytest.warns(UndercountWarning, match="subject='none'"):
        default = differential_abundance(REPEATED, frame, "group")
    pd.testing.assert_frame_equal(default, differential_abundance(REPEATED, frame, "group", subject="mouse"))
    assert default.q_value.min() > 0.05 > differential_abundance(REPEATED, frame, "group", subject="none").q_value.min()
    REPEATED.to_csv("c.csv"), frame.to_csv("m.csv", index_label="id")
    command = "test c.csv --samples rows --metadata m.csv --formula group"
    assert "--subject none" in run(command).err and "subjects" not in run(f"{command} --subject none").err
    assert run(f"{command}+(1|mouse) --subject none").code == 2


def test_samples_without_a_subject_stand_alone():
    design, _ = implied(REPEATED, patient=np.where(SUBJECT < 11, SUBJECT, np.nan))
    assert design.groups[0].max() + 1 == 11 + 5


@pytest.mark.parametrize("columns", [{"mouse_strain": SUBJECT % 2}, {"patient": np.where(GROUP == "a", "yes", "no")}])
def test_what_only_describes_subjects_is_not_one(columns):
    design, said = implied(INDEPENDENT, **columns)
    assert not design.groups and not said


def test_another_column_whose_groups_are_alike_is_asked_about():
    with pytest.raises(InputError, match=r"'aquarium' are correlated.*subject='aquarium'.*subject='none'"):
        implied(REPEATED, aquarium=SUBJECT)
    assert not implied(REPEATED, given="none", aquarium=SUBJECT)[1]
    assert not implied(INDEPENDENT, aquarium=SUBJECT)[1]


def test_a_column_that_follows_the_community_is_no_subject():
    kind = np.repeat(np.arange(6), [24, 6, 8, 12, 6, 4])
    assert not implied(alike_within(kind), cluster=kind)[1]
    assert not implied(alike_within(kind), "state", cluster=kind, state=np.where(kind < 2, "x", "y"))[0].groups


def test_too_few_subjects_are_adjusted_for():
    person = np.arange(N) // 20
    design, said = implied(alike_within(person), person=person)
    assert design.formula == "group + C(person)" and "hold for those subjects only" in said
    with pytest.raises(InputError, match=r"rests on one 'person'.*subject='none'"):
        implied(alike_within(person), "arm", person=person, arm=person > 0)


@pytest.mark.filterwarnings("ignore::undercount.UndercountWarning")
@pytest.mark.parametrize("name", ["cage", "shelf"])
def test_the_result_by_cage_stands_beside_that_by_mouse(name):
    frame = pd.DataFrame({"diet": SUBJECT // 6 == 1, "mouse": SUBJECT, name: SUBJECT // 3, "day": np.arange(N) % 5})
    counts, formula = alike_within(SUBJECT // 3), "diet + day + (1|mouse)"
    done, by_cage = (
        undercount.analyze(counts, frame, formula + more, permutations=99) for more in ("", f"+ (1|{name})")
    )
    assert done.formula == formula
    for tests, column in ("taxon_tests", "q_value"), ("diversity_tests", "p_value"), ("community_tests", "p_value"):
        ours, theirs = getattr(done, tests), getattr(by_cage, tests)
        beside = ours[f"coarser_{column}"].dropna()
        assert ours.term[beside.index].str.startswith("diet").all() and len(beside)
        np.testing.assert_allclose(beside, theirs[column][beside.index])
    assert f"4 groups of '{name}'; with those as the units, the overall test has p" in str(done.findings["diet"][0])


@pytest.mark.parametrize("columns", [{"Sequencing run": GROUP}, {}], ids=["a column", "the groups"])
def test_groups_that_were_erased_differently_are_runs(columns):
    counts = sequenced(np.random.default_rng(0).normal(size=(N, 200)), 3000)
    counts = counts.mask((counts < 10) & (GROUP == "b")[:, None], 0)
    with pytest.warns(UndercountWarning, match="taken as runs"):
        tests = differential_abundance(counts, pd.DataFrame({"group": GROUP} | columns), "group")
    assert tests.q_value.min() > 0.05


def test_runs_that_only_the_counts_show():
    counts, is_filtered = sequenced(np.random.default_rng(0).normal(size=(N, 200)), 3000), np.arange(N) % 10 > 5
    design, said = implied(counts.mask((counts < 10) & is_filtered[:, None], 0))
    assert "with and without counts of 1" in said and design.counts.data.min() == 10
    assert not implied(counts)[1]


BATCH = np.repeat([1, 2, 3], 20)
MOSTLY_SECOND = np.where(np.arange(N) % 10 < np.where(BATCH == 2, 8, 2), "b", "a")
BY_BATCH = sequenced(np.random.default_rng(0).normal(0, 0.3, (N, 30)) + 2 * np.outer(BATCH == 2, np.arange(30) == 3))


@pytest.mark.parametrize("name", ["batch", "Plate_No", "extraction batch", "lote"])
@pytest.mark.parametrize("step", [1, 10])
def test_codes_of_batches_are_levels(name, step):
    design, said = implied(BY_BATCH, f"group + `{name}`", group=MOSTLY_SECOND, **{name: step * BATCH})
    assert len(design.model.covariates[1].levels) == 3 and "taken as levels" in said
    assert not implied(BY_BATCH, f"group + I(`{name}`)", **{name: step * BATCH})[0].model.covariates[1].levels


def test_dates_of_runs_are_levels():
    dates = np.array(["2021-03-01", "2021-03-08", "2021-06-01"])[BATCH - 1]
    assert len(implied(BY_BATCH, "group + run_date", run_date=dates)[0].model.covariates[1].levels) == 3
    with pytest.raises(InputError, match=r"C\(received\)"):
        implied(BY_BATCH, "group + received", group=MOSTLY_SECOND, received=dates)


def test_subjects_are_one_in_any_case():
    ids = [f"{'Pp'[sample % 2]}{subject}" for sample, subject in enumerate(SUBJECT)]
    assert implied(REPEATED, patient=ids)[0].groups[0].max() + 1 == 12


def test_other_codes_stop_the_run_only_if_the_answer_would_change():
    with pytest.raises(InputError, match=r"write C\(operator\) if they are codes for groups, or I\(operator\)"):
        implied(BY_BATCH, "group + operator", group=MOSTLY_SECOND, operator=BATCH)
    for counts, name in (INDEPENDENT, "operator"), (BY_BATCH, "week"):
        assert (
            not implied(counts, f"group + {name}", group=MOSTLY_SECOND, **{name: BATCH})[0].model.covariates[1].levels
        )


@pytest.mark.parametrize(
    ("name", "value", "other", "is_blank"),
    [
        ("type", "extraction blank", "stool", True),
        ("type", "Blank_3", "stool", True),
        ("Probenart", "Negativkontrolle", "Stuhl", True),
        ("kind", "NTC", "soil", True),
        ("is.neg", True, False, True),
        ("type", "control", "case", False),
        ("hiv", "negative", "positive", False),
        ("raza", "blanco", "otro", False),
        ("notes", "(blank)", "thawed", False),
    ],
)
def test_blanks_take_no_part(name, value, other, is_blank):
    design, said = implied(INDEPENDENT, **{name: np.where(np.arange(N) < 4, value, other)})
    assert len(design.metadata) == N - 4 * is_blank and ("Blanks take no part" in said) == is_blank


def test_a_group_may_be_called_the_negative_control():
    arm = np.resize(["negative control", "low", "high"], N)
    assert len(implied(INDEPENDENT, group=arm)[0].metadata) == N
    assert len(implied(INDEPENDENT, group=np.resize(["PCR blank", "stool"], N))[0].metadata) == N
    assert len(implied(INDEPENDENT, group=np.resize(["PCR blank", "stool", "skin"], N))[0].metadata) == 40


@pytest.mark.filterwarnings("ignore::undercount.UndercountWarning")
def test_the_cases_of_intent(shared):
    def files(name, metadata=None):
        return shared / f"cases/designs/{name}.tsv", shared / f"cases/designs/{metadata or name}_meta.tsv"

    default, grouped = (differential_abundance(*files("subjects"), "group", subject=s) for s in (None, "subject"))
    pd.testing.assert_frame_equal(default, grouped)
    assert differential_abundance(*files("runs"), "group").q_value.min() > 0.05
    for metadata in "batch", "batch_wide":
        tests = differential_abundance(*files("batch", metadata), "group+batch")
        assert tests[tests.term == "group[b]"].q_value.min() > 0.5
    assert undercount.analyze(*files("blanks"), "group", permutations=9).diversity_tests.p_value[0] > 0.5


@pytest.mark.filterwarnings("ignore::undercount.UndercountWarning")
@pytest.mark.parametrize(
    ("study", "formula"),
    [
        ("cancer_cohorts", "disease + cohort"),
        ("crohn_load", "health"),
        ("desert_soil", "humidity + (1|site)"),
        ("soil_biochar", "amendment + day"),
        ("vaginosis", "condition"),
        ("vaginal_ravel", "nugent_category"),
        ("throat", "smoking_status + sex"),
        ("gut_ibd", "ibd + (1|subject)"),
    ],
)
def test_real_designs_imply_nothing_more(shared, study, formula):
    (table,) = shared.glob(f"[st]*s/{study}.tsv.gz")
    design = design_of(table, shared / f"studies/{study}_metadata.tsv", formula, drop_missing=True)
    assert design.formula == formula and not design.runs_differ and design.coarser is None
